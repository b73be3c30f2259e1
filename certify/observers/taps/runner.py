"""The taps observer's step. Only boxes are fed back, so they may be met with any other valid box."""

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model import variables
from certify.model.channels import Form
from certify.observers.inputs import InputWidths
from certify.observers.interface import Runner, Step
from certify.observers.running.boxes import Boxes, Domain
from certify.observers.running.equations import EquationBoxes
from certify.observers.running.late import LateOutputs
from certify.observers.running.readings import Readings
from certify.observers.running.terms import TermBoxes
from certify.observers.taps.convolution import Convolution, History, signals
from certify.observers.taps.identity import Rounded


class TapsRunner(Runner):
    def __init__(self, form: Form, stages: list[Rounded], inputs: InputWidths, runs: int) -> None:
        self.first = Convolution(form, stages[0])
        self.second = Convolution(form, stages[1]) if len(stages) > 1 else self.first
        self.terms, self.equations = TermBoxes(form), EquationBoxes(form)
        self.domain, self.readings = Domain(form.domain), Readings(inputs, runs)
        self.known_ranges = Domain(form.ranges(variables.INPUTS))
        self.unknown_ranges = Domain(form.ranges(variables.UNKNOWN_INPUTS))
        self.late = LateOutputs(form)
        self.no_signals = np.zeros((form.l, runs)), np.zeros((form.known.shape[1], runs))
        self.steps = len(stages[0].value) - 1
        self._begin(Boxes.around(form.initial.lower, form.initial.upper, runs))

    def _begin(self, box: Boxes) -> None:
        self.initial = self.domain.clamp(box)
        self.start = self.initial.ball()
        no_terms = self.terms.none(box.ends.shape[1])
        self.history = History(self.steps, signals(*self.no_signals, self.start, no_terms))

    def restart(self, box: Boxes) -> None:
        self._begin(box)
        self.late.are_over = True
        self.readings.forget()

    def step(self, y: Floats, u: Floats) -> Step:
        return self._tested(*self._state(y, u), u)

    def run(self, y: Floats, u: Floats) -> Step:
        """Only the state depends on the step before, so the rest is done for all steps at once."""
        states, terms, alarms, samples = zip(*map(self._state, y, u), strict=True)
        state, all_terms = Boxes.side_by_side(states), Boxes.side_by_side(terms)
        return self._tested(state, all_terms, np.hstack(alarms), np.hstack(samples), u[:, :, 0].T)

    def _state(self, y: Floats, u: Floats) -> tuple[Boxes, Boxes, Flags, Floats]:
        """The box of x, that of the terms on it, whether two valid boxes missed each other, and y as used."""
        history, start = self.history, self.start
        y = self.late.as_modelled(y, history.count)
        # The weight of the present x is zero, so any finite box can stand in for it.
        box = self.first(history, start, signals(y, u, start, self.terms.before_the_state(u)))
        alarm = np.zeros(y.shape[1], dtype=bool) | self.domain.is_missed_by(box)
        state = self.domain.clamp(box)
        if history.count == 0:
            state, alarm = _met(state, self.initial, alarm)
        if self.terms.in_sensors:
            corrected = self.second(history, start, signals(y, u, start, self.terms(state, u).ball()))
            state, alarm = _met(state, corrected, alarm)
        terms, ball = self.terms(state, u), state.ball()
        if history.count == 0:
            self.start = ball
        history.add(signals(y, u, ball, terms.ball()))
        return state, terms, alarm, y

    def _tested(self, state: Boxes, terms: Boxes, alarm: Flags, y: Floats, u: Floats) -> Step:
        inputs = Boxes.of(u, u)
        unknown_input, contradicted = self.readings(
            state, *self.equations(state, terms, Boxes.of(y, y), inputs)
        )
        alarm = alarm | contradicted | self.known_ranges.is_missed_by(inputs)
        alarm |= self.unknown_ranges.is_missed_by(unknown_input)
        return Step(state, self.unknown_ranges.clamp(unknown_input), alarm)


def _met(box: Boxes, other: Boxes, alarm: Flags) -> tuple[Boxes, Flags]:
    """Where the two miss each other, the first stands."""
    common = box & other
    return Boxes(np.where(common.is_empty, box.ends, common.ends)), alarm | common.is_empty
