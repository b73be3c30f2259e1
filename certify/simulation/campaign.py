"""Many hostile runs against a certificate. This tests the proof, and is never part of it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.monitoring.parts import MonitorParts
from certify.monitoring.with_residuals import MonitoredRow, ObserverWithResiduals
from certify.proof.certificate import Certificate, Simulation
from certify.proof.problem import Scenario
from certify.runtime.common.boxes import Boxes
from certify.runtime.runner import Step, side_by_side
from certify.runtime.unwrapping import Unwrapping
from certify.simulation import bounds
from certify.simulation.banks.stays import Stay
from certify.simulation.plant import Sample, trajectories
from certify.simulation.rounding import Allowance
from certify.simulation.signals import BLOCK_VALUES, Signals

RUNS, STEPS = 24, 200
MOST_WINDOW_STEPS = 1200
DROWNED = 0.01  # a width is drowned when the allowance for rounding is this share of its bound
BLOCK_STEPS = 100
SETTLED = 1.01  # times its steady bound

Fault = tuple[Sequence[str], str, Any]  # the names, what is wrong with them, and where


class ObservedStep(NamedTuple):
    """One step, with the predicted widths. A late observer's input is that of the step before."""

    sample: Sample
    step: Step
    state_bound: Floats
    input_bound: Floats


def observed(
    certificate: Certificate, samples: Iterable[Sample], runs: int, stays: Sequence[Stay] = ()
) -> Iterator[ObservedStep]:
    """Run the observer on the samples. A bank's `stays` lower the bounds of its whole domain's member."""
    observer, own_states = ObserverWithResiduals(MonitorParts(certificate), runs), slice(certificate.model.n)
    whole = observer.shared_parts.certificate
    unwrapping = None if whole.bounds is None else observer.shared_parts.unwrapping
    for k, (sample, allowed) in enumerate(zip(samples, bounds.at_each_step(whole), strict=False)):
        for stay in stays:
            stay.follow(sample)
            allowed = stay.limited(*allowed)
        if unwrapping is None:
            step = observer(observer.shared_parts.as_modelled(sample.y[None], k), sample.u[None])
        else:
            step = _on_wrapped_samples(observer, unwrapping, sample, k)
        yield ObservedStep(sample, step._replace(state=step.state.components(own_states)), *allowed)


def _on_wrapped_samples(
    observer: ObserverWithResiduals, unwrapping: Unwrapping, sample: Sample, k: int
) -> Step:
    """Take a step as on a log. A turn that cannot be counted shows as an alarm, unless it is out of reach."""
    logged = observer.shared_parts.as_modelled(unwrapping.wrapped(sample.y)[None], k)[0]
    y, misses = unwrapping(logged, sample.u, observer.predicted())
    step = observer.step(np.where(np.isnan(y), sample.y, y), sample.u)
    observer.rows.appendleft(MonitoredRow(y, sample.u, step.state))
    is_in_reach = (np.abs(sample.y[unwrapping.outputs]) + unwrapping.periods < unwrapping.reach).all(axis=0)
    alarm = step.alarm | misses | (np.isnan(y).any(axis=0) & is_in_reach)
    return step._replace(alarm=alarm)


def _blocks(steps: Iterator[ObservedStep], size: int, runs: int) -> Iterator[ObservedStep]:
    """Several steps side by side, so that they are checked at once. Bounds get a column per run."""
    while block := list(itertools.islice(steps, size)):
        samples, results, *allowed = zip(*block, strict=True)
        state_bound, input_bound = (np.repeat(np.transpose(bound), runs, axis=1) for bound in allowed)
        sample = Sample._make(map(np.hstack, zip(*samples, strict=True)))
        yield ObservedStep(sample, side_by_side(list(results)), state_bound, input_bound)


def _faults(names: Sequence[str], truth: Floats, box: Boxes, bound: Floats, slack: Floats) -> list[Fault]:
    lower, upper = box.lower, box.upper
    return [
        (names, "is outside its box", ~((lower - slack <= truth) & (truth <= upper + slack))),
        (names, "is wider than its bound", upper - lower > bound * (1 + 1e-9) + slack),
    ]


def hostile_signals(model: Model, scenario: Scenario, steps: int) -> Signals:
    return Signals(model, scenario, steps, np.geomspace(1, 1e-6, scenario.runs or RUNS), hostile=True)


