"""Fault isolation: the sensors and actuators whose failure alone would explain an alarm.

Each is left out in turn, and is cleared if the other data still contradict the model; see "The culprit" in
docs/logs.md. This never decides an alarm. Nothing is taken from the observer's boxes, since a suspect has
shaped them.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.monitoring.horizon.identity import Horizon
from certify.monitoring.horizon.narrowing import MOST_NARROWED, longest_horizon
from certify.monitoring.horizon.polytope import Polytope
from certify.monitoring.parts import MonitorParts
from certify.runtime.common.boxes import Boxes

HORIZONS = 8  # the search looks back this many times as far as a bridge
ROOM = 1e4  # an unbounded signal is taken to stay within this multiple of its known size
MOST_WORK = 3e9  # of the programs over a long stretch: a few seconds
MOST_BRIDGED = 1536  # rows × suspects of a long stretch, if the terms need a box for each


class Suspect(NamedTuple):
    """A signal that could not be cleared.

    Its logged value less the true one, as a weighted mean over `lags`, is from `lower` to `upper`.
    """

    signal: int
    lower: float
    upper: float
    lags: range


class Record:
    """The latest samples since a start, in blocks of steps × [y; u] × runs."""

    def __init__(self, states: int, is_from_the_first_step: bool) -> None:
        self.longest = HORIZONS * longest_horizon(states)
        self.is_from_the_first_step = is_from_the_first_step
        self.rows: deque[Floats] = deque(maxlen=self.longest)

    def add(self, y: Floats, u: Floats) -> None:
        self.is_from_the_first_step &= len(self.rows) + len(y) <= self.longest
        self.rows.extend(np.concatenate([y[-self.longest :], u[-self.longest :]], axis=1))

    def add_row(self, samples: Floats) -> None:
        """Append one step's samples, without copying them."""
        self.is_from_the_first_step &= len(self.rows) < self.longest
        self.rows.append(samples)

    def of_run(self, run: int, states: int) -> "Record":
        alone = Record(states, self.is_from_the_first_step)
        alone.rows.extend(row[:, [run]] for row in self.rows)
        return alone


def _has_terms(parts: MonitorParts) -> bool:
    return bool(parts.form.terms or parts.fine_plant.relaxations)


def _horizon(parts: MonitorParts, rows: Floats, first: Boxes) -> Horizon:
    """The horizon of these rows. Only terms need boxes for the states."""
    plant, l = parts.fine_plant, parts.model.l
    if not _has_terms(parts):
        boxes = [first, *[plant.domain.box] * (len(rows) - 1)]
    else:
        bridge, boxes = parts.bridge([], first), []
        for row in rows:
            box = plant.domain.clamp(bridge.predicted())
            boxes.append(bridge.step(bridge.plant.boxes_at_step(row[:l], row[l:], box)).state)
    samples = rows[::-1, :, 0].T
    return Horizon.of([plant.boxes_at_step(samples[:l], samples[l:], Boxes.side_by_side(boxes[::-1]))])


def with_room(horizon: Horizon, sizes: Floats) -> Horizon:
    """Replace the infinite ends of [y; u; x], which come first, by ends that are ROOM·sizes away."""
    room = np.append(ROOM * sizes, np.full(horizon.lower.shape[1] - len(sizes), np.inf))
    lower = np.where(np.isfinite(horizon.lower), horizon.lower, np.minimum(horizon.upper, 0) - room)
    upper = np.where(np.isfinite(horizon.upper), horizon.upper, np.maximum(horizon.lower, 0) + room)
    return Horizon(lower, upper, horizon.slopes)


def _errors(
    polytope: Polytope, logged: Floats, signal: int, first_lag: int, widest: float
) -> Iterator[Suspect]:
    """Bound a signal's mean error over ever more steps.

    Smooth weights keep out what a plant's slow response would hide.
    """
    steps = 1
    while first_lag + steps <= len(logged):
        lags = range(first_lag, first_lag + steps)
        weights = np.sin(np.pi * np.arange(1, steps + 1) / (steps + 1)) ** 2 * ~np.isnan(logged[lags])
        if weights.any():
            target = np.zeros((len(logged), 1, polytope.identity.E.shape[1]))
            target[lags, 0, signal] = -weights / weights.sum()
            target[0, 0, -1] = np.nan_to_num(logged[lags]) @ weights / weights.sum()
            box = polytope.boxes(target)
            lower, upper = box.lower.item(), box.upper.item()
            if not upper - lower < widest:
                lower, upper = -np.inf, np.inf
            yield Suspect(signal, lower, upper, lags)
        steps *= 2


