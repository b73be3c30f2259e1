"""A monitor's answers, with a box for each tolerance that has a slew limit."""

from collections.abc import Sequence

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis.episodes import Diagnosis
from certify.monitoring.monitor import Seen
from certify.monitoring.zonotope import ZonotopeParts
from certify.runtime.common.boxes import Boxes
from certify.runtime.parameters import ParameterBoxes, Slices
from certify.runtime.parts import RuntimeParts


class ParameterMonitor:
    """`slices` has an entry for each run."""

    def __init__(self, shared_parts: RuntimeParts, runs: int = 1) -> None:
        self.boxes = ParameterBoxes(shared_parts.model, shared_parts.form)
        self.slices: list[Slices] = [self.boxes.start()] * runs
        self.learned = (
            slice(shared_parts.model.size, None) if isinstance(shared_parts, ZonotopeParts) else None
        )
        self.finding = Diagnosis(None, None, parameters=tuple(shared_parts.model.extensions.tolerance_slew))

    @np.errstate(all="ignore")
    def __call__(self, seen: Seen, steps: Sequence[int], y: Floats, u: Floats) -> tuple[Seen, Boxes]:
        """Add the parameters' alarms, and give their boxes. The columns are one run's steps, or all runs."""
        if self.learned is not None:  # they are states of the zonotope filter
            return seen, seen.step.state.components(self.learned)
        alarm, trusted, findings = seen.step.alarm.copy(), seen.trusted.copy(), dict(seen.findings)
        found = []
        for column, step in enumerate(steps):
            run, own = column % len(self.slices), slice(column, column + 1)
            is_trusted = bool(trusted[column] and not alarm[column])
            self.slices[run], box, is_refuted = self.boxes.step(
                self.slices[run], step, y[:, own], u[:, own], seen.step.state.in_runs(own), is_trusted
            )
            found.append(box)
            if is_refuted:
                alarm[column], trusted[column], findings[column] = True, False, self.finding
        return Seen(seen.step._replace(alarm=alarm), trusted, findings), Boxes.side_by_side(found)
