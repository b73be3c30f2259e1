"""A certificate's claims on faults, from stored alarms or from new ones."""

from dataclasses import replace

from certify.observers.alarms.taps import Alarm
from certify.proof import checker, detection
from certify.proof.certificate import Certificate
from certify.solving.alarms import least_sizes, search
from certify.solving.settings import Clock


def state_claims(
    certificate: Certificate, alarms: tuple[Alarm, ...] | None = None, clock: Clock | None = None
) -> Certificate:
    """`alarms` is the full set, if there is one. The requirements are judged again, with the claims."""
    found = least_sizes.with_least_sizes(
        certificate, search.quick(certificate, clock) if alarms is None else alarms
    )
    detection.check(found)
    found = replace(found, all_alarms=alarms or ())
    return checker.against(found, tuple(c.requirement for c in certificate.requirements))


def of_a_region(certificate: Certificate, clock: Clock) -> Certificate:
    """With the alarms of a brief search, which are all that a region's member runs."""
    return state_claims(certificate, search.quick(certificate, clock, search.OF_A_REGION))


def designed(certificate: Certificate, clock: Clock) -> Certificate:
    """With the full set of alarms, to be stored. They get less work if the design has taken much."""
    work = max(search.STORED.work - sum(clock.work.values()), search.FULL.work)
    return state_claims(certificate, search.full(certificate, search.STORED._replace(work=work), clock))
