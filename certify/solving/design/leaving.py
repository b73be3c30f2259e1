"""A quick observer with finite bounds, which leaves states to their domain wherever that is narrower."""

from dataclasses import replace

import numpy as np

from certify.model.form.build import form_of
from certify.observers.taps.observer import TapsObserver
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem
from certify.solving import diagnosis, prover
from certify.solving.design.goal import Goal
from certify.solving.design.taps import search as taps
from certify.solving.lower_bounds.program import Effort
from certify.solving.settings import Clock, Settings

WORK = 5e7
SHORT = 4  # steps


def short_taps(problem: Problem, clock: Clock, longest: int = SHORT) -> TapsObserver | None:
    """Find the best taps of at most so many steps, with the domain open to every state."""
    form = form_of(problem.model)
    if not taps.is_possible(form, leaves_own=True):
        return None
    no_goal, effort = Goal(np.zeros((0, form.n)), np.zeros(0), np.zeros(0)), Effort(WORK, clock.of("taps"))
    found = taps.tightest(form, no_goal, None, effort, lambda note: None, leaves_own=True, longest=longest)
    return found[-1].observer if found else None


@np.errstate(all="ignore")
def with_finite_bounds(problem: Problem, clock: Clock, longest: int = SHORT) -> Certificate | None:
    """Prove such taps. The certificate has `running` and `bounds`, even if all states are left.

    Its verdict says what these taps leave, and not what a full design would. It is None if none are
    found: a state without a bounded domain may need longer ones.
    """
    if diagnosis.undefined(problem.model) or (observer := short_taps(problem, clock, longest)) is None:
        return None
    certificate = prover.prove(replace(problem, observer=observer), Settings("direct"))
    return None if certificate.bounds is None else certificate
