"""One run of a real plant, in the exported C wherever that is as narrow as NumPy.

NumPy runs alone until there is a library. From then on the C takes every row. NumPy runs beside it where
the C may be wider, and their boxes are met: after a start in mid-run, after an overflow, and across gaps and
fresh starts if the export has no filter for them. NumPy stops once the two agree again.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Flags, Floats
from certify.monitoring.diagnosis.episodes import Diagnosis
from certify.monitoring.diagnosis.isolation import Record
from certify.monitoring.horizon.narrowing import longest_horizon
from certify.monitoring.monitor import COMPLETE_ROWS, TRUSTED, Monitor, Seen
from certify.monitoring.native import choice, explaining
from certify.monitoring.parts import MonitorParts
from certify.monitoring.with_parameters import ParameterMonitor
from certify.monitoring.with_residuals import MonitoredRow
from certify.runtime.common.boxes import Boxes
from certify.runtime.native.library import (
    ALARM,
    MOST_ROWS,
    OVERFLOWED,
    REFUTED,
    STAND_IN,
    UNTRUSTED,
    Library,
    flagged,
)
from certify.runtime.runner import Step

ROUNDING, WITHIN_THE_BOUND = 1 + 1e-6, 1.01  # how much wider the C may be, and still agree with NumPy
NO_ALARM = ~TRUSTED


def monitor_for(shared_parts: MonitorParts) -> Monitor:
    return NativeMonitor(shared_parts) if choice.may_run_in_c(shared_parts) else Monitor(shared_parts)


def parameters_for(monitor: object, shared_parts: MonitorParts, runs: int = 1) -> ParameterMonitor | None:
    """What gives the boxes of the tolerances with a slew limit, if there are any."""
    if not shared_parts.model.extensions.tolerance_slew:
        return None
    return (
        CParameters(monitor) if isinstance(monitor, NativeMonitor) else ParameterMonitor(shared_parts, runs)
    )


def _met(first: Boxes, second: Boxes) -> Boxes:
    """Where they are apart the model is refuted, so neither says anything, and the first stands."""
    both = first & second
    return Boxes(np.where(both.is_empty, first.ends, both.ends))


class NativeMonitor(Monitor):
    library: Library  # once `has_c`

    def __init__(self, shared_parts: MonitorParts) -> None:
        super().__init__(shared_parts)
        self.choice = choice.of_an_observer(shared_parts)
        self.has_c, self.has_numpy = False, True
        self.c_state = np.empty(0)
        self.answers: deque[Floats] = deque()  # the C's latest, since it last forgot the past
        self.agreed, self.must_agree = 0, COMPLETE_ROWS  # successive rows, before NumPy stops
        self.unread: list[Floats] | None = None  # the answers that `CParameters` has yet to take

    @property
    def notes(self) -> list[str]:
        return self.choice.notes

    @property
    def rows_at_once(self) -> int:
        """The first block is long, so that its work can be counted before any is done."""
        return self.block if self.has_numpy and self.count else self.longest_block

    def expect(self, steps: NDArray[np.int64], values: Floats) -> None:
        self.choice.expect(steps - self.count, values)

    def step(self, y: Floats, u: Floats) -> Seen:
        self.choice.count(1, int(np.isnan(y).any() or np.isnan(u).any()))
        return super().step(y, u)

    def complete_step(self, samples: Floats) -> Seen:
        if not self.has_c:
            self.choice.count(1, 0)
            self._start_c()
            if not self.has_c:
                return super().complete_step(samples)
        l, library = self.shared_parts.model.l, self.library
        if self.has_numpy or self.turns is not None or self.count < self.first_plain_step:
            return super().step(samples[:l], samples[l:])
        answer = library.take_row(self.c_state, samples)
        if answer.item(-1) or self.unread is not None or not self.trusted:
            return self._of_the_true_run(Seen.joined(self._taken(answer.T)))
        self.record.add_row(samples)
        self.answers.append(answer[:, 0])
        self.count += 1
        step = Step(Boxes(answer[library.state]), Boxes(answer[library.unknown_input]), NO_ALARM)
        return self._of_the_true_run(Seen(step, TRUSTED, {}))

    def parts(self, y: Floats, u: Floats) -> Iterator[Seen]:
        first, samples = self.count, np.ascontiguousarray(np.concatenate([y, u], axis=1)[:, :, 0])
        gaps = np.append(np.flatnonzero(np.isnan(samples).any(axis=1)), len(samples))
        while (k := self.count - first) < len(samples):
            if not self.has_c:
                self._start_c()
            if not self.has_c:
                yield from self._by_numpy_alone(y[k:], u[k:])
                continue
            rows, to_a_gap = MOST_ROWS, int(gaps[gaps.searchsorted(k)]) - k
            if not (self.has_numpy or self.library.carries_gaps or self.is_lost):
                rows = min(rows, to_a_gap)
                if not rows:
                    self._start_numpy()
            if self.has_numpy:
                rows = 1  # a bridge may begin a stand-in at any row
                if self.bridge is None:
                    rows = max(1, min(self.block, to_a_gap))
            if self.alarm_in_gap is not None:
                rows = 1
            yield from self._taken(self.library.take_rows(self.c_state, samples[k : k + rows]))

    def _by_numpy_alone(self, y: Floats, u: Floats) -> Iterator[Seen]:
        """Up to an alarm that makes a build worth its cost."""
        for seen in super().parts(y, u):
            self.choice.work += choice.ALARM * len(seen.findings)
            yield seen
            if self.choice.work >= choice.BUILD and not (self.choice.is_made or self.is_lost):
                return

    def _start_c(self) -> None:
        """Start the C, if there is a library by now. In mid-run it starts from NumPy's box."""
        if self.is_lost or (library := self.choice.library()) is None:
            return
        self.library, self.c_state, self.has_c = library, library.begin(), True
        self.answers = deque(maxlen=max(library.memory + 1, longest_horizon(self.shared_parts.model.size)))
        if not self.count:
            self.has_numpy = False
            self.unread = [] if self.shared_parts.model.extensions.tolerance_slew else None
            return
        box = self.shared_parts.plant.domain.clamp((self.bridge or self.observer).predicted())
        can_follow = box.is_bounded.all() and not self.stand_ins and not self.is_fresh
        library.begin_again(self.c_state, box if can_follow else None, self.trusted, self.count)
        self.must_agree = max(library.memory + 1, COMPLETE_ROWS)  # by then its alarm taps are full

    def _start_numpy(self) -> None:
        """Let a bridge go on from the C's latest boxes."""
        self.has_numpy, self.agreed, self.must_agree, self.unread = True, 0, COMPLETE_ROWS, None
        l, library = self.shared_parts.model.l, self.library
        if self.answers:
            latest = list(self.answers)[: -longest_horizon(self.shared_parts.model.size) - 1 : -1]
            rows = [
                MonitoredRow(
                    row[:l, None], row[l : library.samples.stop, None], Boxes(row[library.state, None])
                )
                for row in latest
            ]
            self.take_over(rows, None)
            self.is_fresh = False
        elif self.count:
            self._start_afresh()

    def _taken(self, answers: Floats) -> Iterator[Seen]:
        """The steps of the C's answers. NumPy takes an overflow again in wider arithmetic."""
        if not self.has_numpy and int(answers[-1, -1]) & OVERFLOWED and not self.is_lost:
            if len(answers) > 1:
                yield self._by_c_alone(answers[:-1])
            self._start_numpy()
            answers = answers[-1:]
        if self.has_numpy:
            yield self._by_both(answers)
        else:
            yield self._by_c_alone(answers)

    def _boxes(self, answers: Floats) -> Step:
        if int(answers[-1, -1]) & STAND_IN:
            self.stand_ins = max(self.stand_ins, 1)
        state, unknown_input = answers[:, self.library.state].T, answers[:, self.library.unknown_input].T
        return Step(Boxes(state), Boxes(unknown_input), flagged(answers, ALARM))

    def _by_c_alone(self, answers: Floats) -> Seen:
        step, trusted = self._boxes(answers), ~flagged(answers, UNTRUSTED)
        self.shows_a_stand_in = self.stand_ins > 0
        l, samples = self.shared_parts.model.l, answers[:, self.library.samples]
        if self.shared_parts.unwrapping is not None:
            logged, predicted = samples[:, :l].T, Boxes(answers[:, self.library.evidence].T)
            y = self.shared_parts.unwrapping(logged, samples[:, l:].T, predicted).y
            self.uncounted.update(np.nonzero(np.isnan(y) & ~np.isnan(logged))[0].tolist())
            samples[:, :l] = y.T
        self.record.add(samples[:, :l, None], samples[:, l:, None])
        self._remember(answers)
        if self.unread is not None:
            self.unread.append(answers)
        self.count += len(answers)
        self.trusted = bool(trusted[-1])
        if not step.alarm[-1] and self.alarm_in_gap is None:
            return Seen(step, trusted, {})
        finding, self.alarm_in_gap = self.alarm_in_gap or self._diagnosis(), None
        self.trusted, self.is_lost = False, self.shared_parts.afresh is None
        self.record = Record(self.shared_parts.model.size, is_from_the_first_step=False)
        if not self.is_lost:
            self._forget_in_c(has_forgotten=bool(step.alarm[-1]))
            if self._needs_numpy_after(finding):
                self._start_numpy()
        step.alarm[-1], trusted[-1] = True, False
        return Seen(step, trusted, {len(answers) - 1: finding})

    def _by_both(self, answers: Floats) -> Seen:
        """Let NumPy take the same rows, up to an alarm of either."""
        l, samples = self.shared_parts.model.l, answers[:, self.library.samples, None]
        is_complete = np.asarray(~np.isnan(samples).any(axis=(1, 2)))
        parts: list[Seen] = []
        for part in super().parts(samples[:, :l].copy(), samples[:, l:].copy()):
            if self.turns is not None:
                done = sum(len(each.trusted) for each in parts)
                samples[done : done + len(part.trusted), :l] = self.taken[: len(part.trusted)]
            parts.append(self._of_the_true_run(part))
            if part.findings:
                break
        own, trusted, findings = Seen.joined(parts)
        answers, is_complete = answers[: len(trusted)], is_complete[: len(trusted)]
        of_c = self._boxes(answers)
        self._count_agreement(own.state, of_c.state, is_complete & ~flagged(answers, OVERFLOWED))
        alarm = own.alarm if findings else of_c.alarm
        step = Step(_met(own.state, of_c.state), _met(own.unknown_input, of_c.unknown_input), alarm)
        answers[:, self.library.state] = step.state.ends.T
        self._remember(answers)
        trusted = (trusted | ~flagged(answers, UNTRUSTED)) & ~np.logical_or.accumulate(step.alarm)
        self.trusted = bool(trusted[-1])
        if of_c.alarm[-1] and not findings:
            findings = {len(answers) - 1: self._diagnosis()}
            self.after_an_alarm()
        if self.is_lost:  # only NumPy's observer runs on
            self.has_c = False
        elif findings:
            self.has_numpy = self._needs_numpy_after(findings[len(answers) - 1])
            self._forget_in_c(has_forgotten=bool(of_c.alarm[-1]))
        elif self.agreed >= self.must_agree or (self.library.carries_gaps and not is_complete[-1]):
            self.has_numpy = False
        return Seen(step, trusted, findings)

    def _count_agreement(self, own: Boxes, of_c: Boxes, is_ordinary: Flags) -> None:
        """Count the latest rows on which the C alone would have served as well."""
        bounds = self.shared_parts.certificate.bounds
        assert bounds is not None
        width = own.upper - own.lower
        allowed = np.maximum(
            width * ROUNDING, np.minimum(width * WITHIN_THE_BOUND, bounds.state_width[:, None])
        )
        agrees = is_ordinary & (of_c.upper - of_c.lower <= allowed).all(axis=0)
        streak = int(np.logical_and.accumulate(agrees[::-1]).sum())
        self.agreed = streak + (self.agreed if agrees.all() else 0)

    def _remember(self, answers: Floats) -> None:
        assert self.answers.maxlen is not None
        self.answers.extend(answers[-self.answers.maxlen :].copy())

    def _diagnosis(self) -> Diagnosis:
        """Of the C's alarm on the latest row."""
        parts, library, last = self.shared_parts, self.library, self.answers[-1][:, None]
        miss = explaining.of_samples(parts, last[library.samples], Boxes(last[library.evidence]))
        if miss is None and not self.is_lost:
            latest = np.array(self.answers).T
            miss = explaining.of_taps(parts, latest[library.samples], Boxes(latest[library.state]))
        return self.finding(self.count - 1, miss, Boxes(last[library.state]))

    def _forget_in_c(self, has_forgotten: bool) -> None:
        """The C forgets by itself at an alarm of its own."""
        if not has_forgotten:
            self.library.begin_again(self.c_state, None, self.trusted, self.count)
        self.answers.clear()
        self.agreed, self.must_agree = 0, COMPLETE_ROWS

    def _needs_numpy_after(self, finding: Diagnosis) -> bool:
        """A lasting fault would keep NumPy running, and the C alone also recovers within the stated steps."""
        return not (self.library.carries_gaps or finding.is_repeated)

    def _forget(self, steps: int) -> None:
        super()._forget(steps)
        self.unread = None  # the C would forget the parameters' boxes too
        if self.has_c:
            self._forget_in_c(has_forgotten=False)
            self.has_numpy = not self.library.carries_gaps


class CParameters(ParameterMonitor):
    """Takes the parameters' boxes from the C while it has run alone. NumPy goes on from them."""

    def __init__(self, monitor: NativeMonitor) -> None:
        super().__init__(monitor.shared_parts)
        self.monitor = monitor

    def __call__(self, seen: Seen, steps: Sequence[int], y: Floats, u: Floats) -> tuple[Seen, Boxes]:
        unread = self.monitor.unread
        if not unread:
            return super().__call__(seen, steps, y, u)
        answers = np.concatenate(unread)
        answers = answers[np.array(steps) - (self.monitor.count - len(answers))]
        unread.clear()
        is_refuted = flagged(answers, REFUTED) & seen.trusted
        box = Boxes(
            np.where(seen.trusted, answers[:, self.monitor.library.parameters].T, self.boxes.ranges.box.ends)
        )
        latest = self.boxes.moved(box.in_runs(slice(-1, None)), 1)
        self.slices = [self.boxes.start(steps[-1] + 1, latest)]
        findings = seen.findings | dict.fromkeys(np.flatnonzero(is_refuted).tolist(), self.finding)
        step = seen.step._replace(alarm=seen.step.alarm | is_refuted)
        return Seen(step, seen.trusted & ~is_refuted, findings), box
