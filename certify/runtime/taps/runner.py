"""The taps observer's step."""

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model import variables
from certify.model.channels import Form
from certify.observers.inputs import InputWidths
from certify.observers.taps.identity import Stage
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.checks import Checks
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.late import LateOutputs
from certify.runtime.common.readings import Readings
from certify.runtime.runner import Runner, Step
from certify.runtime.segments import ParallelSegments
from certify.runtime.taps.states import States


class TapsRunner(Runner):
    def __init__(self, form: Form, stages: list[Stage], inputs: InputWidths, runs: int) -> None:
        self.states, self.segments, equations = (
            States(form, stages, runs),
            ParallelSegments(),
            EquationBoxes(form),
        )
        self.checks = Checks(Readings(inputs, runs), equations.on_samples, equations.slopes)
        self.known_ranges = Domain(form.ranges(variables.INPUTS))
        self.unknown_ranges = Domain(form.ranges(variables.UNKNOWN_INPUTS))
        self.late = LateOutputs(form)

    def restart(self, box: Boxes) -> None:
        self.states.begin(box)
        self.late.are_over = True
        self.checks.forget()

    def narrow(self, box: Boxes) -> None:
        self.states.history.revise(box.ball())

    def step(self, y: Floats, u: Floats) -> Step:
        states = self.states
        y = self.late.as_modelled(y, states.history.count)
        early_terms = states.terms.before_the_state(u).ends if states.terms.rows else y[:0]
        return self._test(*states.advance(y, u, early_terms), y, u)

    def run(self, y: Floats, u: Floats) -> Step:
        """Take many steps of one run.

        Only the state depends on the step before, so the rest is done for all steps at once.
        """
        y, u_columns = self.late.all_as_modelled(y, self.states.history.count), u[:, :, 0].T
        early_terms = self.states.terms.before_the_state(u_columns).ends.T[:, :, None]
        self.states, (state, terms, alarm) = self.segments.run(self.states, y, u, early_terms)
        return self._test(state, terms, alarm, y[:, :, 0].T, u_columns)

    def _test(self, ends: Floats, terms: Floats, alarm: Flags, y: Floats, u: Floats) -> Step:
        self.terms = Boxes(terms)
        unknown_input, contradicted = self.checks(ends, terms, y, u)
        alarm = alarm | contradicted
        if not self.known_ranges.is_whole:
            alarm |= np.any((u < self.known_ranges.lowest) | (u > self.known_ranges.highest), axis=0)
        if not self.unknown_ranges.is_whole:
            alarm |= self.unknown_ranges.is_missed_by(unknown_input)
        return Step(Boxes(ends), self.unknown_ranges.clamp(unknown_input), alarm)
