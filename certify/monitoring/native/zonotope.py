"""The zonotope filter in C. Its algorithm is NumPy's, so it takes over by running the same rows."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis.misses import Miss
from certify.monitoring.monitor import Seen
from certify.monitoring.native import choice
from certify.monitoring.zonotope import ZonotopeMonitor, ZonotopeParts
from certify.runtime.common.boxes import Boxes
from certify.runtime.native import source
from certify.runtime.native.library import ALARM, MOST_ROWS, UNTRUSTED, Builder, Library, flagged
from certify.runtime.runner import Step


def filter_monitor_for(shared_parts: ZonotopeParts) -> ZonotopeMonitor:
    return ZonotopeMonitor(shared_parts) if choice.setting() == "never" else NativeFilterMonitor(shared_parts)


class NativeFilterMonitor(ZonotopeMonitor):
    def __init__(self, shared_parts: ZonotopeParts) -> None:
        super().__init__(shared_parts)
        text = partial(source.of_the_filter, shared_parts, shared_parts.formulas.plant)
        builder = Builder(partial(source.filter_key, shared_parts), text)
        self.choice = choice.Choice(builder, choice.NONLINEAR_ROW, choice.NONLINEAR_ROW)
        self.library: Library | None = None
        self.c_state = np.empty(0)
        self.rows_by_numpy: deque[Floats] = deque()  # since the filter last forgot, until a build is tried

    @property
    def notes(self) -> list[str]:
        return self.choice.notes

    @property
    def rows_at_once(self) -> int:
        return self.block if self.library is None and self.count else self.longest_block

    def expect(self, steps: NDArray[np.int64], values: Floats) -> None:
        self.choice.expect(steps - self.count, values)

    def step(self, y: Floats, u: Floats) -> Seen:
        self.choice.count(1, 0)
        return super().step(y, u)

    def parts(self, y: Floats, u: Floats) -> Iterator[Seen]:
        first, samples = self.count, np.ascontiguousarray(np.concatenate([y, u], axis=1)[:, :, 0])
        while (k := self.count - first) < len(samples):
            if self.library is None and (library := self.choice.library()) is not None:
                self._start_c(library)
            if self.library is not None:
                rows = MOST_ROWS if self.alarm_in_gap is None else 1
                yield self._by_c(self.library, self.library.take_rows(self.c_state, samples[k : k + rows]))
                continue
            if not self.choice.is_made:
                self.rows_by_numpy.append(samples[k])
            yield from super().parts(y[k : k + 1], u[k : k + 1])

    def _start_c(self, library: Library) -> None:
        self.library, self.c_state, rows = library, library.begin(), np.array(self.rows_by_numpy)
        self.rows_by_numpy.clear()
        if self.count > len(rows):
            library.begin_again(self.c_state, None, self.trusted, self.count - len(rows))
        if len(rows) and (last := library.take_rows(self.c_state, rows)[-1:])[0, -1] % 2 == ALARM:
            # Rounding let the C prove what NumPy just failed to, so the next row tells it.
            self.alarm_in_gap = self.finding(self.count - 1, None, Boxes(last[:, library.state].T))

    def _by_c(self, library: Library, answers: Floats) -> Seen:
        model, samples = self.shared_parts.model, answers[:, library.samples, None]
        evidence, alarm = answers[:, library.evidence], flagged(answers, ALARM)
        state = Boxes(answers[:, library.state].T).components(self.shared_parts.order.tolist())
        self.record.add(samples[:, : model.l], samples[:, model.l :])
        self.uncounted.update(np.nonzero(evidence[:, 2:])[1].tolist())
        self.count += len(answers)
        finding, self.alarm_in_gap = self.alarm_in_gap, None
        alarm[-1] |= finding is not None
        if quiet := len(answers) - int(alarm[-1]):
            self.unbounded = list(compress(model.states, ~state.is_bounded[:, quiet - 1]))
        trusted = ~flagged(answers, UNTRUSTED) & ~alarm
        step, self.trusted = Step(state, Boxes(answers[:, library.unknown_input].T), alarm), bool(trusted[-1])
        if not alarm[-1]:
            return Seen(step, trusted, {})
        signal, size = evidence[-1, :2].tolist()
        miss, box = Miss(int(signal), size) if size else None, state.in_runs(slice(-1, None))
        finding = finding or self.finding(self.count - 1, miss, box.components(slice(model.size)))
        self._forget(0)
        return Seen(step, trusted, {len(answers) - 1: finding})

    def _forget(self, steps: int) -> None:
        super()._forget(steps)
        self.rows_by_numpy.clear()
        if self.library is not None:
            self.library.begin_again(self.c_state, None, self.trusted, self.count)
