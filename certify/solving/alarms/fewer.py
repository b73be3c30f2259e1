"""A few of an observer's alarms, for a controller with little memory."""

from dataclasses import replace

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base.errors import InputError, counted, listed
from certify.observers.alarms import faults
from certify.proof import checker
from certify.proof.certificate import Certificate
from certify.proof.problem import Requirement
from certify.proof.regions.claims import with_each_member
from certify.solving.alarms import claims


def _with_only(certificate: Certificate, chosen: list[int]) -> Certificate:
    """The certificate with the claims that the `chosen` alarms prove, and no others."""
    bare = replace(certificate, alarms=(), detectable=())
    return claims.state_claims(bare, tuple(certificate.alarms[index] for index in sorted(chosen)))


def _caught(certificate: Certificate) -> set[Requirement]:
    return {c.requirement for c in certificate.requirements if c.met and c.requirement.quantity == "detect"}


def _for_requirements(required: set[Requirement], alone: list[Certificate], steps: Floats) -> list[int]:
    """Choose alarms for the required faults by greedy set cover.

    Each is the one that meets most of what is still open, and of those the shortest.
    """
    chosen, caught = [], list(map(_caught, alone))
    while required := required & set().union(*caught):
        chosen.append(max(range(len(alone)), key=lambda a: (len(caught[a] & required), -steps[a])))
        required -= caught[chosen[-1]]
    return chosen


def _merits(alone: list[Certificate]) -> Floats:
    """Score each alarm on each claim: the least size that any alarm proves, over the size that it does."""
    sizes = [{(c.signal, c.fault, c.within): c.size for c in each.detectable} for each in alone]
    keys = sorted(set().union(*sizes))
    table = np.array([[each.get(key, np.inf) for key in keys] for each in sizes])
    return np.asarray(table.min(axis=0) / table)


def _error_for_dropped(
    certificate: Certificate, lost: set[Requirement], most: int, enough: int
) -> InputError:
    names = faults.names(certificate.model)
    which = listed(sorted({f"{r.fault} on {names[r.index or 0]}" for r in lost}))
    problem = f"with {counted(most, 'alarm')}, a required fault is no longer proved to be caught: {which}"
    return InputError(f"{problem}; keep at least {enough}, or remove it from `require.detect`", "alarms")


def _best(certificate: Certificate, most: int) -> tuple[Certificate, int]:
    """One observer's certificate with at most so many alarms, and how many keep its required faults."""
    count = len(certificate.alarms)
    if most >= count:
        return replace(certificate, all_alarms=certificate.alarms), most
    alone = [_with_only(certificate, [index]) for index in range(count)]
    steps = np.array([alarm.taps.steps for alarm in certificate.alarms], dtype=float)
    needed = _for_requirements(_caught(certificate), alone, steps)
    chosen, merits = needed[:most], _merits(alone)
    while len(chosen) < most:
        gains = np.maximum(merits - merits[chosen].max(axis=0, initial=0), 0).sum(axis=1) / steps
        chosen.append(max((a for a in range(count) if a not in chosen), key=lambda a: (gains[a], -steps[a])))
    fewer = _with_only(certificate, chosen)
    if _caught(certificate) <= _caught(fewer):
        return fewer, most
    return fewer, len(needed) if len(needed) > most else count


def only(certificate: Certificate, most: int) -> Certificate:
    """Keep `most` of the certificate's alarms, or in a bank `most` of each member's.

    First come those that required faults need, then those that prove most for their length.

    They become `all_alarms`, and the claims are proved again from them alone.
    """
    enough: list[int] = []

    def reduced(observer: Certificate, _: int = 0) -> Certificate:
        kept, needed = _best(observer, most)
        enough.append(needed)
        return kept

    fewer = reduced(certificate) if certificate.whole is None else with_each_member(certificate, reduced)
    fewer = checker.against(fewer, tuple(c.requirement for c in certificate.requirements))
    if lost := _caught(certificate) - _caught(fewer):
        raise _error_for_dropped(certificate, lost, most, max(enough))
    return fewer
