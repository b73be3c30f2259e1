"""The certified observer and its alarm taps, on complete rows."""

from collections import deque
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.horizon.narrowing import longest_horizon
from certify.monitoring.parts import MonitorParts
from certify.runtime.bank import BankRunner
from certify.runtime.common.boxes import Boxes
from certify.runtime.residuals import Residuals, Sounded
from certify.runtime.runner import Step
from certify.runtime.start import start


class MonitoredRow(NamedTuple):
    y: Floats
    u: Floats
    x: Boxes

    def of_run(self, run: int) -> "MonitoredRow":
        return MonitoredRow(self.y[:, [run]], self.u[:, [run]], Boxes(self.x.ends[:, [run]]))


class ObserverWithResiduals:
    """It takes one step of many runs, or many steps of one run."""

    def __init__(self, shared_parts: MonitorParts, runs: int) -> None:
        assert shared_parts.certificate.running is not None
        self.shared_parts, self.runs = shared_parts, runs
        self.runner = start(shared_parts.certificate.running, runs)
        if shared_parts.members:
            self.runner = BankRunner(shared_parts, self.runner, runs)
        self.listens = True  # to its parity relations
        self.residuals: Residuals | None = shared_parts.residuals(runs)
        self.sounded: dict[int, Sounded] = {}  # in the latest call, by column
        self.sounded_alone: set[int] = set()  # those of `sounded` at which the runner raised no alarm
        self.rows: deque[MonitoredRow] = deque(
            maxlen=longest_horizon(shared_parts.model.size)
        )  # from the newest on

    def __call__(self, y: Floats, u: Floats) -> Step:
        """`y` and `u` are steps × size × runs. The result has a column for each step or run."""
        step = self.runner.step(y[0], u[0]) if len(y) == 1 else self.runner.run(y, u)
        self.sounded = self.runner.sounded if self.listens and isinstance(self.runner, BankRunner) else {}
        if self.listens and self.residuals is not None:
            self.sounded |= self.shared_parts.sounded(self.residuals, y, u, step.state, self.runner.terms)
        return self._with_taps(step) if self.sounded else step

    def step(self, y: Floats, u: Floats) -> Step:
        return self(y[None], u[None])

    def predicted(self) -> Boxes:
        """Predict the state of the next step from the newest of `rows`."""
        plant = self.shared_parts.plant
        if not self.rows:
            return Boxes(np.repeat(plant.initial.ends, self.runs, axis=1))
        return plant.next_state(plant.boxes_at_step(*self.rows[0]))

    def _with_taps(self, step: Step) -> Step:
        self.sounded_alone = {column for column in self.sounded if not step.alarm[column]}
        alarm = step.alarm.copy()
        alarm[list(self.sounded)] = True
        return step._replace(alarm=alarm)

    def keep(self, y: Floats, u: Floats, x: Boxes) -> None:
        """Remember the latest of these steps of one run, for a bridge to start from."""
        assert self.rows.maxlen is not None
        for k in range(max(0, len(y) - self.rows.maxlen), len(y)):
            self.rows.appendleft(MonitoredRow(y[k].copy(), u[k].copy(), Boxes(x.ends[:, [k]])))
