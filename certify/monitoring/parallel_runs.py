"""Many runs at once. One that has an alarm or a missing sample gets a monitor of its own from then on."""

import math

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis.isolation import Record
from certify.monitoring.monitor import Monitor, Seen, explained
from certify.monitoring.parts import MonitorParts
from certify.monitoring.with_residuals import MonitoredRow, ObserverWithResiduals


class ParallelRuns:
    def __init__(self, shared_parts: MonitorParts, runs: int) -> None:
        self.shared_parts, self.observer, self.count = (
            shared_parts,
            ObserverWithResiduals(shared_parts, runs),
            0,
        )
        self.record = Record(shared_parts.model.size, is_from_the_first_step=True)
        self.alone: dict[int, Monitor] = {}

    def _set_apart(self, run: int) -> Monitor:
        monitor, residuals = Monitor(self.shared_parts), self.observer.residuals
        monitor.count, monitor.record = self.count, self.record.of_run(run, self.shared_parts.model.size)
        monitor.take_over(
            (row.of_run(run) for row in self.observer.rows), residuals and residuals.of_run(run)
        )
        self.alone[run] = monitor
        return monitor

    def step(self, y: Floats, u: Floats) -> Seen:
        """`y` and `u` have a column for each run."""
        observer, y = self.observer, self.shared_parts.as_modelled(y[None], self.count)[0]
        logged, no_turn_fits = y, None
        if self.shared_parts.unwrapping is not None:
            y, no_turn_fits = self.shared_parts.unwrapping(y, u, observer.predicted())
        # A copy to keep, in which each signal's runs are adjacent.
        samples = np.concatenate([y, u], out=np.empty((len(y) + len(u), y.shape[1])))
        y, u = samples[: len(y)], samples[len(y) :]
        if math.isnan(np.vdot(samples, samples)):
            for run in np.flatnonzero(np.isnan(samples).any(axis=0)).tolist():
                if run not in self.alone:
                    self._set_apart(run)
        # The columns of the runs that are apart are computed, and not used.
        filled = (np.nan_to_num(y), np.nan_to_num(u)) if self.alone else (y, u)
        step = observer.step(*filled)
        if no_turn_fits is not None:
            step = step._replace(alarm=step.alarm | no_turn_fits)
        alarms = [run for run in np.flatnonzero(step.alarm).tolist() if run not in self.alone]
        misses = {}
        for run in alarms:
            before = observer.rows[0].of_run(run) if observer.rows else None
            misses[run] = explained(observer, before, y[:, [run]], u[:, [run]], run)
        observer.rows.appendleft(MonitoredRow(y, u, step.state))
        self.record.add_row(samples)
        self.count += 1

        seen = Seen(step, ~step.alarm, {})
        if self.alone:
            seen = self._with_those_apart(seen, logged, u)
        for run in alarms:
            monitor = self._set_apart(run)
            state = step.state.in_runs(slice(run, run + 1))
            seen.findings[run] = monitor.finding(self.count - 1, misses[run], state)
            monitor.after_an_alarm()
        return seen

    def _with_those_apart(self, seen: Seen, y: Floats, u: Floats) -> Seen:
        seen = Seen.joined([seen])  # a copy, since the runner may hold these arrays
        for run, monitor in self.alone.items():
            own = monitor.run(y[None, :, [run]], u[None, :, [run]])
            seen.step.state.ends[:, [run]] = own.step.state.ends
            seen.step.unknown_input.ends[:, [run]] = own.step.unknown_input.ends
            seen.step.alarm[run], seen.trusted[run] = own.step.alarm[0], own.trusted[0]
            seen.findings.update((run, finding) for finding in own.findings.values())
        return seen


class SeparateRuns:
    """Many runs, each with a monitor of its own from the start."""

    def __init__(self, monitors: list[Monitor]) -> None:
        self.monitors = monitors

    def step(self, y: Floats, u: Floats) -> Seen:
        columns = zip(self.monitors, np.hsplit(y, y.shape[1]), np.hsplit(u, y.shape[1]), strict=True)
        return Seen.joined([monitor.step(own_y, own_u) for monitor, own_y, own_u in columns])
