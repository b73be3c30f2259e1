"""The filter's step on one run."""

import math
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.runtime.zonotope.plant import Affine, Ends, FilterPlant
from certify.runtime.zonotope.rounding import PADDING, ball_of, ends_of
from certify.runtime.zonotope.terms import Jumps, TermBounds
from certify.runtime.zonotope.zonotope import ContradictionError, Zonotope

MUCH_NARROWER = 0.5  # a box that is so much narrower than the zonotope is fed to it as a measurement


class Filtered(NamedTuple):
    """On an alarm, the boxes are those from before the samples, and `miss` may name the signal that missed.

    It counts the outputs and then the inputs, and has the size of the miss beside it.
    """

    state: Ends
    unknown_input: Ends
    alarm: bool
    miss: tuple[int, float] | None
    uncounted: list[int]  # the outputs whose turn could not be told


class FilterFormulas:
    """A plant's formulas, which all its filters share."""

    def __init__(self, plant: FilterPlant) -> None:
        self.plant, self.jumps = plant, Jumps(plant)
        self.terms = [TermBounds(plant, term) for term in plant.terms]


def _less(box: Ends, other: Ends) -> Ends:
    return Ends(np.nextafter(box.lower - other.upper, -np.inf), np.nextafter(box.upper - other.lower, np.inf))


class ZonotopeFilter:
    def __init__(self, formulas: FilterFormulas) -> None:
        self.formulas, self.steps = formulas, 0
        self.signal: int | None = None  # that is being taken in
        self.uncounted: list[int] = []  # in this step
        self._start_from(formulas.plant.initial)

    def _start_from(self, box: Ends) -> None:
        self.known, self.predicted = Zonotope(self.formulas.plant), box

    def forget(self) -> None:
        """The next state may be anywhere in the domain."""
        plant = self.formulas.plant
        self._start_from(plant.ranges.part(slice(plant.n)))

    @np.errstate(all="ignore")
    def step(self, y: Floats, u: Floats) -> Filtered:
        """NaN is a missing sample."""
        plant, predicted = self.formulas.plant, self.predicted
        states = slice(plant.n)
        self.signal, self.uncounted = None, []
        try:
            self._begin(u)
            self._measure(y)
            self._feed_boxes()
            state = Ends(*(end[states].copy() for end in self.known.box))
            unknown = self._unknown_inputs()
            self._predict()
        except ContradictionError as found:
            self.forget()
            miss = (self.signal, found.size) if self.signal is not None and found.size else None
            state = Ends(*(np.clip(end, *plant.ranges.part(states)) for end in predicted))
            return Filtered(state, plant.unknown_ranges, True, miss, self.uncounted)
        finally:
            self.steps += 1
        return Filtered(state, unknown, False, None, self.uncounted)

    def _begin(self, u: Floats) -> None:
        plant, known = self.formulas.plant, self.known
        known.box = Ends(plant.ranges.lower.copy(), plant.ranges.upper.copy())
        lowest, highest = plant.ranges.part(plant.inputs)
        outside = np.fmax(np.maximum(lowest - u, u - highest), 0.0)
        if outside.any():
            self.signal = len(plant.periods) + int(outside.argmax())
            raise ContradictionError(float(outside.max()))
        known.meet(plant.inputs, Ends(np.fmax(u, lowest), np.fmin(u, highest)))
        known.meet(slice(plant.n), self.predicted)

        # Free variables may run out of slots, or be more than the equations can tell apart. Each state that
        # holds some then becomes one itself.
        is_free = np.isinf(known.rows.radius) & np.isinf(ball_of(known.box).radius)
        is_full = is_free[: plant.first_term].sum() > (~known.free.is_taken).sum()
        if is_full or known.free.stalls > plant.most_stalls:
            known.free.stalls = 0
            known.rows.lose(np.asarray(known.rows.leaks.any(axis=1)))
            known.free.release(known.free.is_taken.copy())
        known.admit(range(plant.first_term))

    def _linearised(self, t: int) -> Affine:
        """Narrow a term's box, and give the term as a row."""
        known, term, place = self.known, self.formulas.terms[t], self.formulas.plant.first_term + t
        value, slopes, rest = term(known.box, self.formulas.jumps(known.box))
        known.meet(slice(place, place + 1), value)
        weights = np.zeros((1, self.formulas.plant.size))
        weights[0, term.places] = slopes
        return Affine(weights, rest)

    def _define(self, t: int) -> None:
        place = self.formulas.plant.first_term + t
        self.known.rows.put(slice(place, place + 1), self.known.image(self._linearised(t))[0])
        self.known.admit(range(place, place + 1))

    def _unwrapped(self, k: int, sample: float) -> Ends | None:
        """The sample at the one turn that fits its prediction, or None if several may."""
        plant = self.formulas.plant
        period, (lower, upper) = plant.periods[k], self.known.image(plant.outputs.row(k))[1]
        room = (abs(sample) + max(-lower[0], upper[0])) * PADDING
        first, last = (sample - upper[0] - room) / period, (sample - lower[0] + room) / period
        if not last - first < 2 or math.ceil(first) < math.floor(last):
            self.uncounted.append(k)
            return None
        turns = math.floor(first / 2 + last / 2 + 0.5) * period  # if none fits, the nearest raises the alarm
        return ends_of(np.array([sample - turns]), np.array([abs(turns) * PADDING]))

    def _measure(self, y: Floats) -> None:
        """The sensors' terms are linearised before the samples, and again on the narrower box after them."""
        plant, known = self.formulas.plant, self.known
        sensed = [t for t, is_sensed in enumerate(plant.is_sensed) if is_sensed]
        for t in sensed:
            self._define(t)
        for k, sample in enumerate(y.tolist()):
            if math.isnan(sample) or self.steps < plant.delays[k]:
                continue
            self.signal, (weights, noise) = k, plant.outputs.row(k)
            read = self._unwrapped(k, sample) if plant.periods[k] else Ends(y[k : k + 1], y[k : k + 1])
            if read is not None:
                known.constrain(Affine(weights, _less(noise, read)))
        self.signal = None
        known.tighten()
        for t in sensed:
            equation = self._linearised(t)
            equation.weights[0, plant.first_term + t] = -1.0
            known.constrain(equation)
            known.tighten()
        for t, is_sensed in enumerate(plant.is_sensed):
            if not is_sensed:
                self._define(t)

    def _feed_boxes(self) -> None:
        known, size = self.known, self.formulas.plant.size
        (lower, upper), hull = known.box, known.rows.hull()
        is_narrower = (upper - lower < MUCH_NARROWER * (hull.upper - hull.lower)) & (lower < upper)
        for r in np.flatnonzero(is_narrower).tolist():
            known.constrain(Affine(-np.eye(1, size, r), known.box.part(slice(r, r + 1))))
        known.tighten()

    def _unknown_inputs(self) -> Ends:
        plant = self.formulas.plant
        if not len(plant.unknown_inputs.weights):
            return plant.unknown_ranges
        return Ends(
            *(np.clip(end, *plant.unknown_ranges) for end in self.known.image(plant.unknown_inputs)[1])
        )

    def _predict(self) -> None:
        plant, known = self.formulas.plant, self.known
        following, self.predicted = known.image(plant.next_states)
        known.rows.lose(slice(plant.n, None))
        known.rows.put(slice(plant.n), following)
        known.free.keep_only(np.asarray(following.leaks.any(axis=0)))
        known.reduce(plant.kept)
