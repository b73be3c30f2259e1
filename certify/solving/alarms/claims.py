"""A certificate's claims on faults, from stored alarms or from new ones."""

from dataclasses import replace

from certify.observers.alarms.taps import Alarm
from certify.proof import checker, detection
from certify.proof.certificate import Certificate
from certify.solving.alarms import search
from certify.solving.settings import Clock


def stated(certificate: Certificate, alarms: tuple[Alarm, ...] | None = None) -> Certificate:
    """Its requirements are judged again, with the claims."""
    found = detection.stated(certificate, search.quick(certificate) if alarms is None else alarms)
    detection.check(found)
    return checker.against(found, tuple(c.requirement for c in certificate.requirements))


def designed(certificate: Certificate, clock: Clock) -> Certificate:
    """With the full set of alarms, to be stored."""
    alarms = search.full(certificate, search.STORED, clock)
    return replace(stated(certificate, alarms), alarms_to_store=alarms)
