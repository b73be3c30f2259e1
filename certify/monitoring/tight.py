"""A monitor that gives the least boxes that the latest rows allow. It needs no certified observer."""

from dataclasses import replace

from certify.arithmetic.exact import Floats
from certify.monitoring.horizon.bridge import Bridge
from certify.monitoring.monitor import Monitor, Seen
from certify.monitoring.parts import MonitorParts
from certify.runtime.common.boxes import Boxes
from certify.runtime.residuals import Residuals
from certify.runtime.runner import Step
from certify.runtime.step_boxes import StepBoxes


class TightMonitor(Monitor):
    """A certified observer runs beside it, and each box is met with that one's."""

    def __init__(self, shared_parts: MonitorParts, explains: bool = True) -> None:
        super().__init__(shared_parts, explains)
        self.beside = None
        if shared_parts.bank.has_guarantee:
            without_taps = replace(shared_parts.certificate, alarms=())  # this monitor runs them itself
            if shared_parts.bank.whole is not None:
                without_taps = replace(shared_parts.bank, whole=without_taps)
            self.beside = Monitor(MonitorParts(without_taps, shared_parts.solvers), explains=False)
        self._bridge_from([], shared_parts.plant.initial, None)

    def _bridge_from(self, step_boxes: list[StepBoxes], first: Boxes, residuals: Residuals | None) -> None:
        self.bridge, self.residuals = self.shared_parts.tight_bridge(first), None

    def _forget(self, steps: int) -> None:
        super()._forget(steps)
        if self.beside is not None:
            self.beside.skip(steps)

    def _bridged(self, bridge: Bridge, box: Boxes, y: Floats, u: Floats) -> Seen:
        if self.beside is None:
            return super()._bridged(bridge, box, y, u)
        stand_ins = self.beside.stand_ins
        other = next(self.beside.parts(y[None], u[None])).step
        if self.beside.stand_ins > stand_ins and not other.alarm.any():
            box = other.state
            bridge = self._begin_a_stand_in(box)
        is_missed = bool((other.alarm | (box & other.state).is_empty).any())
        seen = super()._bridged(bridge, box if is_missed else box & other.state, y, u)
        unknown_input = seen.step.unknown_input & other.unknown_input
        if not seen.step.alarm.any() and (is_missed or unknown_input.is_empty.any()):
            seen = self._alarmed(seen.step, None)
        if not seen.step.alarm.any():
            return seen._replace(step=seen.step._replace(unknown_input=unknown_input))
        if not other.alarm.any():
            self.beside.after_an_alarm()
        return seen

    def _with_a_fresh_start(self, step: Step, y: Floats, u: Floats) -> Step:
        """Boxes that are met must hold the same run, so a stand-in is that of the observer beside it."""
        return step if self.beside is not None else super()._with_a_fresh_start(step, y, u)

    def _hand_over(self, bridge: Bridge, y: Floats, u: Floats) -> None:
        """The bridge never ends."""
