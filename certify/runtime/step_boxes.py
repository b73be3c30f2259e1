"""What is known of one step of one run, and what the plant's equations make of it."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model import variables
from certify.model.channels import Form
from certify.recovery.spread import curved_in
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.maps import UpperMap, on_box
from certify.runtime.common.relaxations import LinearRelaxation, varying_part
from certify.runtime.common.terms import TermBoxes


class StepBoxes(NamedTuple):
    """The boxes of a step's signals; a missing output's is unbounded. `q` has every channel.

    Each cut says that its channel is in slopes·[u; x] + rest. Several steps may stand side by side, from
    the newest on; `slopes` is steps × relaxations × [u; x].
    """

    y: Boxes
    u: Boxes
    x: Boxes
    q: Boxes
    rest: Boxes
    slopes: Floats

    @staticmethod
    def side_by_side(steps: Sequence["StepBoxes"]) -> "StepBoxes":
        *signals, slopes = zip(*steps, strict=True)
        y, u, x, q, rest = (Boxes(np.concatenate([box.ends for box in boxes], axis=1)) for boxes in signals)
        return StepBoxes(y, u, x, q, rest, np.concatenate(slopes))

    def signals(self) -> Floats:
        """The ends, −lower and upper, as 2 × [y; u; x; q; rest] × steps."""
        boxes = self.y, self.u, self.x, self.q, self.rest
        return np.hstack([box.ends.reshape(2, -1, len(self.slopes)) for box in boxes])


class Plant:
    """A channel form on boxes, which may be unbounded. `with_relaxations`, terms are bounded box by box."""

    def __init__(self, form: Form, with_relaxations: bool = False) -> None:
        self.form, self.terms = form, TermBoxes(form)
        self.domain, self.inputs = Domain(form.domain), Domain(form.ranges(variables.INPUTS))
        self.unknown_inputs = Domain(form.ranges(variables.UNKNOWN_INPUTS))
        self.initial = Boxes.around(form.initial.lower, form.initial.upper)
        self.spans = Domain(channel.span for channel in form.channels).box
        self.stand_in = Boxes.around(form.inner_point, form.inner_point)
        blocks = [on_box(exact.nearest(block)) for block in (form.linear, form.known, form.S)]
        self.map = UpperMap(blocks, Boxes.around(form.offset, form.offset).ends)

        formulas = {
            c: varying_part(form, channel) for c, channel in enumerate(form.channels) if with_relaxations
        }
        self.relaxations = {
            c: LinearRelaxation(form, formula) for c, formula in formulas.items() if formula is not None
        }
        self.curved_in = curved_in(form)
        self.deferred: frozenset[int] = frozenset()  # the channels whose relaxations wait for `with_state`

    def deferring(self) -> "Plant":
        """This plant for a caller that narrows each new box at once, which only the sensors' terms help."""
        plant = copy(self)
        plant.deferred = frozenset(c for c in self.relaxations if not self.form.S[self.form.n :, c].any())
        return plant

    def boxes_at_step(self, y: Floats, u: Floats, x: Boxes) -> StepBoxes:
        """NaN is missing: such an input is anywhere in its range."""
        samples = sample_box(y, Boxes.whole(len(y), 1)), sample_box(u, self.inputs.box)
        return self.of_boxes(*samples, x, self.deferred)

    def of_boxes(self, y: Boxes, u: Boxes, x: Boxes, unrelaxed: frozenset[int] = frozenset()) -> StepBoxes:
        # In the curved parts any point can stand in for an unbounded state, since those that use it are
        # unbounded. A rest, such as a sign, stays within its span on any box.
        unbounded, terms, steps = ~x.is_bounded, self.form.terms, x.ends.shape[1]
        bounded = Boxes(np.where(np.vstack([unbounded, unbounded]), self.stand_in.ends, x.ends))
        is_unbounded, found = self.curved_in @ unbounded, self.terms.on_inputs(bounded.ball(), x, u)
        q = Boxes(np.repeat(self.spans.ends, steps, axis=1))
        q = q.replaced(terms, found.unbounded_in_components(is_unbounded))
        rest = Boxes.whole(len(self.relaxations), steps)
        slopes = np.zeros((len(self.relaxations), len(u.lower) + len(x.lower), steps))
        if self.relaxations.keys() - unrelaxed:
            rests = self.terms.rests_alone(x, u).unbounded_in_components(is_unbounded)
            beside = Boxes(np.zeros_like(q.ends)).replaced(terms, rests)
            u_and_x = self.inputs.clamp(u).above(x)
            for row, (c, cut) in enumerate(self.relaxations.items()):
                if c in unrelaxed:
                    continue
                whole, slopes[row], left = cut(u_and_x)
                q = q.replaced([c], q.components([c]) & (whole + beside.components([c])))
                rest = rest.replaced([row], left + beside.components([c]))
        return StepBoxes(y, u, x, q, rest, slopes.transpose(2, 0, 1))

    def with_state(self, boxes_at_step: StepBoxes, x: Boxes) -> StepBoxes:
        if not self.form.terms and not self.relaxations:
            return boxes_at_step._replace(x=x)
        found = self.of_boxes(boxes_at_step.y, boxes_at_step.u, x)
        return found._replace(q=found.q & boxes_at_step.q)

    def _both(self, boxes_at_step: StepBoxes) -> Boxes:
        return Boxes(self.map(boxes_at_step.x.ends, boxes_at_step.u.ends, boxes_at_step.q.ends))

    def next_state(self, boxes_at_step: StepBoxes) -> Boxes:
        return self._both(boxes_at_step).components(slice(None, self.form.n))

    def outputs(self, boxes_at_step: StepBoxes) -> Boxes:
        return self._both(boxes_at_step).components(slice(self.form.n, None))


def sample_box(values: Floats, if_missing: Boxes) -> Boxes:
    ends = Boxes.of(values, values).ends
    return Boxes(np.where(np.isnan(ends), if_missing.ends, ends))
