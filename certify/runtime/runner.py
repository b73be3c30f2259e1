"""What every running observer offers: a step on data, and a restart from a box."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model import variables
from certify.model.channels import Form
from certify.observers.inputs import InputWidths
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.checks import Checks
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.late import LateOutputs
from certify.runtime.common.readings import Readings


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


class FormRunner(Runner):
    """A runner on the channel form. The plant's equations test its boxes, and give the unknown inputs."""

    def __init__(self, form: Form, inputs: InputWidths, runs: int) -> None:
        equations = EquationBoxes(form)
        self.checks = Checks(Readings(inputs, runs), equations.on_samples, equations.slopes)
        self.known_ranges = Domain(form.ranges(variables.INPUTS))
        self.unknown_ranges = Domain(form.ranges(variables.UNKNOWN_INPUTS))
        self.late = LateOutputs(form)

    def restart(self, box: Boxes) -> None:
        self.late.are_over = True
        self.checks.forget()

    def _test(self, ends: Floats, terms: Floats, alarm: Flags, y: Floats, u: Floats) -> Step:
        self.terms = Boxes(terms)
        unknown_input, contradicted = self.checks(ends, terms, y, u)
        alarm = alarm | contradicted
        if not self.known_ranges.is_whole:
            alarm |= np.any((u < self.known_ranges.lowest) | (u > self.known_ranges.highest), axis=0)
        if not self.unknown_ranges.is_whole:
            alarm |= self.unknown_ranges.is_missed_by(unknown_input)
        return Step(Boxes(ends), self.unknown_ranges.clamp(unknown_input), alarm)


def side_by_side(steps: list[Step]) -> Step:
    states, inputs, alarms = zip(*steps, strict=True)
    return Step(Boxes.side_by_side(states), Boxes.side_by_side(inputs), np.hstack(alarms))
