"""An observer on recorded data, in constant memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.loading.logs.reading import Chunk
from certify.observers.interface import Runner
from certify.proof.certificate import Certificate

MOST_BINS = 1000


class Rows(NamedTuple):
    """The boxes at successive steps from `first`. The columns are the states, then the unknown inputs."""

    first: int
    lower: Floats
    upper: Floats
    alarm: Flags
    lines: list[int]

    def then(self, later: "Rows") -> "Rows":
        lower, upper = np.vstack([self.lower, later.lower]), np.vstack([self.upper, later.upper])
        return Rows(self.first, lower, upper, np.hstack([self.alarm, later.alarm]), self.lines + later.lines)

    def split(self, at: int) -> tuple["Rows", "Rows"]:
        before = Rows(self.first, self.lower[:at], self.upper[:at], self.alarm[:at], self.lines[:at])
        return before, Rows(
            self.first + at, self.lower[at:], self.upper[at:], self.alarm[at:], self.lines[at:]
        )


def replay(certificate: Certificate, chunks: Iterable[Chunk]) -> Iterator[Rows]:
    """Each chunk's columns are the inputs, then the outputs."""
    assert certificate.running is not None
    rows = _as_observed(certificate.running.start(1), len(certificate.model.inputs), chunks)
    return _with_inputs_on_time(rows, certificate.model.n) if certificate.running.inputs.is_late else rows


def _as_observed(runner: Runner, inputs: int, chunks: Iterable[Chunk]) -> Iterator[Rows]:
    first = 0
    for chunk in chunks:
        u, y = np.split(chunk.values[:, :, None], [inputs], axis=1)
        with np.errstate(all="ignore"):
            steps = runner.run(y, u)
        boxes = steps.state.above(steps.unknown_input)
        yield Rows(first, boxes.lower.T, boxes.upper.T, steps.alarm, chunk.lines)
        first += len(chunk.lines)


def _with_inputs_on_time(late: Iterator[Rows], n: int) -> Iterator[Rows]:
    """A late observer bounds a row's unknown inputs at the next row, so the newest row waits for it."""
    waiting = None
    for new in late:
        rows = new if waiting is None else waiting.then(new)
        rows.lower[:-1, n:], rows.upper[:-1, n:] = rows.lower[1:, n:], rows.upper[1:, n:]
        rows.lower[-1, n:], rows.upper[-1, n:] = -np.inf, np.inf
        ready, waiting = rows.split(len(rows.lines) - 1)
        yield ready
    if waiting is not None:
        yield waiting


class Envelope:
    """The hull of the boxes over bins of steps, which double in size as the log grows."""

    def __init__(self, columns: list[int]) -> None:
        self.columns, self.size, self.count = columns, 1, 0
        self.highest = np.full((2 * MOST_BINS, 2 * len(columns) + 1), -np.inf)  # −lower, upper, alarm

    def add(self, rows: Rows) -> None:
        self.count = rows.first + len(rows.alarm)
        while self.count > self.size * len(self.highest):
            merged = np.maximum(self.highest[0::2], self.highest[1::2])
            self.highest, self.size = np.vstack([merged, np.full_like(merged, -np.inf)]), 2 * self.size
        values = np.column_stack([-rows.lower[:, self.columns], rows.upper[:, self.columns], rows.alarm])
        np.maximum.at(self.highest, np.arange(rows.first, self.count) // self.size, values)

    def result(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The first step of each bin, the lower and upper ends, and the steps of bins with an alarm."""
        steps = np.arange(0, self.count, self.size, dtype=float)
        lower, upper = np.hsplit(self.highest[: len(steps), :-1], 2)
        return steps, -lower, upper, steps[self.highest[: len(steps), -1] > 0]
