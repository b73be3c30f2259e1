"""Alarm taps on the signals of the latest steps. Their intervals must hold 0."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.model.channels import Form
from certify.observers.alarms.taps import Alarm, stacked
from certify.runtime.common.boxes import Ball, Boxes
from certify.runtime.taps.convolution import Convolution
from certify.runtime.taps.recent import Recent

BLOCK_VALUES = 250_000  # at once, so that they stay in the cache
SHORTEST_TRANSFORM = 256
FFT_ERROR = 2.0**-40  # of Σ|weight| × the largest signal, generously. No box and no alarm's proof rests on it
BELOW = 1 - 1e-9  # a sum of nonnegative terms times this is less than the sum in any other order


class Sounded(NamedTuple):
    """Of one step of one run, for each alarm. Its interval misses 0 where `miss` is positive."""

    miss: Floats
    radius: Floats
    taps: "ParityRelations"


def _padded(halved: Ball) -> Ball:
    """`Boxes.ball` from `Boxes.halved`. It is put off until an alarm is to be proved."""
    return Ball(halved.centre, halved.padded().radius + upward.FLOOR)


class ParityRelations:
    """The weights, on the signals [y; u; x; terms; 1] of m + 1 steps from the oldest on.

    An alarm whose centre is within a part of its radius cannot sound, and most steps need no more than that.
    Only `sounded` raises an alarm.
    """

    def __init__(self, form: Form, alarms: tuple[Alarm, ...]) -> None:
        self.alarms, convolution = alarms, Convolution(form, stacked(form, alarms))
        self.value, self.size = convolution.value, convolution.size
        self.of_start, self.rounding = convolution.of_start, convolution.rounding
        self.steps, self.signals = len(self.of_start), self.rounding.shape[1]
        first_state = form.l + form.known.shape[1]
        self.states = slice(first_state, first_state + form.n)

        self.used = np.flatnonzero(self.value.any(axis=0))
        self.of_used = self.value.take(self.used, axis=1)
        by_lag = len(alarms), self.steps + 1, self.signals
        self.weights = np.abs(self.value).reshape(by_lag).sum(axis=1)  # Σⱼ |weightⱼ| for each signal
        self.of_radii = self.size.reshape(by_lag).sum(axis=1) * BELOW
        self.of_noise = self.of_radii[:, -1:].copy()
        self.length = max(SHORTEST_TRANSFORM, 1 << (4 * self.steps).bit_length())

    @cached_property
    def spectrum(self) -> NDArray[np.complex128]:
        """Frequencies × alarms × signals."""
        by_lag = self.value.reshape(len(self.alarms), -1, self.signals)[:, ::-1]
        return np.ascontiguousarray(np.fft.rfft(by_lag, self.length, axis=1).transpose(1, 0, 2))

    def doubtful_runs(self, centres: Floats) -> list[int]:
        """The runs in which an alarm might sound, from the m + 1 steps of each. Step m must have passed."""
        is_outside = np.abs(self.of_used.dot(centres.take(self.used, axis=0))) > self.of_noise
        return np.flatnonzero(is_outside.any(axis=0)).tolist() if np.count_nonzero(is_outside) else []

    def doubtful_steps(self, pieces: Ball) -> Flags:
        """Likewise, for all but the first m steps of signals × pieces × `length`. It is pieces × steps."""
        spectra = np.fft.rfft(pieces.centre).transpose(2, 0, 1).copy()
        centre = np.fft.irfft(self.spectrum @ spectra, axis=0)[self.steps :]
        least_radius = self.of_radii @ pieces.radius.min(axis=2)
        error = self.weights @ np.abs(pieces.centre).max(axis=2) * FFT_ERROR
        is_inside = np.abs(centre, out=centre) <= least_radius - error
        if is_inside.all():
            return np.zeros((centre.shape[2], len(centre)), dtype=bool)
        return np.asarray(~is_inside.all(axis=1).T)

    def sounded(self, windows: Ball, columns: list[int], of_start: Ball | None) -> dict[int, Sounded]:
        """Those of the `columns` in which an alarm is proved. `windows` has a column for each of them."""
        windows = _padded(windows)
        centre, radius = self.value @ windows.centre, self.size @ windows.radius
        if of_start is not None:
            centre, radius = Ball(centre, radius).plus(of_start)
        largest = windows.size.reshape(-1, self.signals, len(columns)).max(axis=0)
        radius = upward.inflated(radius + (self.rounding @ largest + upward.FLOOR), 2)
        miss = np.abs(centre) - radius
        miss = np.where(np.isfinite(miss), miss, 0.0)  # an overflow proves nothing
        missed = np.flatnonzero((miss > 0).any(axis=0))
        return {columns[k]: Sounded(miss[:, k], radius[:, k], self) for k in missed}


class Residuals:
    """Alarm taps that are running. Before the first step the signals are zero, and the first box is x₀'s.

    Each call gives what sounded, by its run or its step.
    """

    def __init__(self, taps: ParityRelations, runs: int) -> None:
        self.taps, self.count, self.recent = taps, 0, Recent(taps.steps, taps.signals, runs)
        self.start = Ball(*np.zeros((2, 0, runs)))

    def of_run(self, run: int) -> "Residuals":
        alone, columns = copy.copy(self), np.array([run])
        alone.recent, alone.start = self.recent.in_columns(columns), self.start.in_columns(columns)
        return alone

    def step(self, exact: Sequence[Floats], boxes: Boxes) -> dict[int, Sounded]:
        """The first of [y; u; x; terms] as points and the rest as boxes, with a column for each run."""
        taps, recent, of_start = self.taps, self.recent, None
        centre, radius = boxes.halved()
        np.concatenate([*exact, centre], out=recent.centres[recent.now, :-1])
        recent.radii[recent.now, -1 - len(radius) : -1] = radius
        recent.radii[recent.now, : -1 - len(radius)] = 0
        window = recent.window(recent.centres)
        if self.count < taps.steps:
            if self.count == 0:
                now = recent.centres[recent.now], recent.radii[recent.now]
                self.start = _padded(Ball(*(part[taps.states].copy() for part in now)))
            runs, of_start = list(range(window.shape[1])), taps.of_start[self.count](self.start)
        else:
            runs = taps.doubtful_runs(window)
        found = {}
        if runs:
            windows = Ball(window, recent.window(recent.radii))
            if len(runs) < window.shape[1]:
                windows = windows.in_columns(np.array(runs))
            found = taps.sounded(windows, runs, of_start)
        recent.move_on()
        self.count += 1
        return found

    def run(self, exact: Sequence[Floats], boxes: Boxes) -> dict[int, Sounded]:
        """The same parts, with a column for each step of one run."""
        steps, found = boxes.ends.shape[1], {}
        early = min(steps, max(0, self.taps.steps - self.count))
        for k in range(early):
            if sounded := self.step([part[:, [k]] for part in exact], boxes.in_runs(slice(k, k + 1))):
                found[k] = sounded[0]
        if early == steps:
            return found
        past, one = self.recent.past(), np.ones((1, steps))
        points, (centre, radius) = np.concatenate(exact), boxes.halved()
        both = [points, centre, one], [np.zeros_like(points), radius, one]
        new = (np.concatenate(parts)[:, early:] for parts in both)
        joined = Ball(*(np.hstack([old[:, :, 0].T, part]) for old, part in zip(past, new, strict=True)))
        for old, part in zip(past, joined, strict=True):
            old[:, :, 0] = part[:, -len(old) :].T
        self.count += steps - early
        return found | {early + k: sounded for k, sounded in _slid(self.taps, joined)}


def _doubtful(taps: ParityRelations, signals: Ball) -> list[int]:
    """The convolution by FFT, on pieces that overlap by m steps."""
    steps, hop = signals.centre.shape[1] - taps.steps, taps.length - taps.steps
    filled = (np.pad(part, ((0, 0), (0, -steps % hop)), "edge") for part in signals)
    centres, radii = (sliding_window_view(part, taps.length, axis=1)[:, ::hop] for part in filled)
    size = max(1, BLOCK_VALUES // (taps.length * len(taps.alarms)))
    batches = (slice(first, first + size) for first in range(0, centres.shape[1], size))
    by_batch = [taps.doubtful_steps(Ball(centres[:, batch], radii[:, batch])) for batch in batches]
    return np.flatnonzero(np.concatenate(by_batch).ravel()[:steps]).tolist()


def _slid(taps: ParityRelations, signals: Ball) -> Iterator[tuple[int, Sounded]]:
    """The taps on each m + 1 successive columns."""
    if not (doubtful := _doubtful(taps, signals)):
        return
    windows = [sliding_window_view(part.T.copy(), taps.steps + 1, axis=0).swapaxes(1, 2) for part in signals]
    size = max(1, BLOCK_VALUES // taps.value.shape[1])
    for first in range(0, len(doubtful), size):
        columns = doubtful[first : first + size]
        chosen = Ball(*(part[columns].reshape(len(columns), -1).T for part in windows))
        yield from taps.sounded(chosen, columns, None).items()
