"""SISIO's step:

[d̲, d̄] = the bounding box of {d : H d ∈ y − g_d(box) − D u − [v̲, v̄]}
box⁺   = f_d(box) + B u + G [d̲, d̄] + [w̲, w̄]
"""

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.model.system import Model
from certify.observers.interface import Jacobians, Runner, Step
from certify.observers.running import decomposition, duals
from certify.observers.running.boxes import Boxes, Domain
from certify.observers.running.maps import on_box


class SisioRunner(Runner):
    def __init__(self, model: Model, jacobians: Jacobians, J: Exact, runs: int) -> None:
        self.residual = decomposition.output_residual(model, jacobians["g"])
        self.inputs = duals.bounding_box(J, model.H)
        self.advance = decomposition.prediction(model, jacobians["f"], on_box(exact.nearest(model.G)))
        self.domain = Domain(model.domain.values())
        self.box = Boxes.around(model.initial.lower, model.initial.upper, runs)

    def restart(self, box: Boxes) -> None:
        self.box = box

    def step(self, y: Floats, u: Floats) -> Step:
        step = self._tested(self.box, y, u)
        self.box = self.advance(step.state, u, step.unknown_input.ends)
        return step

    def _tested(self, box: Boxes, y: Floats, u: Floats) -> Step:
        state = self.domain.clamp(box)
        unknown_input, alarm = self.inputs(self.residual(state, u, y))
        return Step(state, unknown_input, alarm | self.domain.is_missed_by(box))

    def run(self, y: Floats, u: Floats) -> Step:
        """The loop leaves the tests for one pass at the end, and is redone if an alarm would change it."""
        if not isinstance(self.inputs, duals.Rows):
            return super().run(y, u)
        boxes = [self.box]
        for y_now, u_now in zip(y, u, strict=True):
            state = self.domain.clamp(boxes[-1])
            unknown_input = self.inputs.untested(self.residual(state, u_now, y_now))
            boxes.append(self.advance(state, u_now, unknown_input))
        steps = self._tested(Boxes.side_by_side(boxes[:-1]), y[:, :, 0].T, u[:, :, 0].T)
        if self.inputs.choices > 1 and steps.alarm.any():
            return super().run(y, u)
        self.box = boxes[-1]
        return steps
