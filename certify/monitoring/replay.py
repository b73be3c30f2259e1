"""A monitor on recorded data, in constant memory."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.loading.logs.samples import Chunk
from certify.monitoring.monitor import Finding, Monitor, Seen

TIGHT_ROWS = 32


class Rows(NamedTuple):
    """Some rows of a log. The boxes' columns are the states, then the unknown inputs.

    `findings` holds None, but on an alarm's row.
    """

    steps: NDArray[np.int64]
    lines: NDArray[np.int64]
    lower: Floats
    upper: Floats
    alarm: Flags
    trusted: Flags
    findings: NDArray[np.object_]

    def then(self, later: "Rows") -> "Rows":
        return Rows._make(map(np.concatenate, zip(self, later, strict=True)))

    def part(self, rows: slice) -> "Rows":
        return Rows._make(column[rows] for column in self)

    def finding(self, row: int) -> Finding:
        found: Finding = self.findings[row]
        return found


def replay(monitor: Monitor, chunks: Iterable[Chunk]) -> Iterator[Rows]:
    """Each chunk's columns are the inputs, then the outputs."""
    rows, tools = (_observed(monitor, chunk) for chunk in _in_blocks(monitor, chunks)), monitor.tools
    return _with_inputs_on_time(rows, tools.model.n) if tools.inputs.is_late else rows


def in_pieces(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Tight rows are slow, so progress is told every few of them."""
    done = 0
    for chunk in chunks:
        count = len(chunk.lines)
        for first in range(0, count, TIGHT_ROWS):
            rows, share = slice(first, first + TIGHT_ROWS), min(first + TIGHT_ROWS, count) / count
            bytes_read = done + int((chunk.bytes_read - done) * share)
            yield Chunk(chunk.values[rows], chunk.steps[rows], chunk.lines[rows], bytes_read)
        done = chunk.bytes_read


def _in_blocks(monitor: Monitor, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Long blocks are quicker, so chunks are joined until they fill the monitor's next one."""
    held: list[Chunk] = []
    try:
        for chunk in chunks:
            held.append(chunk)
            if sum(len(part.lines) for part in held) + len(chunk.lines) > monitor.block:
                block, held = _joined(held), []
                yield block
    except InputError:
        if held:  # the rows before a bad one still get their boxes
            yield _joined(held)
        raise
    if held:
        yield _joined(held)


def _joined(chunks: list[Chunk]) -> Chunk:
    values, steps, lines, bytes_read = zip(*chunks, strict=True)
    return Chunk(np.concatenate(values), np.concatenate(steps), list(itertools.chain(*lines)), bytes_read[-1])


@np.errstate(all="ignore")
def _observed(monitor: Monitor, chunk: Chunk) -> Rows:
    model, parts = monitor.tools.model, []
    after_gaps = np.flatnonzero(np.diff(chunk.steps) > 1) + 1
    for first, end in itertools.pairwise([0, *after_gaps.tolist(), len(chunk.steps)]):
        monitor.skip(int(chunk.steps[first]) - monitor.count)
        u, y = np.split(chunk.values[first:end, :, None], [len(model.inputs)], axis=1)
        parts.append(monitor.run(y, u))
    step, trusted, found = Seen.joined(parts)
    boxes = step.state.components(slice(model.n)).above(step.unknown_input)
    findings = np.full(len(trusted), None)
    for row, finding in found.items():
        findings[row] = finding
    return Rows(
        chunk.steps, np.array(chunk.lines), boxes.lower.T, boxes.upper.T, step.alarm, trusted, findings
    )


def _with_inputs_on_time(late: Iterator[Rows], n: int) -> Iterator[Rows]:
    """A late observer bounds a row's unknown inputs at the next step, so the newest row waits for it."""
    waiting = None
    for new in late:
        rows = new if waiting is None else waiting.then(new)
        has_next = np.append((np.diff(rows.steps) == 1) & ~rows.alarm[1:], False)[:, None]
        for ends, no_bound in (rows.lower, -np.inf), (rows.upper, np.inf):
            ends[:, n:] = np.where(has_next, np.roll(ends[:, n:], -1, axis=0), no_bound)
        waiting = rows.part(slice(-1, None))
        if len(rows.steps) > 1:
            yield rows.part(slice(-1))
    if waiting is not None:
        yield waiting
