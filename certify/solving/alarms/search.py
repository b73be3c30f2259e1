"""The search for alarm taps, or parity relations, for each fault on each signal.

Work is counted and never timed, so the same file always gets the same taps: those that its certificate states
are among those that its observer runs. See "Which taps run" in docs/alarms.md.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.model.channels import Form
from certify.observers.alarms import faults
from certify.observers.alarms.faults import Fault
from certify.observers.alarms.taps import Alarm
from certify.proof.certificate import Certificate
from certify.proof.problem import Requirement
from certify.solving.alarms import least_sizes
from certify.solving.alarms.program import FaultHorizon, ParitySearch, ProposedAlarm
from certify.solving.lower_bounds.program import Effort
from certify.solving.settings import Clock

MOST_STATES = 40
FEW_STEPS = 16  # the healthy steps shrink to this before any span is cut
WORTH_A_ROW = 0.99  # each alarm costs time at every step, so it must beat the shorter ones by this much
GAINS_LITTLE = 0.85  # it ends the search for more healthy steps


class Plan(NamedTuple):
    spans: tuple[int, ...]
    healthy: tuple[int, ...]
    work: float
    aim: float = np.inf  # a larger size earns the most healthy steps


QUICK = Plan((0, 8, 32, 128), (12, 40, 128), 1.5e7)
FULL = Plan((0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128), (128,), 5e7)
OF_A_REGION = QUICK._replace(work=5e6)  # each region of a bank needs alarms of its own
STORED = FULL._replace(work=1.2e8)


REQUIRED_HEALTHY, REQUIRED_WORK = (32, 128, 512), 5e7


class AlarmCandidate(NamedTuple):
    alarm: Alarm
    size: float
    leans: bool  # on boxes that the fault moves, so the proof may find a far larger size


def _boxes(certificate: Certificate, form: Form) -> Floats:
    """The settled widths. Without any, only the domain limits a box."""
    if certificate.bounds is None:
        return np.array([round_up(side.width) for side in form.domain])
    return 1.1 * certificate.bounds.state_width


def _visible(form: Form) -> dict[int, Floats]:
    """The columns of the signals whose faults no unbounded channel can imitate."""
    unbounded = form.S[:, form.unbounded]
    if exact.rank(unbounded[form.n :]) == form.l:
        return {}
    rank = exact.rank(unbounded)
    return {
        signal: exact.nearest(direction.column)
        for signal, direction in enumerate(faults.directions(form))
        if direction is not None and exact.rank(np.column_stack([unbounded, direction.column])) > rank
    }


def _affordable(plan: Plan, form: Form, searches: int) -> Plan | None:
    """Shorten the plan until its work suffices. A solve takes about an iteration for each row."""
    steps = int(np.sqrt(plan.work / searches) / (form.n + form.l))
    if steps < 2:
        return None
    longest = max(steps // 2, steps - FEW_STEPS)
    spans = tuple(dict.fromkeys(min(span, longest) for span in plan.spans))
    healthy = tuple(dict.fromkeys(min(length, max(steps - spans[-1], steps // 2)) for length in plan.healthy))
    return plan._replace(spans=spans, healthy=healthy)


def _ever_longer(
    search: ParitySearch, plan: Plan, fault: Fault, effort: Effort
) -> Iterator[tuple[int, ProposedAlarm]]:
    """The best taps for each span. Healthy steps are added for as long as that helps."""
    healthy, *longer = plan.healthy
    for span in plan.spans:
        proposal = search.solve(span, healthy, effort) if span or fault == "bias" else None
        while proposal is not None and longer:
            healthy, before = longer.pop(0), proposal
            proposal = search.solve(span, healthy, effort) or before
            if plan.aim >= proposal.size > GAINS_LITTLE * before.size:
                longer = []
        if proposal is not None:
            yield span, proposal


def _candidates(
    certificate: Certificate, plan: Plan, clock: Clock, only: Requirement | None = None
) -> list[AlarmCandidate]:
    if certificate.running is None:
        return []
    if certificate.model.size > MOST_STATES:
        clock.record("size")
        return []
    form = certificate.observer.form(certificate.model)
    columns = _visible(form)
    wanted = [(signal, fault) for fault in faults.FAULTS for signal in columns]
    if only is not None:
        wanted = [pair for pair in wanted if pair == (only.index, only.fault)]
    if not wanted:
        return []
    if (fitted := _affordable(plan, form, len(wanted))) is None:
        clock.record("work")
        return []
    sizes = _boxes(certificate, form), fitted.healthy[-1], fitted.spans[-1]
    horizons = [FaultHorizon(form, *sizes)]
    if form.R.any():
        horizons.append(FaultHorizon(form, *sizes, lean=True))
    candidates, left = [], plan.work
    for done, (signal, fault) in enumerate(wanted):
        effort = Effort(share := left / (len(wanted) - done), clock)
        for horizon in horizons:
            for span, proposal in _ever_longer(
                ParitySearch(horizon, columns[signal], fault), fitted, fault, effort
            ):
                candidates.append(
                    AlarmCandidate(Alarm(signal, fault, span, proposal.taps), proposal.size, horizon.leans)
                )
        left -= share - max(effort.left, 0)
    return candidates


def _is_repeat(alarm: Alarm, other: Alarm) -> bool:
    """Whether two alarms have the same span and, up to sign, the same taps.

    With another span, the same taps prove other claims.
    """
    if alarm.taps.Y.shape != other.taps.Y.shape or alarm.span != other.span:
        return False
    pairs = (alarm.taps.Y, other.taps.Y), (alarm.taps.W, other.taps.W)
    return any(all(np.allclose(a, sign * b, rtol=1e-9, atol=0) for a, b in pairs) for sign in (1, -1))


def _adds_nothing(new: AlarmCandidate, old: AlarmCandidate) -> bool:
    is_rival = (new.alarm.signal, new.alarm.fault) == (old.alarm.signal, old.alarm.fault)
    is_as_good = old.alarm.span <= new.alarm.span and (new.leans or not old.leans)
    is_beaten = is_rival and is_as_good and new.size >= WORTH_A_ROW * old.size
    return is_beaten or _is_repeat(new.alarm, old.alarm)


def _join(kept: list[AlarmCandidate], others: list[AlarmCandidate]) -> list[AlarmCandidate]:
    kept = list(kept)
    for new in sorted(others, key=lambda candidate: candidate.alarm.span):
        if not any(_adds_nothing(new, old) for old in kept):
            kept.append(new)
    return kept


def _search_for_requirements(certificate: Certificate, clock: Clock) -> list[AlarmCandidate]:
    candidates = []
    for requirement in (c.requirement for c in certificate.requirements):
        if requirement.quantity == "detect" and least_sizes.is_possible(certificate):
            aim = rational.nearest(requirement.limit) * 0.999
            plan = Plan((requirement.within,), REQUIRED_HEALTHY, REQUIRED_WORK, aim)
            candidates += _candidates(certificate, plan, clock, requirement)
    return candidates


def _search_for_claims(certificate: Certificate, clock: Clock, plan: Plan = QUICK) -> list[AlarmCandidate]:
    """Search for the alarms that a certificate states.

    The time limit does not apply, since a starting observer must find these same taps.
    """
    if not least_sizes.is_possible(certificate):
        return []
    untimed = replace(clock.of("alarms"), seconds=None)
    return _join(_search_for_requirements(certificate, untimed), _candidates(certificate, plan, untimed))


@np.errstate(all="ignore")
def required(certificate: Certificate) -> tuple[Alarm, ...]:
    """Search for alarms that aim at the faults that the certificate's requirements name."""
    return tuple(candidate.alarm for candidate in _search_for_requirements(certificate, Clock()))


@np.errstate(all="ignore")
def quick(certificate: Certificate, clock: Clock | None = None, plan: Plan = QUICK) -> tuple[Alarm, ...]:
    """Search briefly for the alarms that a certificate needs for its claims."""
    return tuple(candidate.alarm for candidate in _search_for_claims(certificate, clock or Clock(), plan))


@np.errstate(all="ignore")
def full(certificate: Certificate, plan: Plan, clock: Clock | None = None) -> tuple[Alarm, ...]:
    """Search for all the alarms that an observer runs, with the quick ones and the certificate's own."""
    clock = (clock or Clock()).of("alarms")
    candidates = _join(_search_for_claims(certificate, clock), _candidates(certificate, plan, clock))
    alarms = [candidate.alarm for candidate in candidates]
    own = [alarm for alarm in certificate.alarms if not alarm.is_among(alarms)]
    return (*alarms, *own)
