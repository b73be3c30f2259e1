"""One gentle run, recorded for plots and logs."""

from dataclasses import dataclass

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.system import Scenario
from certify.proof.certificate import Certificate
from certify.simulation import campaign, runners
from certify.simulation.plant import trajectories
from certify.simulation.signals import Signals

STRENGTHS = (0.5, 0.05, 0.005, 0.0)  # of the default inputs, until a run stays in the domain


@dataclass(frozen=True, eq=False)
class Trace:
    """One run, with a row for each step. A bound that the observer cannot give is infinite.

    `state_bound` and `input_bound` are the widths that the proof predicts for each step.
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


@np.errstate(all="ignore")
def record(certificate: Certificate, scenario: Scenario) -> Trace:
    model, steps = certificate.model, scenario.steps or campaign.STEPS

    def signals(strength: float) -> Signals:
        return Signals(model, scenario, steps, np.array([strength]), hostile=False)

    lengths: dict[float, int] = {}
    for strength in STRENGTHS:
        lengths[strength] = sum(1 for _ in trajectories(signals(strength)))
        if lengths[strength] == steps or not model.bounded_states:
            break
    strength = max(lengths, key=lengths.__getitem__)
    count, n, p = lengths[strength], model.n, model.p
    x, u, d, y = (np.zeros((count, size)) for size in (n, len(model.inputs), p, model.l))
    for k, sample in enumerate(trajectories(signals(strength))):
        x[k], u[k], d[k], y[k] = sample.x[:, 0], sample.u[:, 0], sample.d[:, 0], sample.y[:, 0]

    state, unknown, state_bound, input_bound = (
        np.full((count, size), np.inf) for size in (2 * n, 2 * p, n, p)
    )
    if runners.can_run(certificate):
        runner, inputs = runners.start(certificate, 1), campaign.input_widths(certificate)
        for k, seen in enumerate(campaign.observed(certificate, runner, inputs, signals(strength))):
            state[k], state_bound[k] = seen.step.state[:, 0], seen.state_bound
            if (row := k - runner.is_late) >= 0:
                unknown[row], input_bound[row] = seen.step.unknown_input[:, 0], seen.input_bound
    boxes = -state[:, :n], state[:, n:], -unknown[:, :p], unknown[:, p:]
    return Trace(x, u, d, y, *boxes, state_bound, input_bound, count < steps)
