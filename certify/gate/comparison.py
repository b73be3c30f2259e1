"""A result against its baseline, at every point of which the baseline speaks.

Each result has claims that hold anywhere, and a bank has more in each region. Those that hold anywhere are
compared with each other. Those of an old region are compared with the worst that now holds at its points.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base.errors import listed
from certify.gate import assumptions, matching
from certify.observers.alarms import faults
from certify.proof import shares
from certify.proof.certificate import GUARANTEES, Certificate
from certify.proof.format import model_format
from certify.proof.pages import by_region

UNDERFLOW = 1e-250  # a bound of zero may be rounded up to this
MOST_REGIONS = 3  # in one sentence


class Change(NamedTuple):
    quantity: str
    name: str
    before: float
    after: float
    regressed: bool
    where: str = ""  # the baseline's region; it is empty for what holds anywhere


@dataclass(frozen=True)
class Difference:
    before: str  # the verdict
    lost: bool
    changes: tuple[Change, ...]
    changed_parts: tuple[str, ...]
    weaker_assumptions: tuple[str, ...]
    lost_in: tuple[str, ...] = ()  # as `Change.where`
    weaker_claims: tuple[str, ...] = ()

    @property
    def regressed(self) -> bool:
        return self.lost or any(change.regressed for change in self.changes)

    @property
    def regressed_in(self) -> set[str]:
        return {*self.lost_in, *(change.where for change in self.changes if change.regressed)}


class Place(NamedTuple):
    """A part of the domain, with the baseline's claims on it and each of today's on some piece of it."""

    where: str
    old: Certificate
    new: list[Certificate]


def _settling(claims: Certificate) -> float:
    bounds = claims.bounds
    return math.inf if bounds is None or bounds.settles_after is None else bounds.settles_after


def _places(before: Certificate, after: Certificate) -> Iterator[Place]:
    anywhere = after.whole or after
    yield Place("", before.whole or before, [anywhere])
    today = [by_region.alone(after, region) for region in after.regions]
    for region in before.regions:
        if (cover := matching.cover(before.model, region.where, after.model)) is None:
            continue
        old = by_region.alone(before, region)
        new = [today[place] for place in cover.places] if today else []
        # Widths that are no longer proved to settle are no match for ones that were.
        new = [anywhere if _settling(old) < _settling(each) == math.inf else each for each in new]
        is_covered = bool(new) and cover.is_complete
        yield Place(by_region.where(before.model, region.where), old, new if is_covered else [*new, anywhere])


def _widths(claims: Certificate, quantity: str) -> Floats:
    """The whole domain's bounds hold in each region too."""
    return np.minimum(shares.clipped(claims, quantity), shares.clipped(claims.whole or claims, quantity))


def _changes(place: Place, tolerance: float) -> Iterator[Change]:
    rates = [each.bounds.rate for each in place.new if each.bounds is not None]
    if place.old.bounds is None or not rates:
        return
    for quantity, group in shares.SIGNALS.items():
        names, old_widths = getattr(place.new[0].model, group), _widths(place.old, quantity)
        new_widths = np.max([_widths(each, quantity) for each in place.new], axis=0)
        for i, j in matching.pairs(getattr(place.old.model, group), names):
            old, new = float(old_widths[i]), float(new_widths[j])
            yield Change(quantity, names[j], old, new, new > old * (1 + tolerance) + UNDERFLOW, place.where)
    if not place.where:
        yield Change("rate", "rate", place.old.bounds.rate, max(rates), False)


def _is_lost(place: Place) -> bool:
    kept = {"certified", place.old.verdict}
    keeps = (each.verdict in kept or (each.whole or each).verdict in kept for each in place.new)
    return place.old.verdict in GUARANTEES and not all(keeps)


def _catches_less(old: Certificate, new: Certificate, tolerance: float) -> bool:
    """Whether some fault that had to alarm need no longer do so, or not as soon."""
    signals = dict(matching.pairs(faults.names(old.model), faults.names(new.model)))
    claims = (*new.detectable, *(new.whole or new).detectable)
    return not all(
        any(
            (now.signal, now.fault) == (signals.get(was.signal), was.fault)
            and now.within <= was.within
            and now.size <= was.size * (1 + tolerance)
            for now in claims
        )
        for was in old.detectable
    )


def _weaker_claims(places: list[Place], tolerance: float, with_faults: bool) -> Iterator[str]:
    """A plant that crosses a new edge starts to settle again, so a split region claims less."""
    found: dict[str, list[str]] = {}
    for place in places:
        name, settles = place.where or "the whole domain", max(map(_settling, place.new))
        if place.where and (len(place.new) > 1 or place.new[0].whole is None):
            found.setdefault("no one region now holds all of", []).append(name)
        if settles > _settling(place.old):
            steps = "not proved" if settles == math.inf else f"{settles:,}"
            late = f"{name} (step {_settling(place.old):,}, now {steps})"
            found.setdefault("the widths settle later for", []).append(late)
        if with_faults and any(_catches_less(place.old, each, tolerance) for each in place.new):
            found.setdefault("fewer faults must alarm for", []).append(name)
    yield from (f"{words} {listed(names, MOST_REGIONS)}" for words, names in found.items())


def compare(
    before: Certificate, after: Certificate, tolerance: float, with_faults: bool = False
) -> Difference:
    """`with_faults` says that the faults which must alarm were sought for both."""
    places = list(_places(before, after))
    changes = tuple(change for place in places for change in _changes(place, tolerance))
    lost_in = tuple(place.where for place in places if _is_lost(place))
    has_bank = (before.regions or after.regions) and after.bounds is not None
    claims = tuple(_weaker_claims(places, tolerance, with_faults)) if has_bank else ()
    parts, weaker = tuple(model_format.differences(before, after)), assumptions.weaker(before, after)
    return Difference(before.verdict, bool(lost_in), changes, parts, weaker, lost_in, claims)
