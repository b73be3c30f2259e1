"""An observer on recorded data, in constant memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.loading.logs.text_log import Chunk
from certify.proof.certificate import Certificate
from certify.simulation import runners

MOST_BINS = 1000


class Rows(NamedTuple):
    """The boxes at successive steps from `first`. The columns are the states, then the unknown inputs."""

    first: int
    lower: Floats
    upper: Floats
    alarm: Flags
    lines: list[int]


def replay(certificate: Certificate, chunks: Iterable[Chunk]) -> Iterator[Rows]:
    """Each chunk's columns are the inputs, then the outputs."""
    model, runner = certificate.model, runners.start(certificate, 1)
    n, p, m = model.n, model.p, len(model.inputs)
    order = np.r_[0:n, 2 * n : 2 * n + p, n : 2 * n, 2 * n + p : 2 * (n + p)]
    # A late observer bounds a row's unknown inputs at the next row, so the newest row waits for it.
    held, held_lines, first = np.zeros((0, 2 * (n + p) + 1)), list[int](), 0

    def rows(table: Floats, lines: list[int]) -> Rows:
        lower, upper = np.hsplit(table[:, order], 2)
        return Rows(first, 0.0 - lower, upper, table[:, -1] > 0, lines)

    for chunk in chunks:
        samples = chunk.values[:, :, None]
        with np.errstate(all="ignore"):
            steps = runner.run(samples[:, m:], samples[:, :m])
        table = np.vstack([held, np.hstack([steps.state.T, steps.unknown_input.T, steps.alarm[:, None]])])
        lines, ready = held_lines + chunk.lines, len(table) - runner.is_late
        if runner.is_late:
            table[:-1, 2 * n : -1] = table[1:, 2 * n : -1]
            table[-1, 2 * n : -1] = np.inf
        yield rows(table[:ready], lines[:ready])
        held, held_lines, first = table[ready:], lines[ready:], first + ready
    yield rows(held, held_lines)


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
