"""A monitor on recorded data, in constant memory."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.loading.logs.samples import Chunk
from certify.monitoring import snapshot
from certify.monitoring.diagnosis.episodes import Diagnosis
from certify.monitoring.monitor import Monitor, Seen
from certify.monitoring.native.monitor import parameters_for
from certify.monitoring.with_parameters import ParameterMonitor

TIGHT_ROWS = 32
MOST_PARTS = 64  # of a monitor's answer that are given together; a bridged row is a part
PATIENCE = 0.02  # seconds for which a late observer's row waits for the next


class ObservedRows(NamedTuple):
    """Some rows of a log. The boxes' columns are the states, the unknown inputs, and any slewed tolerances.

    `findings` holds None, but on an alarm's row.
    """

    steps: NDArray[np.int64]
    lines: NDArray[np.int64]
    lower: Floats
    upper: Floats
    alarm: Flags
    trusted: Flags
    findings: NDArray[np.object_]

    def then(self, later: "ObservedRows") -> "ObservedRows":
        return ObservedRows._make(map(np.concatenate, zip(self, later, strict=True)))

    def part(self, rows: slice) -> "ObservedRows":
        return ObservedRows._make(column[rows] for column in self)

    def finding(self, row: int) -> Diagnosis:
        found: Diagnosis = self.findings[row]
        return found


class RaisedAlarm(NamedTuple):
    step: int
    line: int
    finding: Diagnosis


class SampleBlock(NamedTuple):
    """Rows that the monitor takes together. The columns are the inputs, then the outputs."""

    values: Floats
    steps: NDArray[np.int64]
    lines: NDArray[np.int64]

    def part(self, rows: slice) -> "SampleBlock":
        return SampleBlock._make(column[rows] for column in self)


class Replay:
    """One answer for each step of a log, and each alarm told once, as soon as it is known.

    A chunk may begin with a revision of the row before it. If that row is answered already, the answer
    stands, and the monitor goes back to take the revision in its place.
    """

    def __init__(
        self,
        monitor: Monitor,
        tell: Callable[[RaisedAlarm], None] = lambda alarm: None,
        *,
        stop_at_alarm: bool = False,
        is_idle: Callable[[float], bool] | None = None,
        wait_for_inputs: bool = False,
    ) -> None:
        """`is_idle` is that of a live log. Without it, rows wait until they fill a block."""
        self.monitor, self.tell, self.is_idle = monitor, tell, is_idle
        self.stop_at_alarm, self.wait_for_inputs = stop_at_alarm, wait_for_inputs
        self.is_stopped = False
        self.has_hurried = False  # a late observer's row went out before its unknown inputs were bounded
        model = monitor.shared_parts.model
        self._inputs = slice(model.n, model.n + model.p)  # the unknown inputs' columns
        self._parameters = parameters_for(monitor, monitor.shared_parts)
        self._before_newest = monitor, self._parameters  # before the row that may yet be revised
        self._told = -1  # the step of the latest alarm
        self._waiting: ObservedRows | None = None  # a late observer's newest row
        self._unmarked: RaisedAlarm | None = None  # a revision's alarm, until the next row shows it

    def stop(self) -> None:
        """Take no more rows. Those that are observed are still given."""
        self.is_stopped = True

    def rows(self, chunks: Iterable[Chunk]) -> Iterator[ObservedRows]:
        try:
            for block, is_newest in self._blocks(chunks):
                yield from self._answers(block, is_newest)
                if self.is_stopped:
                    break
                if is_newest:
                    yield from self._hurried()
        except InputError:
            if self._waiting is not None:
                yield self._waiting
            raise
        if self._waiting is not None:
            yield self._waiting

    def _blocks(self, chunks: Iterable[Chunk]) -> Iterator[tuple[SampleBlock, bool]]:
        """The blocks, each with whether it is the newest row of a live log, which may yet be revised.

        Long blocks are quicker, so chunks are joined until they fill one, unless the log is live.
        """
        held: list[SampleBlock] = []
        is_live = self.is_idle is not None
        try:
            for chunk in chunks:
                if held and held[-1].steps[-1] == chunk.steps[0]:
                    held[-1] = held[-1].part(slice(-1))
                held.append(SampleBlock(chunk.values, chunk.steps, np.array(chunk.lines)))
                if not is_live and sum(len(part.steps) for part in held) <= self.monitor.rows_at_once:
                    continue
                rest = _joined(held)
                while len(rest.steps) > (size := self.monitor.rows_at_once):
                    yield rest.part(slice(size)), False
                    rest = rest.part(slice(size, None))
                held = [] if is_live else [rest]
                if is_live:
                    yield rest.part(slice(-1)), False
                    yield rest.part(slice(-1, None)), True
        except InputError:
            if held:  # the rows before a bad one still get their boxes
                yield _joined(held), False
            raise
        if held:
            yield _joined(held), False

    def _answers(self, block: SampleBlock, is_newest: bool) -> Iterator[ObservedRows]:
        if not len(block.steps):
            return
        is_revision = block.steps[0] < self.monitor.count
        if is_revision:
            self.monitor, self._parameters = self._before_newest
        if is_newest:
            self._before_newest = snapshot.of((self.monitor, self._parameters))
        if is_revision:
            self._revise(next(_observed(self.monitor, self._parameters, block.part(slice(1)))))
            block = block.part(slice(1, None))
        parts = _observed(self.monitor, self._parameters, block)
        while not self.is_stopped and (rows := next(parts, None)) is not None:
            yield from self._on_time(self._marked(self._with_alarms_told(rows)))

    def _with_alarms_told(self, rows: ObservedRows) -> ObservedRows:
        for row in np.flatnonzero(rows.alarm & (rows.steps > self._told)).tolist():
            self._told = int(rows.steps[row])
            self.tell(RaisedAlarm(self._told, int(rows.lines[row]), rows.finding(row)))
            if self.stop_at_alarm:
                self.stop()
                return rows.part(slice(row + 1))
        return rows

    def _revise(self, row: ObservedRows) -> None:
        step = int(row.steps[0])
        if step == self._told:
            return
        self._with_alarms_told(row)
        if self._waiting is not None and not self._waiting.alarm[0]:
            self._waiting = self._on_its_own(row)
        elif row.alarm[0]:
            self._unmarked = RaisedAlarm(step, int(row.lines[0]), row.finding(0))

    def _marked(self, rows: ObservedRows) -> ObservedRows:
        """Like an alarm within a gap, that of a revision shows on the row after it."""
        alarm, self._unmarked = self._unmarked, None
        if alarm is not None and not rows.alarm[0]:
            rows.alarm[0], rows.trusted[0] = True, False
            rows.findings[0] = alarm.finding.told_later(int(rows.steps[0]) - alarm.step)
        return rows

    def _on_time(self, new: ObservedRows) -> Iterator[ObservedRows]:
        """A late observer bounds a row's unknown inputs at the next step, so the newest row waits for it."""
        if not self.monitor.shared_parts.inputs.is_late:
            yield new
            return
        rows = new if self._waiting is None else self._waiting.then(new)
        has_next = np.append((np.diff(rows.steps) == 1) & ~rows.alarm[1:], False)[:, None]
        for ends, no_bound in (rows.lower, -np.inf), (rows.upper, np.inf):
            ends[:, self._inputs] = np.where(has_next, np.roll(ends[:, self._inputs], -1, axis=0), no_bound)
        self._waiting = rows.part(slice(-1, None))
        if len(rows.steps) > 1:
            yield rows.part(slice(-1))

    def _on_its_own(self, row: ObservedRows) -> ObservedRows:
        """A late observer's row, without the unknown inputs of the step before."""
        row.lower[:, self._inputs], row.upper[:, self._inputs] = -np.inf, np.inf
        return row

    def _hurried(self) -> Iterator[ObservedRows]:
        """The waiting row, with its unknown inputs at their ranges, if the next is not about to come."""
        row, shared_parts = self._waiting, self.monitor.shared_parts
        if row is None or self.wait_for_inputs or self.is_idle is None or not self.is_idle(PATIENCE):
            return
        ranges = shared_parts.plant.unknown_inputs
        row.lower[:, self._inputs], row.upper[:, self._inputs] = ranges.lowest.T, ranges.highest.T
        self._waiting, self.has_hurried = None, True
        yield row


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


