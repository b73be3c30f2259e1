"""What every running observer offers: a step on data, and a restart from a box."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.runtime.common.boxes import Boxes


class Step(NamedTuple):
    state: Boxes  # a runner's has the states that slew limits and delays add, too
    unknown_input: Boxes  # of the step before, if the observer is late
    alarm: Flags


class Runner(ABC):
    """Samples and boxes have a column for each run."""

    terms: Boxes | None = None  # the form's terms on the boxes of the latest call, if it has found them

    @abstractmethod
    def step(self, y: Floats, u: Floats) -> Step: ...

    @abstractmethod
    def restart(self, box: Boxes) -> None:
        """Forget the past of a single run. The bounded `box` holds the state of the next call to `step`."""

    def narrow(self, box: Boxes) -> None:  # noqa: B027
        """Take note of a narrower box for the latest step. Only an observer that feeds back boxes can."""

    def run(self, y: Floats, u: Floats) -> Step:
        """Many steps of one run. `y` and `u` are steps × size × 1; the result has a column per step."""
        return side_by_side(list(map(self.step, y, u)))


def side_by_side(steps: list[Step]) -> Step:
    states, inputs, alarms = zip(*steps, strict=True)
    return Step(Boxes.side_by_side(states), Boxes.side_by_side(inputs), np.hstack(alarms))
