"""The taps observer's step."""

from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.inputs import InputWidths
from certify.observers.taps.identity import Stage
from certify.runtime.common.boxes import Boxes
from certify.runtime.runner import FormRunner, Step
from certify.runtime.segments import ParallelSegments
from certify.runtime.taps.states import States


class TapsRunner(FormRunner):
    def __init__(self, form: Form, stages: list[Stage], inputs: InputWidths, runs: int) -> None:
        super().__init__(form, inputs, runs)
        self.states, self.segments = States(form, stages, runs), ParallelSegments()

    def restart(self, box: Boxes) -> None:
        self.states.begin(box)
        super().restart(box)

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
