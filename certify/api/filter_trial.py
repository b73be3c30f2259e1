"""What the zonotope filter reaches on the file's own simulation, for a plant that no design serves."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import numbers
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.base.errors import InputError
from certify.base.notes import Note
from certify.model.form.lifted import first_doubt
from certify.model.system import Model
from certify.proof import shares
from certify.proof.certificate import Certificate
from certify.proof.problem import Scenario
from certify.runtime.zonotope import plant
from certify.runtime.zonotope.filter import FilterFormulas, ZonotopeFilter
from certify.simulation import campaign, trace

MOST_STATES, MOST_STEPS, FEWEST_STEPS = 12, 400, 20
USEFUL = 0.5  # of a state's domain


def _late_widths(model: Model, scenario: Scenario) -> tuple[Floats, int] | None:
    """Each state's mean width over the second half of one run, and that run's steps."""
    try:
        samples = trace.longest_run(model, scenario, min(scenario.steps or campaign.STEPS, MOST_STEPS))
    except InputError:  # the simulation's own errors are told where it is run
        return None
    if len(samples) < FEWEST_STEPS:
        return None
    running, widths = ZonotopeFilter(FilterFormulas(plant.learning(model, False))), []
    for sample in samples:
        if (found := running.step(sample.y[:, 0], sample.u[:, 0])).alarm:
            return None
        widths.append((found.state.upper - found.state.lower)[: model.n])
    return np.mean(widths[len(widths) // 2 :], axis=0), len(samples)


@np.errstate(all="ignore")
def with_pointer(certificate: Certificate, scenario: Scenario) -> Certificate:
    """Point to the filter, if it boxes some state that the design could not bound."""
    model, left = certificate.model, shares.left_to_domain(certificate, "state_width")
    poor = [j for j, name in enumerate(model.states) if certificate.bounds is None or name in left]
    if certificate.passes or not poor or not model.both.remainder or model.size > MOST_STATES:
        return certificate
    if first_doubt(model) is not None or (trial := _late_widths(model, scenario)) is None:
        return certificate
    widths, steps = trial
    if not any(widths[j] < USEFUL * round_up(model.domain[j].width) for j in poor):
        return certificate
    shown = [f"{model.states[j]} {numbers.about(widths[j], 2)}" for j in poor]
    others = [note for note in certificate.reasons if note.kind != "try-tight"]
    return replace(certificate, reasons=(*others, Note("try-zonotope", widths=shown, steps=steps)))
