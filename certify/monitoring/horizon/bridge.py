"""Set-membership estimation for one run, step by step, without its own observer.

It serves past missing samples, after an alarm, and for tight boxes; see docs/logs.md.
"""

from collections.abc import Iterable

import numpy as np

from certify.monitoring.horizon.identity import Horizon
from certify.monitoring.horizon.narrowing import Narrowing, bounded_part, longest_horizon
from certify.monitoring.horizon.polytope import Polytope
from certify.runtime.common.boxes import Boxes
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.readings import Readings
from certify.runtime.runner import Step
from certify.runtime.step_boxes import StepBoxes


class Bridge:
    """Predicts each step's box, and narrows it by the latest rows.

    `first` holds the state of the next step, if there are no `earlier` steps to predict it from.
    """

    def __init__(
        self,
        narrowing: Narrowing,
        equations: EquationBoxes,
        readings: Readings,
        earlier: Iterable[StepBoxes],
        first: Boxes,
    ) -> None:
        self.narrowing, self.plant = narrowing, narrowing.plant
        self.equations, self.readings = equations, readings
        self.step_boxes, self.first = list(earlier), first  # from the newest on
        self.longest = longest_horizon(self.plant.form.n)
        readings.forget()
        if self.step_boxes:
            self._read(self.step_boxes[0])

    def predicted(self) -> Boxes:
        return self.plant.next_state(self.step_boxes[0]) if self.step_boxes else self.first

    def step(self, predicted: StepBoxes) -> Step:
        """Take one step. `predicted` has the new samples, and the predicted box within the domain."""
        self.step_boxes = [predicted, *self.step_boxes[: self.longest - 1]]
        agrees = True
        if not predicted.x.is_bounded.all():
            for lag, box in enumerate(self.narrowing.bounded(self.step_boxes) or ()):
                agrees &= self.meet(lag, box)
        agrees &= self._narrow()
        if (named := self.plant.terms.named) is not None:
            agrees &= not named.missed(self.step_boxes[0].x, predicted.u).any()
        unknown_input, contradicted = self._unknown_inputs()
        return Step(self.step_boxes[0].x, unknown_input, np.array([contradicted or not agrees]))

    def _narrow(self) -> bool:
        narrower = self.narrowing.newest_state(self.step_boxes)
        return narrower is None or self.meet(0, narrower)

    def meet(self, lag: int, box: Boxes) -> bool:
        """Intersect the state's box at `lag` with `box`, and say whether they meet.

        If not, the old one stands.
        """
        common = self.step_boxes[lag].x & box
        if common.is_empty.any():
            return False
        self.step_boxes[lag] = self.plant.with_state(self.step_boxes[lag], common)
        return True

    def _unknown_inputs(self) -> tuple[Boxes, bool]:
        return self._read(self.step_boxes[0])

    def _read(self, boxes_at_step: StepBoxes) -> tuple[Boxes, bool]:
        sides = self.equations(
            boxes_at_step.x,
            boxes_at_step.q.components(self.plant.form.terms),
            boxes_at_step.y,
            boxes_at_step.u,
        )
        (inputs, contradicted), ranges = self.readings(boxes_at_step.x, *sides), self.plant.unknown_inputs
        return ranges.clamp(inputs), bool(np.any(contradicted | ranges.is_missed_by(inputs)))


class TightBridge(Bridge):
    """A bridge whose boxes are the least that the latest rows allow, from the polytope of their data."""

    def __init__(
        self,
        narrowing: Narrowing,
        equations: EquationBoxes,
        readings: Readings,
        first: Boxes,
        polytope: Polytope,
    ) -> None:
        super().__init__(narrowing, equations, readings, [], first)
        self.polytope, self.longest, self.count = polytope, polytope.steps, 0
        self.plant, form = self.plant.deferring(), self.plant.form
        # A nonlinear sensor's cut was made on the predicted box, and gains from the narrower one.
        self.rounds = 2 if form.S[form.n :, list(self.plant.relaxations)].astype(bool).any() else 1

    def _load(self) -> int:
        """Load the latest bounded steps into the polytope, and give their number."""
        step_boxes = bounded_part(self.step_boxes)
        if step_boxes:
            self.polytope.load(Horizon.of(step_boxes), self.count)
        return len(step_boxes)

    def _least(self, lags: int, lag: int, signals: slice | list[int]) -> Boxes:
        chosen = np.zeros((lags, self.polytope.identity.E.shape[1]), dtype=bool)
        chosen[lag, signals] = True
        return self.polytope.boxes(self.polytope.identity.units(chosen))

    def _narrow(self) -> bool:
        self.count += 1
        for _ in range(self.rounds):
            if not (lags := self._load()):
                return self.meet(0, self.step_boxes[0].x)  # for the relaxations that were deferred
            if self.polytope.refutation() is not None:
                return False
            if not self.meet(0, self._least(lags, 0, self.polytope.identity.x)):
                return False
        return True

    def _unknown_inputs(self) -> tuple[Boxes, bool]:
        """Bound the unknown inputs, and say whether the data contradict the model.

        The plant's equations bound them first, since the polytope can only narrow a bounded channel.
        """
        inputs, contradicted = self._read(self.step_boxes[0])
        form, lag = self.plant.form, int(self.readings.inputs.is_late)
        rows = [i for i in range(len(inputs.lower)) if i not in form.slewed]
        channels = np.flatnonzero(form.unknown_inputs).tolist()
        if contradicted or not rows or lag >= len(self.step_boxes):
            return inputs, contradicted
        boxes_at_step = self.step_boxes[lag]
        self.step_boxes[lag] = boxes_at_step._replace(
            q=boxes_at_step.q.replaced(channels, inputs.components(rows))
        )
        if (lags := self._load()) <= lag:
            return inputs, False
        places = [self.polytope.identity.q.start + c for c in channels]
        common = inputs.components(rows) & self._least(lags, lag, places)
        return (inputs, True) if common.is_empty.any() else (inputs.replaced(rows, common), False)
