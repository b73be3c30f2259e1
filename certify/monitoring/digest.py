"""What is kept of a log of any length: its episodes of alarms, an outline of its boxes, and its regions."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from certify.arithmetic import rational
from certify.arithmetic.exact import Flags, Floats
from certify.loading.logs.samples import Chunk
from certify.model import regions
from certify.model.system import Model
from certify.monitoring.diagnosis.episodes import QUIET_STEPS, Diagnosis
from certify.monitoring.replay import ObservedRows, RaisedAlarm

MOST_BINS, MOST_EPISODES = 1000, 1000


@dataclass
class Episode:
    """`finding` is that of its first alarm. `signals` counts the causes of the alarms that are no repeats."""

    first: int
    line: int
    finding: Diagnosis
    last: int
    alarms: int = 0
    repeats: int = 0
    signals: Counter[int] = field(default_factory=Counter)


class Episodes:
    """All are counted, and the first are kept."""

    def __init__(self) -> None:
        self.kept: list[Episode] = []
        self.latest: Episode | None = None
        self.count = self.rows = self.alarms = self.untrusted = 0

    def add_rows(self, rows: ObservedRows) -> None:
        self.rows += len(rows.steps)
        self.untrusted += int((~rows.trusted).sum())

    def add_alarm(self, alarm: RaisedAlarm) -> None:
        step, line, finding = alarm
        if self.latest is None or step - self.latest.last > QUIET_STEPS:
            self.latest = Episode(step, line, finding, step)
            self.count += 1
            if self.count <= MOST_EPISODES:
                self.kept.append(self.latest)
        self.alarms += 1
        self.latest.last = step
        self.latest.alarms += 1
        if finding.is_repeated:
            self.latest.repeats += 1
        else:
            self.latest.signals.update(finding.causes)


class Outline(NamedTuple):
    """A row for each bin: its first step, the hull of its trusted boxes, and whether it has an alarm."""

    steps: Floats
    lower: Floats
    upper: Floats
    alarm: Flags


class Envelope:
    """The hull of the boxes over bins of steps, which double in size as the log grows."""

    def __init__(self, columns: list[int]) -> None:
        self.columns, self.size, self.count = columns, 1, 0
        self.highest = np.full((2 * MOST_BINS, 2 * len(columns) + 1), -np.inf)  # −lower, upper, alarm

    def add(self, rows: ObservedRows) -> None:
        self.count = int(rows.steps[-1]) + 1
        while self.count > self.size * len(self.highest):
            merged = np.maximum(self.highest[0::2], self.highest[1::2])
            self.highest, self.size = np.vstack([merged, np.full_like(merged, -np.inf)]), 2 * self.size
        ends = np.hstack([-rows.lower[:, self.columns], rows.upper[:, self.columns]])
        values = np.column_stack([np.where(rows.trusted[:, None], ends, -np.inf), rows.alarm])
        np.maximum.at(self.highest, rows.steps // self.size, values)

    def outline(self) -> Outline:
        """A bin without a trusted row has NaN for its ends."""
        steps = np.arange(0, self.count, self.size, dtype=float)
        bins = self.highest[: len(steps)]
        lower, upper = np.hsplit(np.where(bins[:, :-1] == -np.inf, np.nan, bins[:, :-1]), 2)
        return Outline(steps, -lower, upper, bins[:, -1] > 0)


class Itinerary:
    """The regions in which a log's samples lie, taken at their word. It is a record, and no proof.

    A region is known by its place in the grid. A sample that is outside them all, or missing, has −1.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.signals = model, regions.known_signals(model) if model.regions else {}
        self.counts: Counter[int] = Counter()
        self.waiting: dict[int, int] = {}  # by step, for samples that are read but not yet answered
        self.outline: dict[int, int] = {}  # by step, for the first row of each bin
        self.rows, self.size = 0, 1

    def _places(self, chunk: Chunk) -> list[int]:
        samples = np.roll(chunk.values, self.model.l, axis=1)  # as [y; u]
        places, is_inside = np.zeros(len(samples), dtype=int), np.ones(len(samples), dtype=bool)
        for variable, given in self.model.regions.items():
            signal, edges = self.signals[variable], [rational.nearest(edge) for edge in given]
            values = samples[:, signal.row] - rational.nearest(signal.error.middle)
            values /= rational.nearest(signal.gain)
            places = places * (len(edges) - 1) + np.searchsorted(edges[1:-1], values)
            is_inside &= (edges[0] <= values) & (values <= edges[-1])
        return list(np.where(is_inside, places, -1).tolist())

    def noted(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Pass the chunks on, and note their samples' regions."""
        for chunk in chunks:
            if self.model.regions:
                self.waiting.update(zip(chunk.steps.tolist(), self._places(chunk), strict=True))
            yield chunk

    def add(self, rows: ObservedRows) -> None:
        for step in rows.steps.tolist() if self.model.regions else ():
            place = self.waiting.pop(step, -1)
            if self.rows % self.size == 0:
                self.outline[step] = place
            self.counts[place] += 1
            self.rows += 1
            if len(self.outline) > 2 * MOST_BINS:
                self.outline, self.size = dict(list(self.outline.items())[::2]), 2 * self.size
