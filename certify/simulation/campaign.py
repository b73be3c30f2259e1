"""Many hostile runs against a certificate. This tests the proof, and is never part of it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.system import Model, Scenario
from certify.observers.common import InputWidths, Runner, Step
from certify.observers.running.maps import ends
from certify.proof.certificate import Certificate, Simulation
from certify.simulation import runners
from certify.simulation.plant import Sample, trajectories
from certify.simulation.rounding import Allowance, finite_part
from certify.simulation.signals import BLOCK_VALUES, Signals

RUNS, STEPS = 24, 200
MOST_WINDOW_STEPS = 1200
DROWNED = 0.01  # a width is drowned when the allowance for rounding is this share of its bound
BLOCK_STEPS = 100

Fault = tuple[Sequence[str], str, Any]  # the names, what is wrong with them, and where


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


def _bounds(certificate: Certificate, runner: Runner, inputs: InputWidths) -> Iterator[tuple[Floats, Floats]]:
    """What the certificate allows for Δx and Δd at each step.

    That is the width recursion, and also the steady widths plus what is left of the start.
    """
    assert certificate.constants is not None
    M, z, steady, n = (
        certificate.constants.M,
        certificate.constants.z,
        certificate.bounds,
        certificate.model.n,
    )
    through_state = inputs.J @ finite_part(inputs.gain)
    noise_alone = inputs.at(np.zeros(n), np.zeros(n))

    def passed_to_inputs(before: Floats, now: Floats) -> Floats:
        return through_state @ before + inputs.J[:, :n] @ now if inputs.is_late else through_state @ now

    # NaN stands for no bound: before the first step, or from 0·∞ in a recursion that overflows.
    before = start_before = np.full(n, np.nan)
    starts = itertools.repeat(before) if steady is None else runner.predicted_widths(M, np.zeros(n))
    for widths, start in zip(runner.predicted_widths(M, z), starts, strict=False):
        state_bound, input_bound = widths, noise_alone + passed_to_inputs(before, widths)
        if steady is not None:
            state_bound = np.fmin(state_bound, steady.state_width + start)
            input_bound = np.fmin(input_bound, steady.input_width + passed_to_inputs(start_before, start))
        yield np.fmin(state_bound, np.inf), np.fmin(input_bound, np.inf)
        before, start_before = widths, start


def observed(
    certificate: Certificate, runner: Runner, inputs: InputWidths, signals: Signals
) -> Iterator[Observed]:
    for sample, bounds in zip(trajectories(signals), _bounds(certificate, runner, inputs), strict=False):
        yield Observed(sample, runner.step(sample.y, sample.u), *bounds)


def _blocks(steps: Iterator[Observed], size: int, runs: int) -> Iterator[Observed]:
    """Several steps side by side, so that they are checked at once. Bounds get a column per run."""
    while block := list(itertools.islice(steps, size)):
        samples, results, *bounds = zip(*block, strict=True)
        state_bound, input_bound = (np.repeat(np.transpose(bound), runs, axis=1) for bound in bounds)
        sample, step = (list(map(np.hstack, zip(*parts, strict=True))) for parts in (samples, results))
        yield Observed(Sample._make(sample), Step._make(step), state_bound, input_bound)


def _faults(names: Sequence[str], truth: Floats, box: Floats, bound: Floats, slack: Floats) -> list[Fault]:
    lower, upper = ends(box)
    return [
        (names, "is outside its box", ~((lower - slack <= truth) & (truth <= upper + slack))),
        (names, "is wider than its bound", upper - lower > bound * (1 + 1e-9) + slack),
    ]


@np.errstate(all="ignore")
def run(certificate: Certificate, scenario: Scenario) -> Simulation:
    """Check at every step of every run that the truth is in its box, and the width under its bound."""
    model, runs = certificate.model, scenario.runs or RUNS
    signals = Signals(
        model, scenario, scenario.steps or default_steps(model), np.geomspace(1, 1e-6, runs), hostile=True
    )
    runner, inputs = runners.start(certificate, runs), input_widths(certificate)
    rounding = Allowance(certificate, runner, inputs, runs)
    going, last_d = np.ones((1, runs), dtype=bool), np.zeros((model.p, runs))
    size = max(1, min(BLOCK_STEPS, BLOCK_VALUES // (runs * (model.n + model.l))))
    blocks = _blocks(observed(certificate, runner, inputs, signals), size, runs)
    checked = violations = 0
    tightness = first = None
    for count, (sample, step, bound, input_bound) in enumerate(blocks):
        slack, input_slack = rounding.block(sample, step.state, bound)
        usable = sample.alive & np.isfinite(slack).all(axis=0) & np.isfinite(input_slack).all(axis=0)
        clear = slack < DROWNED * bound
        # A run's last checked step is the one at which rounding drowns its widths.
        goes_on = (usable & (clear.any(axis=0) | (bound.max(axis=0) < 1e-200))).reshape(-1, runs)
        going = np.logical_and.accumulate(np.vstack([going[-1:], goes_on]))
        active = going[:-1].ravel() & usable

        earlier_d, last_d = np.hstack([last_d, sample.d[:, :-runs]]), sample.d[:, -runs:]
        d = earlier_d if runner.is_late else sample.d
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
        checked, violations = checked + int(active.sum()), violations + int(wrong.sum())
        if (clear := clear & active).any() and certificate.bounds is not None:
            lower, upper = ends(step.state)
            latest = np.flatnonzero(clear.any(axis=0))[-1] // runs * runs
            tightness = round(float(((upper - lower) / bound)[:, latest:][clear[:, latest:]].max()), 4)
        if not going[-1].any():
            break
    return Simulation(runs, checked, violations, tightness, first)
