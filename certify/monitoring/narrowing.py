"""Boxes for the newest state of a stretch of log, from taps that a solver proposes for its gaps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.monitoring import stretch as stretches
from certify.monitoring.moments import Moment, Plant
from certify.monitoring.stretch import Identity, Stretch, Weights
from certify.observers.running.boxes import Boxes

LONGEST, SHORTEST, STEPS_TIMES_STATES = 64, 4, 384
MOST_NARROWED, MOST_SOLVED = 40, 200  # states; beyond them the solver is too slow for every row
MOST_REMEMBERED = 256


class Proposer(Protocol):
    """Each argument has a row for each lag. The result is lags × rows × (n + l), or None."""

    def narrowest(self, missing: Flags, u: Floats, x: Floats, terms: Floats) -> Floats | None:
        """From the signals' widths, a row of taps for each of the newest states."""

    def solving(self, missing: Flags, u: Floats, x: Floats, terms: Floats) -> Floats | None:
        """A row of taps for each state of infinite width, that gives no weight to any of them."""


@dataclass
class _Remembered:
    weights: Weights | None
    widths: Floats  # of the states, when the weights were made
    uses: int

    def still_serves(self, widths: Floats) -> bool:
        """Any weights are sound. Old ones are renewed ever more rarely, or when the boxes have changed."""
        is_due = self.uses.bit_count() == 1 and np.isfinite(widths).all()
        return not is_due and bool(((widths <= 2 * self.widths) & (self.widths <= 2 * widths)).all())


def longest_stretch(states: int) -> int:
    return max(SHORTEST, min(LONGEST, STEPS_TIMES_STATES // states))


class Narrowing:
    """All runs of one plant share it. Moments are given from the newest on."""

    def __init__(self, plant: Plant, proposer: Proposer) -> None:
        self.plant, self.proposer, self.identity = plant, proposer, Identity(plant.form)
        self.remembered: dict[bytes, _Remembered] = {}

    def _weights(
        self, stretch: Stretch, targets: Flags, propose: Callable[..., Floats | None]
    ) -> Weights | None:
        key, widths = stretch.pattern(), stretch.widths[:, stretch.x]
        found = self.remembered.pop(key, None)
        if found is None or not found.still_serves(widths):
            missing = stretch.unbounded[:, stretch.y]
            V = propose(missing, stretch.widths[:, stretch.u], widths, stretch.widths[:, stretch.terms])
            is_usable = V is not None and np.isfinite(V).all()
            weights = self.identity.weights(stretch, V, targets) if V is not None and is_usable else None
            found = _Remembered(weights, widths, 0 if found is None else found.uses)
        found.uses += 1
        self.remembered[key] = found
        if len(self.remembered) > MOST_REMEMBERED:
            del self.remembered[next(iter(self.remembered))]
        return found.weights

    def newest_state(self, moments: Sequence[Moment]) -> Boxes | None:
        """Another box for it, from the latest moments whose states are bounded."""
        is_bounded = Boxes.side_by_side(moment.x for moment in moments).is_bounded.all(axis=0)
        count = int(np.logical_and.accumulate(is_bounded).sum())
        if not count or self.plant.form.n > MOST_NARROWED:
            return None
        stretch, targets = Stretch(moments[:count]), np.zeros((count, self.plant.form.n), dtype=bool)
        targets[0] = True
        weights = self._weights(stretch, targets, self.proposer.narrowest)
        return None if weights is None else stretches.newest_state(stretch, weights)

    def bounded(self, moments: Sequence[Moment]) -> list[Boxes] | None:
        """Bounded boxes for the states of the latest moments, as few of them as it takes."""
        count = 1
        while self.plant.form.n <= MOST_SOLVED:
            if (found := self._all_bounded(moments[:count])) is not None or count >= len(moments):
                return found
            count *= 2
        return None

    def _all_bounded(self, moments: Sequence[Moment]) -> list[Boxes] | None:
        stretch = Stretch(moments)
        targets = stretch.unbounded[:, stretch.x]
        weights = self._weights(stretch, targets, self.proposer.solving)
        if weights is None or (solved := stretches.unbounded_states(stretch, weights)) is None:
            return None
        lower, upper = np.full(targets.shape, -np.inf), np.full(targets.shape, np.inf)
        lower[targets], upper[targets] = solved.lower[:, 0], solved.upper[:, 0]
        return [Boxes.of(lo[:, None], hi[:, None]) for lo, hi in zip(lower, upper, strict=True)]

    @cached_property
    def can_start_afresh(self) -> bool:
        """Whether complete rows bound a state of which nothing is known but the domain."""
        plant, form = self.plant, self.plant.form
        if plant.domain.box.is_bounded.all():
            return True
        u = np.clip(np.zeros_like(plant.inputs.lowest), plant.inputs.lowest, plant.inputs.highest)
        moment = plant.moment(np.zeros((form.l, 1)), u, plant.domain.box)
        return self.bounded([moment] * longest_stretch(form.n)) is not None
