"""One run, step by step, while its own observer cannot run: past missing samples, or after an alarm."""

from collections.abc import Iterable

import numpy as np

from certify.monitoring.moments import Moment
from certify.monitoring.narrowing import Narrowing, longest_stretch
from certify.observers.interface import Step
from certify.observers.running.boxes import Boxes
from certify.observers.running.equations import EquationBoxes
from certify.observers.running.readings import Readings


class Bridge:
    """`first` holds the state of the next step, if there are no `earlier` moments to predict it from."""

    def __init__(
        self,
        narrowing: Narrowing,
        equations: EquationBoxes,
        readings: Readings,
        earlier: Iterable[Moment],
        first: Boxes,
    ) -> None:
        self.narrowing, self.plant, self.equations, self.readings = (
            narrowing,
            narrowing.plant,
            equations,
            readings,
        )
        self.moments, self.first = list(earlier), first  # from the newest on
        self.longest = longest_stretch(self.plant.form.n)
        readings.forget()
        if self.moments:
            self._unknown_inputs(self.moments[0])

    def predicted(self) -> Boxes:
        return self.plant.next_state(self.moments[0]) if self.moments else self.first

    def step(self, predicted: Moment) -> Step:
        """`predicted` has the new samples, and the predicted box within the domain."""
        self.moments = [predicted, *self.moments[: self.longest - 1]]
        agrees = True
        if not predicted.x.is_bounded.all():
            for lag, box in enumerate(self.narrowing.bounded(self.moments) or ()):
                agrees &= self._meet(lag, box)
        if (narrower := self.narrowing.newest_state(self.moments)) is not None:
            agrees &= self._meet(0, narrower)
        unknown_input, contradicted = self._unknown_inputs(self.moments[0])
        return Step(self.moments[0].x, unknown_input, np.array([contradicted or not agrees]))

    def _meet(self, lag: int, box: Boxes) -> bool:
        """Whether the two boxes have a point in common. If not, the old one stands."""
        common = self.moments[lag].x & box
        if common.is_empty.any():
            return False
        self.moments[lag] = self.plant.with_state(self.moments[lag], common)
        return True

    def _unknown_inputs(self, moment: Moment) -> tuple[Boxes, bool]:
        sides = self.equations(moment.x, moment.terms, moment.y, moment.u)
        (found, contradicted), ranges = self.readings(moment.x, *sides), self.plant.unknown_inputs
        return ranges.clamp(found), bool(np.any(contradicted | ranges.is_missed_by(found)))
