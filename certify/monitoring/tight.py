"""A monitor that gives the least boxes that the latest rows allow. It needs no certified observer."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from certify.arithmetic.exact import Floats
from certify.loading.logs.samples import Chunk
from certify.monitoring.alarms import Listener
from certify.monitoring.monitor import Monitor, Seen
from certify.monitoring.stretches.bridge import Bridge
from certify.monitoring.stretches.moments import Moment
from certify.monitoring.tools import Tools
from certify.observers.running.boxes import Boxes

PIECE = 32  # rows


class TightMonitor(Monitor):
    """A certified observer runs beside it, and each box is met with that one's."""

    def __init__(self, tools: Tools) -> None:
        super().__init__(tools)
        self.beside = None
        if tools.certificate.verdict == "certified":
            self.beside = Monitor(Tools(replace(tools.certificate, alarms=()), tools.solvers), explains=False)
        self._bridge_from([], tools.plant.initial, None)

    def _bridge_from(self, moments: list[Moment], first: Boxes, listener: Listener | None) -> None:
        self.bridge, self.listener = self.tools.tight_bridge(first), None

    def _forget(self, steps: int) -> None:
        super()._forget(steps)
        if self.beside is not None:
            self.beside.skip(steps)

    def _bridged(self, bridge: Bridge, box: Boxes, y: Floats, u: Floats) -> Seen:
        if self.beside is None:
            return super()._bridged(bridge, box, y, u)
        other = self.beside.step(y, u).step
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

    def _hand_over_if_ready(self, bridge: Bridge, y: Floats, u: Floats) -> None:
        """The bridge never ends."""


class Apart:
    """Many runs, each with a tight monitor of its own."""

    def __init__(self, tools: Tools, runs: int) -> None:
        self.monitors = [TightMonitor(tools) for _ in range(runs)]

    def step(self, y: Floats, u: Floats) -> Seen:
        columns = zip(self.monitors, np.hsplit(y, y.shape[1]), np.hsplit(u, y.shape[1]), strict=True)
        return Seen.joined([monitor.step(own_y, own_u) for monitor, own_y, own_u in columns])


def in_pieces(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Tight rows are slow, so progress is told every few of them."""
    done = 0
    for chunk in chunks:
        count = len(chunk.lines)
        for first in range(0, count, PIECE):
            rows, share = slice(first, first + PIECE), min(first + PIECE, count) / count
            bytes_read = done + int((chunk.bytes_read - done) * share)
            yield Chunk(chunk.values[rows], chunk.steps[rows], chunk.lines[rows], bytes_read)
        done = chunk.bytes_read
