"""Whether simulated runs stay in the domain for long enough that a certificate says something of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from certify.base.errors import InputError
from certify.base.notes import Note
from certify.model.system import Model
from certify.proof.certificate import Certificate, Simulation
from certify.proof.problem import Scenario
from certify.simulation import campaign
from certify.simulation.plant import trajectories
from certify.simulation.signals import is_feedback

FEW_STEPS = 5
# The plant alone is followed for at most so many steps × states. A differential equation costs far more.
MOST_VALUES, MOST_INTEGRATED_VALUES = 40_000, 4000
MOST_STEPS = 10_000


@np.errstate(all="ignore")
def _leaving_step(model: Model, scenario: Scenario, steps: int) -> int | None:
    """The step by which every run of the plant alone has left the domain, if that is within `steps`."""
    values = MOST_INTEGRATED_VALUES if model.extensions.is_continuous else MOST_VALUES
    steps = min(steps, MOST_STEPS, values // model.n)
    try:
        signals = campaign.hostile_signals(model, replace(scenario, runs=None), steps)
        lasted = sum(1 for _ in trajectories(signals))
    except InputError:  # the file's own inputs are not meant for so long a run
        return None
    return lasted if lasted < steps else None


def warnings(certificate: Certificate, scenario: Scenario, result: Simulation) -> Iterator[Note]:
    """What is amiss with the lengths of the runs in `result`."""
    model, bounds = certificate.model, certificate.bounds
    assert bounds is not None and result.steps is not None
    settling, step = bounds.settles_after, None
    if result.left_domain == result.runs:
        step = result.longest_run
    elif model.has_a_domain and settling is not None and settling >= result.steps:
        step = _leaving_step(model, scenario, settling + 1)
    if step is not None and settling is None:
        yield Note("leaves-before-settling", step=step, settling="and the widths are not shown to settle")
    if step is not None and settling is not None and step <= settling:
        when = f"before the widths settle at step {settling:,}"
        yield Note("leaves-before-settling", step=step, settling=when)
    if is_short := result.checked_steps < result.runs * min(FEW_STEPS, result.steps):
        cause = "the true state left the domain" if result.left_domain else "rounding drowned the widths"
        yield Note("runs-short", cause=cause)
    is_open_loop = model.inputs and not any(map(is_feedback, scenario.u or ()))
    if is_open_loop and (step is not None or (is_short and result.left_domain)):
        yield Note("runs-without-feedback")
