"""The terms that taps may do better to take whole, by their ranges and with no slopes.

See "States left to the domain" in docs/observers.md.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.model.channels import Form
from certify.model.form import terms
from certify.model.form.build import form_of
from certify.model.form.lifted import lift
from certify.model.system import Model
from certify.solving.design.taps.search import trial_widths
from certify.solving.lower_bounds.program import Effort

LEAST_GAIN = 1.005


class TermWidths(NamedTuple):
    """Split, a term adds `middle`·x to the plant and has the width R s + δ. Whole, its width is `whole`."""

    middle: Floats
    R: Floats
    delta: float
    whole: float

    def is_narrower_whole(self, widths: Floats, with_middle: bool) -> bool:
        slopes = self.R + with_middle * np.abs(self.middle)
        used = np.flatnonzero(slopes)
        return bool(slopes[used] @ widths[used] + self.delta > LEAST_GAIN * self.whole)


@lru_cache(maxsize=4)
def _term_widths(model: Model, knee: int, by_range: tuple[int, ...]) -> list[TermWidths]:
    """The plant is lifted anew, since a form stores every enclosure that is asked of it."""
    lifted, found = lift(model, knee, by_range), []
    columns, no_slopes = terms.columns(lifted.field), np.zeros(lifted.layout.size)
    for formula in terms.with_states(columns):
        whole = round_up(terms.whole_range(formula, lifted, len(columns)).width)
        if (term := terms.split(formula, lifted, len(columns))) is None:
            found.append(TermWidths(no_slopes, no_slopes, np.inf, whole))
        else:
            middle = exact.nearest(term.linear) + term.middle
            found.append(TermWidths(middle, term.R, round_up(term.span.width), whole))
    return found


def promising_forms(
    model: Model, form: Form, found: Floats | None, effort: Effort, leaves_own: bool
) -> list[Form]:
    """Variants of the form that take whole each term that is narrower so, at the `found` widths.

    The sensors may or may not cancel the middle of a term's slopes, so it counts in the first round only.
    The second round starts from the first one's widths. Short taps judge.
    """
    if not any(channel.source.kind == "term" for channel in form.channels) or effort.is_spent:
        return []
    widths = np.full(form.n, np.inf) if found is None else found
    travel = 0.0 if form.travel is None else form.travel
    sizes, trials = _term_widths(model, form.knee, form.by_range), {}
    for with_middle in True, False:
        places = tuple(
            k for k, term in enumerate(sizes) if term.is_narrower_whole(widths + travel, with_middle)
        )
        if places and (variant := form_of(model, form.knee, form.by_range, whole_terms=places)) not in trials:
            trials[variant] = trial_widths(variant, effort, leaves_own)
            widths = np.minimum(widths, trials[variant])
    if not trials:
        return []
    split = np.full(form.n, np.inf) if found is None else trial_widths(form, effort, leaves_own)

    def is_hopeful(whole: Floats) -> bool:
        if np.isinf(whole).all():  # where short taps fail on both forms, long ones may succeed on both
            return found is not None and bool(np.isinf(split).all())
        may_narrow_inputs = model.p > 0 and (whole <= LEAST_GAIN * split).all()
        return bool(may_narrow_inputs or (LEAST_GAIN * whole < split).any())

    return [variant for variant, whole in trials.items() if is_hopeful(whole)]