def _joined(blocks: list[SampleBlock]) -> SampleBlock:
    return SampleBlock._make(map(np.concatenate, zip(*blocks, strict=True)))


def in_parts(monitor: Monitor, block: SampleBlock) -> Iterator[Seen]:
    """Run the monitor on the rows, and across the gaps between them."""
    monitor.expect(block.steps, block.values)
    after_gaps = np.flatnonzero(np.diff(block.steps) > 1) + 1
    for first, end in itertools.pairwise([0, *after_gaps.tolist(), len(block.steps)]):
        monitor.skip(int(block.steps[first]) - monitor.count)
        u, y = np.split(block.values[first:end, :, None], [len(monitor.shared_parts.model.inputs)], axis=1)
        yield from monitor.run_in_parts(y, u)


@np.errstate(all="ignore")
def _up_to_an_alarm(parts: Iterator[Seen]) -> Seen:
    taken = []
    for part in itertools.islice(parts, MOST_PARTS):
        taken.append(part)
        if part.findings:
            break
    return Seen.joined(taken)


def _observed(
    monitor: Monitor, parameters: ParameterMonitor | None, block: SampleBlock
) -> Iterator[ObservedRows]:
    """Observe a block, in several goes if it is slow, so that no alarm waits for the rows after it."""
    parts, model = in_parts(monitor, block), monitor.shared_parts.model
    while len(block.steps):
        answer = _up_to_an_alarm(parts)
        count = len(answer.trusted)
        seen, block = block.part(slice(count)), block.part(slice(count, None))
        boxes = answer.step.state.components(slice(model.n)).above(answer.step.unknown_input)
        if parameters is not None:
            u, y = np.vsplit(seen.values.T, [len(model.inputs)])
            answer, of_parameters = parameters(answer, seen.steps.tolist(), y, u)
            boxes = boxes.above(of_parameters)
        step, trusted, by_row = answer
        findings = np.full(len(trusted), None)
        for row, finding in by_row.items():
            findings[row] = finding
        yield ObservedRows(
            seen.steps, seen.lines, boxes.lower.T, boxes.upper.T, step.alarm, trusted, findings
        )
