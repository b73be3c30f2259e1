"""One run of a real plant. Its observer follows complete rows, and a bridge crosses the rest.

After an alarm, all that came before is forgotten: the state is anywhere in the domain. Where no rows
can show a part of it, the monitor follows a stand-in for the true run, and gives no box for that part.
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Flags, Floats
from certify.monitoring.diagnosis import misses
from certify.monitoring.diagnosis.episodes import Diagnoser, Diagnosis
from certify.monitoring.diagnosis.isolation import Record
from certify.monitoring.diagnosis.misses import Miss
from certify.monitoring.horizon.bridge import Bridge
from certify.monitoring.horizon.narrowing import MOST_NARROWED
from certify.monitoring.parts import MonitorParts
from certify.monitoring.with_residuals import MonitoredRow, ObserverWithResiduals
from certify.monitoring.wrapping.blocks import BlockUnwrapping
from certify.runtime.common.boxes import Boxes
from certify.runtime.residuals import Residuals
from certify.runtime.runner import Step, side_by_side
from certify.runtime.step_boxes import StepBoxes

FIRST_BLOCK = 16  # rows after an alarm are computed in vain, so blocks start small and grow
LONGEST_BLOCK, BLOCK_VALUES = 1 << 15, 1 << 18  # rows, and rows × signals
COMPLETE_ROWS = 8  # before the observer takes over from a bridge
LONGEST_BRIDGED_GAP = 20_000
TRUSTED = np.ones(1, dtype=bool)


class Seen(NamedTuple):
    """Columns are steps, or runs. `findings` has an entry for each alarm, by its column."""

    step: Step
    trusted: Flags
    findings: dict[int, Diagnosis]

    @staticmethod
    def joined(parts: Iterable["Seen"]) -> "Seen":
        steps, trusted, found = zip(*parts, strict=True)
        starts = np.cumsum([0, *map(len, trusted)]).tolist()
        moved = {}
        for start, findings in zip(starts, found, strict=False):
            for column, finding in findings.items():
                moved[start + column] = finding
        return Seen(side_by_side(list(steps)), np.hstack(trusted), moved)


class Monitor:
    def __init__(self, shared_parts: MonitorParts, explains: bool = True) -> None:
        """If it `explains`, it seeks the culprits of each episode of alarms."""
        self.shared_parts, self.explains = shared_parts, explains
        self.diagnoser = Diagnoser(shared_parts)
        self.count = 0  # of the steps so far
        self.block = FIRST_BLOCK  # the rows that the observer takes next at once
        self.bridge: Bridge | None = None
        self.residuals: Residuals | None = None  # while there is a bridge
        self.record = Record(shared_parts.model.size, is_from_the_first_step=True)
        self.alarm_in_gap: Diagnosis | None = None  # until the next row tells it
        self.complete_rows = 0
        self.samples: deque[tuple[Floats, Floats]] = deque()  # the latest complete rows of a bridge
        self.is_fresh = False  # from forgetting the past until a fresh start has bounded the state
        self.stand_ins, self.shows_a_stand_in = 0, False  # how many have begun; whether one has had a row
        self.overflowed = 0  # of the rows that `run` has followed
        self.first_plain_step = max(shared_parts.model.extensions.output_delays.values(), default=0)
        self.longest_block = min(
            LONGEST_BLOCK, max(FIRST_BLOCK, BLOCK_VALUES // (shared_parts.model.size + shared_parts.model.l))
        )
        self.trusted, self.is_lost = True, False  # lost: it cannot start afresh after an alarm
        self.turns = None if shared_parts.unwrapping is None else BlockUnwrapping(shared_parts.unwrapping)
        self.taken = np.empty(
            (0, shared_parts.model.l, 1)
        )  # the unwrapped outputs, from the latest part's first row
        self.uncounted: Counter[int] = Counter()  # by output, the samples whose turn was unknown

    @cached_property
    def observer(self) -> ObserverWithResiduals:
        return ObserverWithResiduals(self.shared_parts, 1)

    @property
    def rows_at_once(self) -> int:
        """How many rows of a file to give it together."""
        return self.block

    @property
    def notes(self) -> list[str]:
        """Remarks on how it ran."""
        return []

    def expect(self, steps: NDArray[np.int64], values: Floats) -> None:
        """Take note of the next rows of a log, before any of them is run."""

    def run(self, y: Floats, u: Floats) -> Seen:
        """`y` and `u` are steps × size × 1, with NaN for a missing sample."""
        parts = list(self.run_in_parts(y, u))
        return parts[0] if len(parts) == 1 else Seen.joined(parts)

    def run_in_parts(self, y: Floats, u: Floats) -> Iterator[Seen]:
        """`run`, with each part as soon as it is known."""
        return map(self._of_the_true_run, self.parts(self.shared_parts.as_modelled(y, self.count), u))

    def step(self, y: Floats, u: Floats) -> Seen:
        return self.run(y[None], u[None])

    def complete_step(self, samples: Floats) -> Seen:
        """`step` for [y; u] without NaN, which is not copied. A quiet one needs little of what `run` does."""
        l = self.shared_parts.model.l
        y, u = samples[:l], samples[l:]
        if self.bridge is not None or self.turns is not None or self.count < self.first_plain_step:
            return self.step(y, u)
        observer = self.observer
        step = observer.step(y, u)
        if step.alarm[0]:
            seen = self._followed(step, y[None], u[None])
        else:
            self.record.add_row(samples)
            observer.rows.appendleft(MonitoredRow(y, u, step.state))
            seen = Seen(step, TRUSTED if self.trusted else ~TRUSTED, {})
        self.count += 1
        return self._of_the_true_run(seen)

    def _of_the_true_run(self, seen: Seen) -> Seen:
        """The same steps, with the boxes that hold only a stand-in made unbounded."""
        if not self.shows_a_stand_in:
            return seen
        assert self.shared_parts.afresh is not None
        (state, unknown_input, alarm), hidden = seen.step, self.shared_parts.afresh.start.hidden
        state = state.unbounded_in_components(hidden.states)
        unknown_input = unknown_input.unbounded_in_components(hidden.unknown_inputs)
        return seen._replace(step=Step(state, unknown_input, alarm))

    def skip(self, steps: int) -> None:
        """Steps for which the log has no row. An alarm among them is told on the next row."""
        model = self.shared_parts.model
        if steps > LONGEST_BRIDGED_GAP:
            self._forget(steps)
        elif steps:
            y, u = (np.full((steps, size, 1), np.nan) for size in (model.l, len(model.inputs)))
            if findings := self.run(y, u).findings:
                first = min(findings)
                self.alarm_in_gap = findings[first].told_later(steps - first)

    def _forget(self, steps: int) -> None:
        self.count += steps
        self.record = Record(self.shared_parts.model.size, is_from_the_first_step=False)
        self._start_afresh()

    def _start_afresh(self) -> None:
        """A stand-in begins at once, so that a bridge can bound it even from rows with gaps."""
        afresh = self.shared_parts.afresh
        if afresh is not None and afresh.start.hidden.states.any():
            self._begin_a_stand_in(afresh.anywhere)
        else:
            self._bridge_from([], self.shared_parts.plant.domain.box, None)
        self.complete_rows, self.is_fresh = 0, afresh is not None

    def parts(self, y: Floats, u: Floats) -> Iterator[Seen]:
        """`run` on outputs as they are modelled, piece by piece, with the boxes of any stand-in."""
        is_complete = np.asarray(~(np.isnan(y).any(axis=(1, 2)) | np.isnan(u).any(axis=(1, 2))))
        k = 0
        while k < len(y):
            seen = None
            if self.bridge is None and is_complete[k]:
                end = k + int(np.logical_and.accumulate(is_complete[k : k + self.block]).sum())
                seen = self._follow(y[k:end], u[k:end])
            if seen is None:
                seen = self._cross(y[k], u[k])
            k += len(seen.trusted)
            self.count += len(seen.trusted)
            yield seen

    def _follow(self, y: Floats, u: Floats) -> Seen | None:
        """Let the observer take some of these complete rows. None if the first one's turn is unknown."""
        if self.turns is None:
            return self._followed(self.observer(y, u), y, u)
        y, misses = self.turns(self.observer, y, u)
        if not len(y):
            return None
        self.taken, u = y, u[: len(y)]
        step = self.observer(y, u)
        self.observer.sounded_alone -= set(np.flatnonzero(misses).tolist())
        return self._followed(step._replace(alarm=step.alarm | misses), y, u)

    def _cross(self, y: Floats, u: Floats) -> Seen:
        """Take one row by a bridge."""
        if self.bridge is None:
            self.take_over(self.observer.rows, self.observer.residuals)
        assert self.bridge is not None
        box = self.bridge.predicted()
        if self.shared_parts.unwrapping is not None:
            logged, y = y, self.shared_parts.unwrapping(y, u, box).y
            self.taken = y[None]
            self.uncounted.update(np.flatnonzero(np.isnan(y) & ~np.isnan(logged)).tolist())
        self.complete_rows = 0 if np.isnan(y).any() or np.isnan(u).any() else self.complete_rows + 1
        return self._bridged(self.bridge, box, y, u)

    def take_over(self, rows: Iterable[MonitoredRow], residuals: Residuals | None) -> None:
        """Go on by a bridge, from the rows that an observer has followed so far."""
        plant = self.shared_parts.plant
        self._bridge_from([plant.boxes_at_step(*row) for row in rows], plant.initial, residuals)

    def _bridge_from(self, step_boxes: list[StepBoxes], first: Boxes, residuals: Residuals | None) -> None:
        self.bridge, self.residuals, self.complete_rows = (
            self.shared_parts.bridge(step_boxes, first),
            residuals,
            0,
        )

    def finding(self, step: int, miss: Miss | None, state: Boxes) -> Diagnosis:
        """Diagnose an alarm on the record's last row. A lost observer's alarms may only echo an old one."""
        if not self.explains or self.is_lost:
            return Diagnosis(miss, None)
        return self.diagnoser(step, self.record, miss, state)

    def after_an_alarm(self) -> None:
        self.trusted, self.block = False, FIRST_BLOCK
        self.record = Record(self.shared_parts.model.size, is_from_the_first_step=False)
        if self.shared_parts.afresh is not None:
            self._start_afresh()
            return
        # The observer runs on, without the taps and the rows that would repeat this alarm.
        self.is_lost, self.residuals = True, None
        if self.bridge is None:
            self.observer.listens = False
        elif self.bridge.step_boxes:
            self._bridge_from([], self.bridge.predicted(), None)

    def _followed(self, step: Step, y: Floats, u: Floats) -> Seen:
        """Up to the first alarm, if the observer then starts afresh."""
        observer, found = self.observer, {}
        self.block = min(4 * self.block, self.longest_block)
        alarms = np.flatnonzero(step.alarm).tolist()
        if alarms and self.shared_parts.afresh is not None:
            alarms, kept = alarms[:1], slice(alarms[0] + 1)
            step = Step(step.state.in_runs(kept), step.unknown_input.in_runs(kept), step.alarm[kept])
        elif alarms and observer.sounded:  # the first alarm ends the taps, also within this block
            step.alarm[[k for k in alarms[1:] if k in observer.sounded_alone]] = False
            alarms = np.flatnonzero(step.alarm).tolist()
        recorded = alarms[0] + 1 if alarms else len(y)
        self.record.add(y[:recorded], u[:recorded])
        trusted = ~np.logical_or.accumulate(step.alarm) & self.trusted
        for k in alarms:
            before = observer.rows[0] if observer.rows else None
            if k > 0:
                before = MonitoredRow(y[k - 1], u[k - 1], step.state.in_runs(slice(k - 1, k)))
            miss = explained(observer, before, y[k], u[k], k)
            found[k] = self.finding(self.count + k, miss, step.state.in_runs(slice(k, k + 1)))
            self.after_an_alarm()
        observer.keep(y[: len(step.alarm)], u, step.state)
        self.overflowed += int((~step.state.is_bounded).any(axis=0).sum())
        return Seen(step, trusted, found)

    def _bridged(self, bridge: Bridge, box: Boxes, y: Floats, u: Floats) -> Seen:
        """`box` is the predicted one."""
        plant = bridge.plant
        predicted = plant.boxes_at_step(y, u, plant.domain.clamp(box))
        alarm = (
            np.any(plant.domain.is_missed_by(box))
            or np.any(plant.inputs.is_missed_by(predicted.u))
            or (plant.outputs(predicted) & predicted.y).is_empty.any()
        )
        step = bridge.step(predicted)
        stand_ins = self.stand_ins
        if not alarm and not step.alarm.any():
            step = self._with_a_fresh_start(step, y, u)
        assert self.bridge is not None
        bridge, self.shows_a_stand_in = self.bridge, self.stand_ins > 0
        sounds, of_taps = self._with_parity_relations(bridge.step_boxes[0])
        self.record.add(y[None], u[None])
        if alarm or sounds or step.alarm.any() or self.alarm_in_gap is not None:
            return self._alarmed(step, misses.of_samples(plant, predicted) or of_taps)
        self.trusted |= not (self.is_lost or self.shows_a_stand_in) and bool(step.state.is_bounded.all())
        # A fresh start cannot narrow a stand-in again, so only the observer's own recursion bounds its box.
        if self.stand_ins > stand_ins or self._is_ready_to_hand_over(bridge):
            self._hand_over(bridge, y, u)
        return Seen(step, np.array([self.trusted]), {})

    def _with_a_fresh_start(self, step: Step, y: Floats, u: Floats) -> Step:
        """The bridge's newest step, met with a fresh start's box if it needs one."""
        bridge = self.bridge
        assert bridge is not None
        if not self.is_fresh and step.state.is_bounded.all():
            self.samples.clear()
            return step
        if (afresh := self.shared_parts.afresh) is None:
            return step
        self.samples.append((y.copy(), u.copy()))
        while len(self.samples) > min(self.complete_rows, afresh.start.rows):
            self.samples.popleft()
        hidden = afresh.start.hidden.states
        is_due = not step.state.is_bounded.all() or hidden.any() or self._has_narrowed_enough(bridge)
        if len(self.samples) < afresh.start.rows or not is_due:
            return step
        box = afresh(self.samples)
        if box is None or not bridge.meet(0, box.unbounded_in_components(hidden)):
            return step._replace(alarm=np.array([True]))
        x = bridge.step_boxes[0].x
        needs_a_stand_in = hidden.any() and (self.is_fresh or not x.is_bounded.all())
        self.is_fresh &= not box.is_bounded.all()
        if needs_a_stand_in and box.is_bounded.all():
            x = box & x.unbounded_in_components(hidden)
            return self._begin_a_stand_in(x).step(bridge.plant.boxes_at_step(y, u, x))
        return step._replace(state=x)

    def _begin_a_stand_in(self, first: Boxes) -> Bridge:
        self.stand_ins += 1
        self._bridge_from([], first, None)
        assert self.bridge is not None
        return self.bridge

    def _alarmed(self, step: Step, miss: Miss | None) -> Seen:
        finding = self.alarm_in_gap or self.finding(self.count, miss, step.state)
        self.alarm_in_gap = None
        self.after_an_alarm()
        return Seen(step._replace(alarm=np.array([True])), np.array([False]), {0: finding})

    def _with_parity_relations(self, boxes_at_step: StepBoxes) -> tuple[bool, Miss | None]:
        """Check the residuals at this step.

        A missing output is what the box predicts. The taps start anew after an unbounded signal.
        """
        shared_parts = self.shared_parts
        if self.is_lost or not shared_parts.certificate.alarms:
            return False, None
        y = Boxes(
            np.where(
                np.isfinite(boxes_at_step.y.ends),
                boxes_at_step.y.ends,
                shared_parts.plant.outputs(boxes_at_step).ends,
            )
        )
        boxes = (
            y.above(boxes_at_step.u)
            .above(boxes_at_step.x)
            .above(boxes_at_step.q.components(shared_parts.form.terms))
        )
        if not boxes.is_bounded.all():
            self.residuals = None
            return False, None
        self.residuals = self.residuals or Residuals(shared_parts.taps, 1)
        sounded = self.residuals.step((), boxes).get(0)
        return sounded is not None, misses.of_taps(sounded, shared_parts.model.l)

    def _has_narrowed_enough(self, bridge: Bridge) -> bool:
        """Whether the bridge has had enough complete rows.

        A wide box would fade only at the observer's rate, so the bridge first narrows it while it can.
        """
        x, bounds = bridge.step_boxes[0].x, self.shared_parts.certificate.bounds
        is_narrow = bounds is not None and ((x.upper - x.lower)[:, 0] <= bounds.state_width).all()
        enough = COMPLETE_ROWS if is_narrow else bridge.longest
        if len(x.lower) > MOST_NARROWED:
            enough = 1
        return self.complete_rows >= enough

    def _is_ready_to_hand_over(self, bridge: Bridge) -> bool:
        if self.is_fresh or self.count < self.first_plain_step:
            return False
        return bool(bridge.step_boxes[0].x.is_bounded.all()) and self._has_narrowed_enough(bridge)

    def _hand_over(self, bridge: Bridge, y: Floats, u: Floats) -> None:
        observer = self.observer
        observer.runner.restart(bridge.step_boxes[0].x)
        observer.runner.step(y, u)  # this row again, so that a late observer can bound its unknown inputs
        observer.listens, observer.residuals = (
            not self.is_lost,
            self.residuals or self.shared_parts.residuals(),
        )
        observer.rows.clear()
        observer.rows.extend(_row(boxes_at_step) for boxes_at_step in bridge.step_boxes)
        self.bridge = None


def _row(boxes_at_step: StepBoxes) -> MonitoredRow:
    y, u = (np.where(box.lower == box.upper, box.lower, np.nan) for box in (boxes_at_step.y, boxes_at_step.u))
    return MonitoredRow(y, u, boxes_at_step.x)


def explained(
    observer: ObserverWithResiduals, before: MonitoredRow | None, y: Floats, u: Floats, column: int
) -> Miss | None:
    """The miss behind an alarm in the observer's latest call. `before` is the row before it."""
    shared_parts = observer.shared_parts
    plant = shared_parts.plant
    box = plant.initial if before is None else plant.next_state(plant.boxes_at_step(*before))
    miss = misses.of_samples(plant, plant.boxes_at_step(y, u, plant.domain.clamp(box)))
    if miss is None and column in observer.sounded:
        return misses.of_taps(observer.sounded[column], shared_parts.model.l)
    return miss
