"""Many hostile runs against a certificate. This tests the proof, and is never part of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.system import Model, Scenario
from certify.observers.common import InputWidths, Runner, Step
from certify.observers.maps import ends
from certify.proof.certificate import Certificate, Simulation
from certify.simulation import runners
from certify.simulation.plant import Sample, trajectories
from certify.simulation.rounding import Allowance
from certify.simulation.signals import Signals

RUNS, STEPS = 24, 200
MOST_WINDOW_STEPS = 1200
DROWNED = 0.01  # a width is drowned when the allowance for rounding is this share of its bound


class Observed(NamedTuple):
    """One step, with the predicted widths. A late observer's input is that of the step before."""

    sample: Sample
    step: Step
    state_bound: Floats
    input_bound: Floats


def default_steps(model: Model) -> int:
    """Enough to see a window slide."""
    return STEPS + min(2 * (model.gains.steps - 1), MOST_WINDOW_STEPS) if model.gains else STEPS


def input_widths(certificate: Certificate) -> InputWidths:
    slopes = certificate.jacobian
    assert slopes is not None
    return InputWidths.of(certificate.model, slopes.f, slopes.g, runners.inverse(certificate))


def observed(
    certificate: Certificate, runner: Runner, inputs: InputWidths, signals: Signals
) -> Iterator[Observed]:
    assert certificate.constants is not None
    predicted = runner.predicted_widths(certificate.constants.M, certificate.constants.z)
    n = certificate.model.n
    # Δd as a plain matrix product; an infinite slope or a step before the first leaves no bound.
    through_state, offset = inputs.J @ inputs.gain, np.where(inputs.free, np.inf, inputs.J @ inputs.noise)
    before = np.full(n, np.nan)
    for sample, bound in zip(trajectories(signals), predicted, strict=False):
        bound = np.fmin(bound, np.inf)  # NaN is 0·∞ in a recursion without a bound
        widths = through_state @ before + inputs.J[:, :n] @ bound if inputs.is_late else through_state @ bound
        yield Observed(sample, runner.step(sample.y, sample.u), bound, np.fmin(widths + offset, np.inf))
        before = bound


def _faults(truth: Floats, box: Floats, bound: Floats, allowance: Floats) -> dict[str, Any]:
    lower, upper = ends(box)
    return {
        "is outside its box": ~((lower - allowance <= truth) & (truth <= upper + allowance)),
        "is wider than its bound": upper - lower > bound[:, None] * (1 + 1e-9) + allowance,
    }


def _overflows(box: Floats, bound: Floats) -> Any:
    return np.isinf(box[np.tile(np.isfinite(bound), 2)]).any(axis=0)


@np.errstate(all="ignore")
def run(certificate: Certificate, scenario: Scenario) -> Simulation:
    """Check at every step of every run that the truth is in its box, and the width under its bound."""
    model, runs = certificate.model, scenario.runs or RUNS
    strength = np.geomspace(1, 1e-6, runs)
    signals = Signals(model, scenario, scenario.steps or default_steps(model), strength, hostile=True)
    runner, inputs = runners.start(certificate, runs), input_widths(certificate)
    rounding = Allowance(certificate, runner, inputs, runs)
    active, last_d = np.ones(runs, dtype=bool), np.zeros((model.p, runs))
    checked = violations = 0
    tightness = first = None
    for k, (sample, step, bound, input_bound) in enumerate(observed(certificate, runner, inputs, signals)):
        state_slack, input_slack = rounding.step(sample, step.state, bound[:, None])
        active &= sample.alive & np.isfinite(state_slack).all(axis=0) & np.isfinite(input_slack).all(axis=0)
        if not model.is_affine:  # a formula overflowed at a corner of the box, which is then unbounded
            active &= ~(np.isinf(step.state).any(axis=0) | _overflows(step.unknown_input, input_bound))
        if not active.any():
            break
        d, last_d = last_d if runner.is_late else sample.d, sample.d
        found = [
            (model.states, _faults(sample.x, step.state, bound, state_slack)),
            (model.unknown_inputs, _faults(d, step.unknown_input, input_bound, input_slack)),
            (("an alarm",), {"is raised by true data": np.reshape(step.alarm, (1, -1))}),
        ]
        wrong = (
            np.concatenate([where for _, faults in found for where in faults.values()]).any(axis=0) & active
        )
        if wrong.any() and first is None:
            column = int(np.argmax(wrong))
            named = (
                f"{names[i]} {fault}"
                for names, faults in found
                for fault, at in faults.items()
                for i in np.flatnonzero(at[:, column])
            )
            first = f"{next(named)} at step {k} of run {column + 1}"
        checked, violations = checked + int(active.sum()), violations + int(wrong.sum())
        clear = (state_slack < DROWNED * bound[:, None]) & active
        if clear.any() and certificate.bounds is not None:
            lower, upper = ends(step.state)
            tightness = round(float(((upper - lower) / bound[:, None])[clear].max()), 4)
        if bound.max() > 1e-200:
            active &= clear.any(axis=0)
    return Simulation(runs, checked, violations, tightness, first)
