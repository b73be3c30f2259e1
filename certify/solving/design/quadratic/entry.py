"""When a design tries the quadratic observer, and what that must beat."""

from collections.abc import Callable

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.form.build import form_of
from certify.model.system import Model
from certify.observers.quadratic.observer import Quadratic
from certify.observers.taps.recursion import domain_widths
from certify.proof.certificate import Certificate
from certify.solving import budget
from certify.solving.design.goal import Goal
from certify.solving.lower_bounds.program import Effort
from certify.solving.settings import Clock

MOST_STATES = 12  # with the added ones
WORK = 1e6  # about 8 s
POOR = 0.2  # of a state's domain
LEAST_SHARE = 0.25  # of some state's width that comes from terms
WORTH_A_SEARCH = 1.1  # thin cells must gain this much, since a cover gains less


def is_worth_trying(model: Model, rival: Certificate | None, is_member: bool) -> bool:
    """It serves plants whose slopes vary. A bank's many members try it only after a poor result."""
    if model.is_affine or not form_of(model).R.any():
        return False
    if rival is None or rival.bounds is None:
        return True
    sources = (budget.shares(rival, {}) or {}).items()
    of_terms = sum(
        (part for source, part in sources if source.kind in ("term", "domain")), np.zeros(model.size)
    )
    if sources and of_terms[: model.n].max() < LEAST_SHARE:  # against noise alone, taps are the best there is
        return False
    if not is_member:
        return True
    is_poor = any(share is not None and share > POOR for share in rival.bounds.state_share[: model.n])
    return is_poor or not all(comparison.met for comparison in rival.requirements)


def is_small_enough(model: Model) -> bool:
    return model.size - sum(model.extensions.input_delays.values()) <= MOST_STATES


def proposed(
    model: Model, goal: Goal, rival: Certificate | None, clock: Clock, report: Callable[[str], None]
) -> Quadratic | None:
    """Search, unless even thin cells would lose to the rival in `choice.best`."""
    from certify.solving.design.quadratic import search  # it imports cvxpy

    bounds, counted = None if rival is None else rival.bounds, slice(model.n + len(model.extensions.slew))
    to_beat = None if bounds is None else np.minimum(bounds.state_width, domain_widths(form_of(model)))

    def is_promising(widths: Floats) -> bool:
        if bounds is None or to_beat is None or goal.miss(widths, 0) < goal.miss(to_beat, bounds.rate):
            return True
        ratios = (to_beat[counted] + 1e-300) / (widths[counted] + 1e-300)
        return bool(ratios.max() * min(ratios.min(), 1) > WORTH_A_SEARCH)

    return search.tightest(model, goal, to_beat, is_promising, Effort(WORK, clock), report)