def _error(polytope: Polytope, logged: Floats, signal: int, first_lag: int, widest: float) -> Suspect:
    """The first interval that is clear of 0, or else the first that is bounded."""
    bounded = Suspect(signal, -np.inf, np.inf, range(1))
    for error in _errors(polytope, logged, signal, first_lag, widest):
        if error.lower > 0 or error.upper < 0:
            return error
        if np.isinf(bounded.upper) and np.isfinite(error.upper):
            bounded = error
        if polytope.program.work >= MOST_WORK:
            break
    return bounded


def stray_inputs(parts: MonitorParts, u: Floats) -> list[int]:
    """The signals of the inputs that are outside their ranges."""
    ranges = parts.plant.inputs
    return [parts.model.l + int(j) for j in np.flatnonzero((u < ranges.lowest) | (u > ranges.highest))]


class _Stretch:
    """The latest rows of a record, from which one signal at a time is left out."""

    def __init__(self, parts: MonitorParts, record: Record, length: int, sizes: Floats) -> None:
        self.parts, self.sizes, self.rows = parts, sizes, np.array(record.rows)[-length:]
        self.polytope, plant = parts.polytope(len(self.rows)), parts.fine_plant
        has_the_first_step = record.is_from_the_first_step and len(self.rows) == len(record.rows)
        self.first = plant.domain.clamp(plant.initial) if has_the_first_step else plant.domain.box

    def clears(self, signal: int) -> bool:
        """Whether the other signals contradict the model. Their polytope stays loaded."""
        without = self.rows.copy()
        without[:, signal] = np.nan
        self.polytope.load(with_room(_horizon(self.parts, without, self.first), self.sizes))
        return self.polytope.refutation() is not None


def _sizes(record: Record, state: Boxes) -> Floats:
    """The known sizes of [y; u; x]. The largest stands in for one that is 0 or unbounded."""
    samples = np.nan_to_num(np.abs(np.array(record.rows))).max(axis=(0, 2))
    sizes = np.append(samples, np.abs(state.ends).reshape(2, -1).max(axis=0))
    return np.where(np.isfinite(sizes) & (sizes > 0), sizes, sizes[np.isfinite(sizes)].max(initial=1))


def search(parts: MonitorParts, record: Record, state: Boxes) -> tuple[Suspect, ...] | None:
    """Find the suspects for an alarm. Those that a few rows do not clear get as many as the work allows.

    The record ends with the alarm's row, and `state` gives the states' sizes. None for a large plant.
    """
    l, form, sizes = parts.model.l, parts.form, _sizes(record, state)
    if form.n > MOST_NARROWED:
        return None
    strays = stray_inputs(parts, record.rows[-1][l:])
    signals = strays or list(range(len(record.rows[-1])))
    short = long = _Stretch(parts, record, longest_horizon(form.n), sizes)
    if len(short.rows) < len(record.rows):
        signals = [signal for signal in signals if not short.clears(signal)]
        length = MOST_BRIDGED // max(len(signals), 1) if _has_terms(parts) else len(record.rows)
        if signals and length > len(short.rows):
            long = _Stretch(parts, record, length, sizes)
    uncleared = []
    for signal in signals:
        stretch = long if long.polytope.program.work < MOST_WORK else short
        if not stretch.clears(signal):
            is_seen_at_once = signal < l or bool(strays) or form.known[form.n :, signal - l].any()
            widest = np.sqrt(ROOM) * sizes[signal]  # a wider interval speaks only of the room
            logged = stretch.rows[::-1, signal, 0]
            uncleared.append(_error(stretch.polytope, logged, signal, 0 if is_seen_at_once else 1, widest))
    return tuple(uncleared)
