"""The certified observer and its alarm taps, on complete rows."""

from collections import deque
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.alarms import Listener, Sounded
from certify.monitoring.stretches.narrowing import longest_stretch
from certify.monitoring.tools import Tools
from certify.observers.interface import Step
from certify.observers.running.boxes import Ball, Boxes
from certify.observers.taps.convolution import signals


class Row(NamedTuple):
    y: Floats
    u: Floats
    x: Boxes

    def of_run(self, run: int) -> "Row":
        return Row(self.y[:, [run]], self.u[:, [run]], Boxes(self.x.ends[:, [run]]))


class Follower:
    """It takes one step of many runs, or many steps of one run."""

    def __init__(self, tools: Tools, runs: int) -> None:
        assert tools.certificate.running is not None
        self.tools, self.runner, self.runs = tools, tools.certificate.running.start(runs), runs
        self.listener: Listener | None = tools.listener()
        self.sounded: Sounded | None = None  # in the latest call
        self.rows: deque[Row] = deque(maxlen=longest_stretch(tools.model.size))  # from the newest on

    def __call__(self, y: Floats, u: Floats) -> Step:
        """`y` and `u` are steps × size × runs. The result has a column for each step or run."""
        step = self.runner.step(y[0], u[0]) if len(y) == 1 else self.runner.run(y, u)
        if self.listener is None:
            self.sounded = None
            return step
        y_columns, u_columns = (np.hstack(list(part)) if len(y) == 1 else part[:, :, 0].T for part in (y, u))
        columns = signals(
            y_columns, u_columns, step.state.ball(), self.tools.terms(step.state, u_columns).ball()
        )
        by_step = (part.reshape(-1, len(y), self.runs).transpose(1, 0, 2) for part in columns)
        self.sounded = self.listener(Ball(*by_step))
        return step._replace(alarm=step.alarm | (self.sounded.miss > 0).any(axis=1).ravel())

    def keep(self, y: Floats, u: Floats, x: Boxes) -> None:
        """Remember the latest of these steps, for a bridge to start from."""
        assert self.rows.maxlen is not None
        for k in range(max(0, len(y) - self.rows.maxlen), len(y)):
            ends = x.ends[:, k * self.runs : (k + 1) * self.runs]
            self.rows.appendleft(Row(y[k].copy(), u[k].copy(), Boxes(ends.copy())))
