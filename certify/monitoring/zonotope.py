"""A monitor that runs the zonotope filter. It needs no observer, and no certificate."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis.isolation import Record
from certify.monitoring.diagnosis.misses import Miss
from certify.monitoring.monitor import Monitor, Seen
from certify.monitoring.parts import MonitorParts
from certify.runtime.common.boxes import Boxes
from certify.runtime.runner import Step
from certify.runtime.zonotope import plant
from certify.runtime.zonotope.filter import Filtered, FilterFormulas, ZonotopeFilter


class ZonotopeParts(MonitorParts):
    """Of its certificate, only the model counts."""

    @cached_property
    def formulas(self) -> FilterFormulas:
        return FilterFormulas(plant.learning(self.model, self.inputs.is_late))

    @cached_property
    def order(self) -> np.ndarray:
        """The filter's states in the order of a step's box: the form's, and then the parameters."""
        n, count = self.model.n, len(self.model.extensions.tolerance_slew)
        return np.asarray(np.r_[:n, n + count : self.model.size + count, n : n + count])


class ZonotopeMonitor(Monitor):
    shared_parts: ZonotopeParts

    def __init__(self, shared_parts: ZonotopeParts, explains: bool = True) -> None:
        super().__init__(shared_parts, explains)
        self.filter = ZonotopeFilter(shared_parts.formulas)
        self.unbounded: list[str] = []  # the states that had no box at the latest row without an alarm

    def complete_step(self, samples: Floats) -> Seen:
        return self.step(*np.vsplit(samples, [self.shared_parts.model.l]))

    def parts(self, y: Floats, u: Floats) -> Iterator[Seen]:
        for k in range(len(y)):
            self.record.add(y[k : k + 1], u[k : k + 1])
            seen = self._seen(self.filter.step(y[k, :, 0], u[k, :, 0]))
            self.count += 1
            yield seen

    def _seen(self, found: Filtered) -> Seen:
        model = self.shared_parts.model
        state, unknown = (
            Boxes.of(box.lower[:, None], box.upper[:, None])
            for box in (found.state.part(self.shared_parts.order), found.unknown_input)
        )
        self.uncounted.update(found.uncounted)
        finding, self.alarm_in_gap = self.alarm_in_gap, None
        if finding is None and not found.alarm:
            self.unbounded = list(compress(model.states, ~state.is_bounded[:, 0]))
            self.trusted |= not self.unbounded
            return Seen(Step(state, unknown, np.array([False])), np.array([self.trusted]), {})
        miss = found.miss and Miss(*found.miss)
        finding = finding or self.finding(self.count, miss, state.components(slice(model.size)))
        self.trusted = False
        self._forget(0)
        return Seen(Step(state, unknown, np.array([True])), np.array([False]), {0: finding})

    def _forget(self, steps: int) -> None:
        self.count += steps
        self.record = Record(self.shared_parts.model.size, is_from_the_first_step=False)
        self.filter.steps += steps
        self.filter.forget()
