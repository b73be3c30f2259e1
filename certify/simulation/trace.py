"""One gentle run, recorded for plots and logs."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.observers.quadratic.bound import QuadraticBound
from certify.proof.certificate import Certificate
from certify.proof.problem import Scenario
from certify.runtime.common.boxes import Boxes
from certify.runtime.quadratic.runner import QuadraticRunner
from certify.simulation import campaign
from certify.simulation.banks.stays import stays_of
from certify.simulation.plant import Sample, trajectories
from certify.simulation.signals import Signals

STRENGTHS = (0.5, 0.05, 0.005, 0.0)  # of the default inputs, until a run stays in the domain
NEARLY_SETTLED = 1.1  # times a quadratic observer's steady r


@dataclass(frozen=True, eq=False)
class Trace:
    """One simulated run, with a row for each step. A bound that the observer cannot give is infinite.

    Attributes
    ----------
    x, u, d, y : ndarray
        The true states, the known and unknown inputs, and the measured outputs.
    state_lower, state_upper, input_lower, input_upper : ndarray
        The observer's boxes on x and d.
    state_bound, input_bound : ndarray
        The widths that the proof predicts for each step.
    ended_early : bool
        Whether the run stopped before its last step, as it does on leaving the domain.
    """

    x: Floats
    u: Floats
    d: Floats
    y: Floats
    state_lower: Floats
    state_upper: Floats
    input_lower: Floats
    input_upper: Floats
    state_bound: Floats
    input_bound: Floats
    ended_early: bool


def longest_run(model: Model, scenario: Scenario, steps: int) -> list[Sample]:
    """The strongest run that stays in the domain, or else the one that stays longest."""
    longest: list[Sample] = []
    for strength in STRENGTHS:
        samples = list(trajectories(Signals(model, scenario, steps, np.array([strength]), hostile=False)))
        longest = max(longest, samples, key=len)
        if len(longest) == steps or not model.has_a_domain:
            break
    return longest


@np.errstate(all="ignore")
def record(certificate: Certificate, scenario: Scenario) -> Trace:
    model, steps = certificate.model, scenario.steps or campaign.STEPS
    samples = longest_run(model, scenario, steps)
    count, n, p = len(samples), model.n, model.p
    x, u, d, y = (np.zeros((count, size)) for size in (n, len(model.inputs), p, model.l))
    for k, sample in enumerate(samples):
        x[k], u[k], d[k], y[k] = sample.x[:, 0], sample.u[:, 0], sample.d[:, 0], sample.y[:, 0]

    state, unknown = Boxes.whole(n, count), Boxes.whole(p, count)
    state_bound, input_bound = np.full((count, n), np.inf), np.full((count, p), np.inf)
    if certificate.running is not None:
        delay = int(certificate.running.inputs.is_late)
        for k, seen in enumerate(campaign.observed(certificate, samples, 1, stays_of(certificate, count))):
            state.ends[:, k], state_bound[k] = seen.step.state.ends[:, 0], seen.state_bound
            if k >= delay:
                unknown.ends[:, k - delay] = seen.step.unknown_input.ends[:, 0]
                input_bound[k - delay] = seen.input_bound
    boxes = state.lower.T, state.upper.T, unknown.lower.T, unknown.upper.T
    return Trace(x, u, d, y, *boxes, state_bound, input_bound, count < steps)


class LateErrors(NamedTuple):
    """A quadratic observer's x − x̂ in the file's states, at `steps` where V ≤ level is proved."""

    steps: range
    errors: Floats
    level: float
    P_inverse: Floats


@np.errstate(all="ignore")
def late_errors(certificate: Certificate, trace: Trace) -> LateErrors | None:
    """Take the steps from which r is nearly settled, or else the run's second half. None if it has none."""
    running, count = certificate.running, len(trace.x)
    if running is None or not isinstance(bound := running.bound, QuadraticBound):
        return None
    analysis, n = bound.analysis, certificate.model.n
    predicted = range(analysis.cells.wait + 1, count)
    levels = np.array(list(itertools.islice(bound.levels(), 1, len(predicted) + 1)))
    if not len(levels):
        return None
    is_low = levels <= max(NEARLY_SETTLED * analysis.steady_level, levels[len(levels) // 2])
    first = int(is_low.argmax())
    runner, errors = QuadraticRunner(analysis, running.inputs, 1), []
    for k in range(count - 1):
        runner.step(trace.y[k, :, None], trace.u[k, :, None])
        if runner.ellipsoid is not None:  # it is that of the next step
            errors.append(trace.x[k + 1] - runner.ellipsoid.centre[:n, 0])
    level = max(float(levels[first:].max()), analysis.steady_level)
    return LateErrors(
        predicted[first:], np.array(errors[first:]), level, exact.nearest(analysis.lyapunov.inverse)
    )
