"""The proof that an observer never loses count of the turns of an output that wraps.

Such an output is logged as y + m T. The observer predicts y by the plant's equations, from the box of the
step before. While that interval is narrower than T, at most one m fits.
"""

import itertools

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_down, round_up
from certify.base import limits
from certify.base.notes import Note
from certify.model.channels import Form
from certify.model.system import Model
from certify.observers.width_bound import SETTLED_WITHIN, WidthBound

FACTORS = 2.0 ** np.arange(40)  # a steady width times any of these is steady too


class Prediction:
    """The widths of the wrapping outputs' intervals. Each argument and result has a column for each case.

    The rows of [x⁺; y] are at most (|[A; C]| + |S| R) Δx + |S| δ wide, and no state leaves the domain.
    """

    def __init__(self, model: Model, form: Form) -> None:
        periods = model.extensions.periods
        self.outputs = list(periods)
        self.periods = np.array([[round_down(period.lo)] for period in periods.values()])
        self.states, self.rows = slice(form.n), [form.n + k for k in periods]
        self.gain, self.noise = form.gain, form.noise[:, None]
        self.domain = np.array([[round_up(side.rounded_outward().width)] for side in form.domain])

    def _widths(self, rows: slice | list[int], widths: Floats) -> Floats:
        return upward.add(upward.product(self.gain[rows], np.minimum(widths, self.domain)), self.noise[rows])

    def at_once(self, widths: Floats) -> Floats:
        """Bound the intervals from the widths of x at the same step."""
        return self._widths(self.rows, widths)

    def one_step_on(self, widths: Floats) -> Floats:
        """Bound the intervals from the widths of x at the step before."""
        return self.at_once(self._widths(self.states, widths))

    def growth(self, of_states: Floats, of_noise: Floats) -> Floats:
        """Bound what `one_step_on` gains, for each output, as Δx and [Δw; Δv] grow by these vectors."""
        of_next = upward.add(upward.product(self.gain[self.states], of_states), of_noise[self.states])
        return upward.add(upward.product(self.gain[self.rows], of_next), of_noise[self.rows])


@np.errstate(all="ignore")
def obstacle(model: Model, form: Form, bound: WidthBound, s: Floats) -> Note | None:
    """Say why an interval may be a period wide at some step. None proves that none is. `s` is steady."""
    prediction = Prediction(model, form)

    def too_wide(widths: Floats, is_steady: bool) -> Note | None:
        for step, row in np.argwhere(~(widths < prediction.periods).T).tolist():
            name, period = model.outputs[prediction.outputs[row]], prediction.periods[row, 0]
            if np.isinf(widths[row, step]):
                return Note("period-unbounded", name=name)
            if is_steady:
                return Note("period-too-short", name=name, period=period, width=widths[row, step])
            return Note("period-at-start", name=name, period=period, width=widths[row, step], step=step)
        return None

    steady = s[:, None] * FACTORS
    settled = prediction.one_step_on(upward.times(round_up(SETTLED_WITHIN), steady))
    if note := too_wide(settled[:, :1], is_steady=True):
        return note
    # The widths come soonest within the largest steady ones that serve. Each step until then is checked.
    largest = np.flatnonzero((settled < prediction.periods).all(axis=0))[-1]
    steps = bound.settling_step(steady[:, largest], limits.SETTLING_STEPS)
    if steps is None:
        return Note("period-unsettled", names=[model.outputs[k] for k in prediction.outputs])
    early = np.array(list(itertools.islice(bound.widths(), steps))).reshape(steps, len(s)).T
    first = prediction.at_once(exact.up(form.initial.width)[:, None])
    return too_wide(np.hstack([first, prediction.one_step_on(early)]), is_steady=False)
