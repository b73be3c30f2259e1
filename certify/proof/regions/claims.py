"""What a bank proves, from the ordinary certificates of its members.

The reported box lies in that of the whole domain's member, whose claims therefore hold everywhere. A
region's member starts from that box, and its claims hold once the plant has stayed in the region.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.form.lifted import state_ranges
from certify.model.system import Box, Model
from certify.observers.bank import Bank, Member
from certify.observers.claims import given, require, within
from certify.observers.width_bound import SETTLED_WITHIN, WidthBound
from certify.proof import shares
from certify.proof.certificate import Bounds, Certificate, Detectable, RegionClaim


def peak_widths(whole: Certificate) -> Floats:
    """Bound the widths of the whole domain's member at every step: they peak before they settle."""
    bounds = given(whole.bounds, "whole_domain.bounds")
    if bounds.settles_after is None:
        return np.full(len(bounds.state_width), np.inf)
    early = itertools.islice(given(whole.running, "constants").bound.widths(), bounds.settles_after + 1)
    return np.asarray(
        reduce(np.maximum, early, exact.up(exact.of_doubles(bounds.state_width) * SETTLED_WITHIN))
    )


def entry_widths(member: Certificate, peak: Floats) -> Floats:
    """Bound the box that a member starts from: the present one, clamped to its own domain."""
    return np.asarray(np.minimum(peak, [round_up(side.width) for side in state_ranges(member.model)]))


def on_entry(member: Certificate, peak: Floats) -> WidthBound | None:
    """The member's widths from its start on."""
    widths = entry_widths(member, peak)
    if not np.isfinite(widths).all():
        return None
    start = Box(exact.zeros(len(widths)), exact.of_doubles(widths))
    return given(member.running, "constants").bound.started_from(start)


def lateness(model: Model, where: Region, bounds: Bounds) -> int:
    """The steps that a region's claims wait beyond its member's: for its gate, and for a late observer."""
    return regions.gate(model, where).wait + bounds.input_delay


def selecting_signals(model: Model) -> set[int]:
    """The outputs and inputs that open the gates. A fault on one could switch a member off."""
    known = regions.known_signals(model)
    return {known[variable].row for variable in model.regions}


def of_region(
    model: Model, whole: Certificate, where: Region, member: Certificate | None, settles_after: int | None
) -> RegionClaim:
    """State a region's claims. Without a member, they are those of the whole domain."""
    everywhere = given(whole.bounds, "whole_domain.bounds")
    if member is None:
        return RegionClaim(where, None, whole.verdict, everywhere, whole.detectable)
    own, faults = given(member.bounds, "regions.bounds"), []
    if settles_after is not None and not model.extensions.periods:
        faults += [claim for claim in member.detectable if claim.signal not in selecting_signals(model)]
    if settles_after is not None and everywhere.settles_after is not None:
        faults += whole.detectable if everywhere.settles_after <= settles_after else ()
    bounds = shares.bounds_of(
        model, own.state_width, own.input_width, own.rate, own.input_delay, settles_after
    )
    return RegionClaim(where, member, member.verdict, bounds, _least(faults))


def _least(claims: list[Detectable]) -> tuple[Detectable, ...]:
    """The smallest size for each signal, fault and time."""
    least: dict[tuple[int, str, int], Detectable] = {}
    for claim in sorted(claims, key=lambda c: (c.signal, c.fault, c.within, c.size)):
        least.setdefault((claim.signal, claim.fault, claim.within), claim)
    return tuple(least.values())


def _in_every_region(claims: tuple[RegionClaim, ...]) -> tuple[Detectable, ...]:
    sizes = [{(c.signal, c.fault, c.within): c.size for c in region.detectable} for region in claims]
    common = [key for key in sizes[0] if all(key in of_region for of_region in sizes)]
    return tuple(Detectable(*key, max(of_region[key] for of_region in sizes)) for key in common)