def run(certificate: Certificate, scenario: Scenario) -> Simulation:
    assert certificate.running is not None
    # By default there are enough steps to see a window slide.
    steps = scenario.steps or STEPS + min(2 * (certificate.running.analysis.steps - 1), MOST_WINDOW_STEPS)
    return checked(certificate, hostile_signals(certificate.model, scenario, steps), ())


def _allowances(certificate: Certificate, runs: int) -> list[Allowance]:
    """The observer's allowance. A bank takes its whole domain's, and that of its most sensitive member."""
    members = [Allowance(region.member, runs) for region in certificate.regions if region.member]
    members.sort(key=lambda member: member.sensitivity.max(), reverse=True)
    return [Allowance(certificate.whole or certificate, runs), *members[:1]]


@np.errstate(all="ignore")
def checked(certificate: Certificate, signals: Signals, stays: Sequence[Stay]) -> Simulation:
    """Check at every step of every run that the truth is in its box, and the width under its bound."""
    model, runs, steps = certificate.model, signals.runs, signals.steps
    assert certificate.running is not None
    allowances = _allowances(certificate, runs)
    going, last_d = np.ones((1, runs), dtype=bool), np.zeros((model.p, runs))
    size = max(1, min(BLOCK_STEPS, BLOCK_VALUES // (runs * (model.n + model.l))))
    blocks = _blocks(observed(certificate, trajectories(signals), runs, stays), size, runs)
    lasted, drowned, violations = np.zeros(runs, dtype=int), np.zeros(runs, dtype=bool), 0
    tightness = first = None
    largest_error = np.full(model.n, np.nan)
    for count, (sample, step, bound, input_bound) in enumerate(blocks):
        slacks = [allowance.block(sample, step.state, bound) for allowance in allowances]
        slack, input_slack = (np.max(of_each, axis=0) for of_each in zip(*slacks, strict=True))
        usable = sample.alive & np.isfinite(slack).all(axis=0) & np.isfinite(input_slack).all(axis=0)
        clear = slack < DROWNED * bound
        # A run's last checked step is the one at which rounding drowns its widths.
        goes_on = (usable & (clear.any(axis=0) | (bound.max(axis=0) < 1e-200))).reshape(-1, runs)
        going = np.logical_and.accumulate(np.vstack([going[-1:], goes_on]))
        active = going[:-1].ravel() & usable
        lasted += active.reshape(-1, runs).sum(axis=0)
        drowned |= (going[:-1] & ~goes_on & sample.alive.reshape(-1, runs)).any(axis=0)

        earlier_d, last_d = np.hstack([last_d, sample.d[:, :-runs]]), sample.d[:, -runs:]
        d = earlier_d if certificate.running.inputs.is_late else sample.d
        faults = [
            *_faults(model.states, sample.x, step.state, bound, slack),
            *_faults(model.unknown_inputs, d, step.unknown_input, input_bound, input_slack),
            (("an alarm",), "is raised by true data", step.alarm[None]),
        ]
        wrong = np.concatenate([where for _, _, where in faults]).any(axis=0) & active
        if wrong.any() and first is None:
            column = int(np.argmax(wrong))
            named = (
                f"{names[i]} {what}"
                for names, what, at in faults
                for i in np.flatnonzero(at[:, column]).tolist()
            )
            first = f"{next(named)} at step {count * size + column // runs} of run {column % runs + 1}"
        violations += int(wrong.sum())
        if (clear := clear & active).any() and certificate.bounds is not None:
            lower, upper = step.state.lower, step.state.upper
            latest = np.flatnonzero(clear.any(axis=0))[-1] // runs * runs
            tightness = round(float(((upper - lower) / bound)[:, latest:][clear[:, latest:]].max()), 4)
            is_settled = clear & (bound <= SETTLED * certificate.bounds.state_width[: model.n, None])
            errors = np.where(is_settled, np.abs(sample.x - (lower + upper) / 2), np.nan)
            largest_error = np.fmax(largest_error, np.fmax.reduce(errors, axis=1))
        if not going[-1].any():
            break
    shown = tuple(float(f"{error:.4g}") if np.isfinite(error) else None for error in largest_error)
    return Simulation(
        runs=runs,
        checked_steps=int(lasted.sum()),
        violations=violations,
        tightness=tightness,
        first_violation=first,
        largest_error=None if certificate.bounds is None else shown,
        steps=steps,
        shortest_run=int(lasted.min()),
        longest_run=int(lasted.max()),
        left_domain=int(((lasted < steps) & ~drowned).sum()) if model.has_a_domain else 0,
    )
