"""Boxes for the tolerances that have a slew limit; see "A parameter's own box" in docs/logs.md.

Each parameter's box is cut into slices. A slice predicts the state as if the parameter lay in it, and is
refuted once that prediction misses the observer's box or a sample. The slice with the true value never
is, so the hull of the others holds that value. Nothing here changes the observer's own boxes.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import rational, upward
from certify.arithmetic.exact import Flags, Floats
from certify.model.channels import Form
from certify.model.system import Model
from certify.model.variables import TOLERANCES
from certify.recovery import spread
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.late import LateOutputs
from certify.runtime.common.maps import UpperMap, on_box
from certify.runtime.common.terms import TermBoxes
from certify.runtime.step_boxes import Plant, sample_box

SLICES = 16
COARSEST = 8  # a box is cut anew once it is no wider than so many slices


def slewed_variables(model: Model) -> list[int]:
    names = list(model.extensions.tolerances)
    return [TOLERANCES + names.index(name) for name in model.extensions.tolerance_slew]


class Slices(NamedTuple):
    """Each parameter's slices at this `step`, side by side. One that `is_live` holds both its true value
    and the true state. It never changes, so it may be kept to go back to."""

    step: int
    values: Boxes
    states: Boxes
    is_live: Flags


class ParameterBoxes:
    """The plant's equations on slices. It keeps nothing of a run."""

    def __init__(self, model: Model, form: Form) -> None:
        given = slewed_variables(model)
        self.plant, self.terms, self.late = Plant(form), TermBoxes(form, given), LateOutputs(form)
        self.ranges, self.wrapping = Domain(form.region[j] for j in given), list(model.extensions.periods)
        self.limits = np.array([[rational.up(limit)] for limit in model.extensions.tolerance_slew.values()])
        self.owner = np.repeat(np.arange(len(given)), SLICES)  # the parameter of each slice
        self.solved = [
            (solved.state, UpperMap([on_box(solved.weights[None])], Domain([solved.rest]).box.ends))
            for solved in spread.solved_outputs(form)
        ]

    def start(self, step: int = 0, within: Boxes | None = None) -> Slices:
        """Slices of the parameters' ranges, or of these boxes, with nothing known of the state."""
        box, count = within or self.ranges.box, len(self.owner)
        shares = np.linspace(0, 1, SLICES + 1)
        edges = np.clip(box.lower * (1 - shares) + box.upper * shares, box.lower, box.upper)
        edges = np.maximum.accumulate(edges, axis=1)
        values = Boxes.of(edges[:, :-1].reshape(1, count), edges[:, 1:].reshape(1, count))
        return Slices(step, values, Boxes.whole(self.plant.form.n, count), np.ones(count, dtype=bool))

    def _hull(self, slices: Slices) -> Boxes:
        """A row for each parameter. It is empty if all its slices are refuted."""
        ends = np.where(slices.is_live, slices.values.ends, -np.inf)
        return Boxes(ends.reshape(-1, SLICES).max(axis=1, keepdims=True))

    def moved(self, box: Boxes, steps: int, rows: slice | np.ndarray = slice(None)) -> Boxes:
        """Where these parameters may be up to so many steps later. A constant stays exactly."""
        reach = upward.times(self.limits[rows], float(steps)).reshape(box.upper.shape)
        moved = np.where(np.vstack([reach, reach]) > 0, (box + Boxes.radius(reach)).ends, box.ends)
        ranges = self.ranges.box.ends.reshape(2, -1)[:, rows].reshape(moved.shape)
        return Boxes(np.minimum(moved, ranges))

    def _met(self, slices: Slices, box: Boxes) -> Slices:
        """Meet each prediction with a box that holds the state. A refuted slice keeps that box."""
        common = slices.states & box
        is_live = slices.is_live & ~common.is_empty
        return slices._replace(states=Boxes(np.where(is_live, common.ends, box.ends)), is_live=is_live)

    def _cut_anew(self, slices: Slices, hull: Boxes, box: Boxes) -> Slices:
        widths = np.where(slices.is_live, slices.values.ends.sum(axis=0), 0.0).reshape(-1, SLICES)
        is_coarse = (COARSEST * widths.max(axis=1) >= (hull.upper - hull.lower)[:, 0])[self.owner]
        if not is_coarse.any():
            return slices
        values = np.where(is_coarse, self.start(within=hull).values.ends, slices.values.ends)
        states = np.where(is_coarse, box.ends, slices.states.ends)
        return Slices(slices.step, Boxes(values), Boxes(states), slices.is_live | is_coarse)

    def _step(self, slices: Slices, y: Boxes, u: Boxes, box: Boxes) -> tuple[Slices, Boxes]:
        """The next step's slices and this step's boxes, which are empty if the data contradict the limits."""
        for state, solved in self.solved:
            box = box.replaced([state], box.components([state]) & Boxes(solved(y.above(u).above(box).ends)))
        slices = self._met(slices, box)
        if (hull := self._hull(slices)).is_empty.any():
            return slices, hull
        slices = self._cut_anew(slices, hull, box)

        # A parameter may move within the step. The other parameters are anywhere in their boxes.
        count, plant, x = len(self.owner), self.plant, slices.states
        values = self.moved(slices.values, 1, self.owner)
        theta = np.repeat(self.moved(hull, 1).ends, count, axis=1).reshape(2, -1, count)
        theta[:, self.owner, np.arange(count)] = values.ends
        u, q = (Boxes(np.repeat(part.ends, count, axis=1)) for part in (u, plant.spans))
        q = q.replaced(
            plant.form.terms, self.terms.on_inputs(x.ball(), x, u, Boxes(theta.reshape(-1, count)))
        )
        both = Boxes(upward.nan_as_infinite(plant.map(x.ends, u.ends, q.ends)))
        is_live = slices.is_live & ~(both.components(slice(plant.form.n, None)) & y).is_empty
        following = Slices(slices.step + 1, values, both.components(slice(plant.form.n)), is_live)
        return following, self._hull(slices._replace(is_live=is_live))

    def step(
        self, slices: Slices, step: int, y: Floats, u: Floats, box: Boxes, is_trusted: bool
    ) -> tuple[Slices, Boxes, bool]:
        """Give the next step's slices, this step's boxes, and whether the data contradict the slew limits.

        `box` is the observer's for the state. After any alarm, the parameters are anywhere in their ranges.
        """
        if not is_trusted:
            return self.start(step + 1), self.ranges.box, False
        if step > slices.step or not box.is_bounded.all():
            slices = self.start(step, self.moved(self._hull(slices), step - slices.step))
        if not box.is_bounded.all():
            return slices, self._hull(slices), False
        y = self.late.as_modelled(y, step).copy()
        y[self.wrapping] = np.nan  # the state's box has what such a sample says
        samples = sample_box(y, Boxes.whole(len(y), 1)), sample_box(u, self.plant.inputs.box)
        following, hull = self._step(slices, *samples, box)
        if hull.is_empty.any():
            return self.start(step + 1), self.ranges.box, True
        return following, hull, False
