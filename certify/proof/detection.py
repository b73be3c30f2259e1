"""Which faults must raise an alarm, and how soon: the claims that a set of alarm taps proves."""

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Floats
from certify.observers.alarms import faults, sizes, wrapping
from certify.observers.alarms.faults import FAULTS
from certify.observers.alarms.taps import Alarm
from certify.observers.claims import given, require
from certify.observers.width_bound import SETTLED_WITHIN
from certify.proof.certificate import Certificate, Detectable
from certify.proof.problem import Requirement

WITHIN = (0, 8, 32, 128)  # the steps for which every certificate states sizes


def _settled(certificate: Certificate) -> sizes.Settled:
    bounds = given(certificate.bounds, "bounds")
    given(bounds.settles_after, "bounds.settles_after")
    bound = given(certificate.running, "constants").bound
    factor = SETTLED_WITHIN * rational.of_double(bound.hull_factor)
    return sizes.Settled(exact.up(exact.of_doubles(bounds.state_width) * factor), bound.growth)


def sizes_caught(certificate: Certificate, alarms: tuple[Alarm, ...]) -> Floats:
    model, settled = certificate.model, _settled(certificate)
    form = certificate.observer.form(model)
    caught = sizes.detectable_sizes(form, alarms, settled)
    if model.extensions.periods:
        caught = wrapping.sizes(model, form, alarms, settled, caught)
    caught[:, list(given(certificate.running, "constants").bound.unclaimed)] = np.inf
    return caught


def largest_errors(certificate: Certificate) -> Floats:
    """Find for each signal the error up to which its claims hold. A wrapping output's hold for any."""
    certificate = certificate.whole or certificate  # where outputs wrap, a bank claims only its faults
    model = certificate.model
    if not model.extensions.periods:
        return np.full(len(faults.names(model)), np.inf)
    largest = wrapping.largest_errors(model, certificate.observer.form(model), _settled(certificate))
    largest[list(model.extensions.periods)] = np.inf
    return largest


def serving(certificate: Certificate, requirement: Requirement) -> list[Detectable]:
    """Find the claims that speak of a required fault: in time, and still holding at the required size."""
    wanted = requirement.index, requirement.fault
    claims = [
        c for c in certificate.detectable if (c.signal, c.fault) == wanted and c.within <= requirement.within
    ]
    if not claims or not certificate.model.extensions.periods:
        return claims
    period = certificate.model.extensions.periods.get(claims[0].signal)
    if period is not None and requirement.limit > period.hi / 2:  # it is a smaller fault, to the nearest turn
        return []
    size, largest = rational.up(requirement.limit), largest_errors(certificate)[claims[0].signal]
    return [c for c in claims if upward.times(size, faults.errors(c.fault, np.array(c.within))) <= largest]


def in_time(caught: Floats, alarms: tuple[Alarm, ...], claim: Detectable) -> Floats:
    """What each alarm proves of the claim's fault. One that sounds sooner counts too."""
    spans = np.array([alarm.span for alarm in alarms])
    return np.where(spans <= claim.within, caught[:, claim.signal, FAULTS.index(claim.fault)], np.inf)


def proved_by(certificate: Certificate, alarms: tuple[Alarm, ...]) -> tuple[Detectable, ...]:
    """Those of the certificate's claims that hold of an observer with these alarms."""
    if not certificate.detectable:
        return ()
    caught = sizes_caught(certificate, alarms)
    return tuple(
        claim
        for claim in certificate.detectable
        if in_time(caught, alarms, claim).min(initial=np.inf) <= claim.size < np.inf
    )


def check(certificate: Certificate) -> None:
    proved = proved_by(certificate, certificate.alarms)
    for index, claim in enumerate(certificate.detectable):
        require(claim in proved, f"detectable[{index}]", "no taps in evidence.alarms must catch this fault")