def _largest(model: Model, each: list[Bounds]) -> Bounds:
    settling = [bounds.settles_after for bounds in each if bounds.settles_after is not None]
    return shares.bounds_of(
        model,
        np.max([bounds.state_width for bounds in each], axis=0),
        np.max([bounds.input_width for bounds in each], axis=0),
        max(bounds.rate for bounds in each),
        each[0].input_delay,
        max(settling) if len(settling) == len(each) else None,
    )


def joined(certificate: Certificate, whole: Certificate, claims: tuple[RegionClaim, ...]) -> Certificate:
    """The bank's certificate, with the claims that hold in each of its regions."""
    verdicts = {region.verdict for region in claims}
    bank = replace(certificate, whole=whole, regions=claims, running=whole.running)
    if verdicts == {"not_certified"}:
        return replace(bank, verdict="not_certified", bounds=None, detectable=())
    return replace(
        bank,
        verdict="certified" if verdicts == {"certified"} else "partial",
        bounds=_largest(certificate.model, [region.bounds for region in claims]),
        detectable=_in_every_region(claims),
    )


def with_each_member(
    certificate: Certificate, change: Callable[[Certificate, int], Certificate]
) -> Certificate:
    """The bank's certificate with each member's changed, and the claims that then follow.

    `change` also gets the member's place in the bank, where that of the whole domain is first.
    """
    model, whole, claims = certificate.model, change(given(certificate.whole, "whole_domain"), 0), []
    for place, region in enumerate(certificate.regions, 1):
        member = region.member and change(region.member, place)
        claims.append(of_region(model, whole, region.where, member, region.bounds.settles_after))
    return joined(certificate, whole, tuple(claims))


def _check_member(
    model: Model, whole: Certificate, region: RegionClaim, member: Member, peak: Floats
) -> None:
    """Claims 15 and 16, of a region whose member's own certificate is checked."""
    checked = given(region.member, "certificate")
    own, settles_after = given(checked.bounds, "certificate.bounds"), region.bounds.settles_after
    is_active = regions.is_covered(model, region.where, member.ranges)
    require(is_active, "where", "its member is not shown to be active in all of it")
    is_as_late = own.input_delay == given(whole.bounds, "whole_domain.bounds").input_delay
    require(is_as_late, "certificate.bounds.input_delay", "it is not that of the whole domain's member")
    if settles_after is not None:
        bound, latest = on_entry(checked, peak), settles_after - lateness(model, region.where, own)
        settles = bound is not None and bound.settling_step(own.state_width, latest) is not None
        require(settles, "settles_after", "a width may exceed 1.1 times its steady bound after it")


def _are_equal(stated: Bounds | None, derived: Bounds | None) -> bool:
    if stated is None or derived is None:
        return stated is derived
    return all(np.array_equal(value, vars(derived)[key]) for key, value in vars(stated).items())


def check(certificate: Certificate) -> Certificate:
    """Prove a bank's claims from those of its members, which must be checked already."""
    model, bank, whole = certificate.model, certificate.observer, given(certificate.whole, "whole_domain")
    assert isinstance(bank, Bank)
    peak = peak_widths(whole)
    for index, (region, member) in enumerate(zip(certificate.regions, bank.members, strict=True)):
        with within(f"regions[{index}]"):
            if region.member is not None:
                _check_member(model, whole, region, given(member, "certificate"), peak)
            derived = of_region(model, whole, region.where, region.member, region.bounds.settles_after)
            require(region.verdict == derived.verdict, "verdict", "it is not that of its member")
            require(_are_equal(region.bounds, derived.bounds), "bounds", "they are not those of its member")
            require(set(region.detectable) <= set(derived.detectable), "detectable", "no member proves it")
    bank_wide = joined(certificate, whole, certificate.regions)
    require(certificate.verdict == bank_wide.verdict, "verdict", "it does not follow from the regions'")
    require(_are_equal(certificate.bounds, bank_wide.bounds), "bounds", "they are not the regions' largest")
    holds = set(certificate.detectable) <= set(bank_wide.detectable)
    require(holds, "detectable", "it is not proved in every region")
    return replace(certificate, running=whole.running)
