"""The search for the operating point at which some states are hardest to see."""

from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.solving.design.hard_points.frozen import FrozenPlant

ORDINARY, SPECIAL, GRID, ZOOMS = 6, 24, 9, 8
MOST_VARIABLES = 16
HARD = 0.2  # of the width that counts as poor; the frozen plant is easier than the true one
MATTERS = 2.5  # the least factor by which a coordinate that is named makes the plant harder
FAINT_NOISE = 1e-3  # what is hidden even under this share of the noise does not show at all
DOUBTED_ERROR = 0.05  # of each state's range


def _typical(values: Floats) -> Floats:
    """The geometric mean over the points, which are the first axis."""
    return np.asarray(np.exp(np.log(np.maximum(values, 1e-12)).mean(axis=0)))


class HardPoint(NamedTuple):
    """`where` has only the coordinates that matter, by their places in a point."""

    where: dict[int, float]
    states: list[int]
    is_blind: bool


class Survey:
    """`poor` is the width from which each state's bound is poor. It is infinite where the bound is good."""

    def __init__(self, plant: FrozenPlant, poor: Floats) -> None:
        self.plant, self.poor, self.random = plant, poor, np.random.default_rng(0)
        self.free = plant.curved[:MOST_VARIABLES]
        self.ordinary = self._spread(ORDINARY)
        if not plant.are_inside(self.ordinary).all():
            many = self._spread(100 * ORDINARY)
            self.ordinary = many[np.argsort(~plant.are_inside(many), kind="stable")[:ORDINARY]]
        self.usual = plant.widths(self.ordinary)
        self.is_never_seen = np.isfinite(poor) & (self.usual.min(axis=0) >= plant.spans[: len(poor)])

    def _spread(self, count: int) -> Floats:
        """A Latin hypercube: its points spread along every variable, and avoid its round values."""
        strata = np.array([self.random.permutation(count) for _ in self.plant.variables]).T
        shares = (strata + self.random.uniform(0.2, 0.8, strata.shape)) / count
        return np.asarray(self.plant.lowest + self.plant.spans * shares)

    def difficulty(self, points: Floats, doubt: Floats | None = None) -> Floats:
        """The worst width at each point over the poor one, among states that are seen somewhere."""
        shares = self.plant.widths(points, doubt=doubt) / self.poor
        return np.asarray(np.where(self.is_never_seen, 0, shares).max(axis=1))

    def at(self, where: dict[int, float]) -> Floats:
        """The ordinary points, moved to these coordinates."""
        points = self.ordinary.copy()
        points[:, list(where)] = list(where.values())
        return np.asarray(points)

    def are_blind(self, points: Floats) -> Flags:
        """Mark the states that nothing shows at any of these points."""
        return np.asarray(
            self.plant.widths(points, FAINT_NOISE).min(axis=0) >= self.plant.spans[: len(self.poor)]
        )

    def _special(self) -> Floats:
        """Points made of ends, middles and zeros."""
        plant = self.plant
        values = [
            plant.lowest,
            plant.highest,
            plant.lowest + plant.spans / 2,
            np.clip(0, plant.lowest, plant.highest),
        ]
        mixed = np.choose(self.random.integers(0, len(values), (SPECIAL, len(plant.variables))), values)
        points = np.vstack([*values, mixed])
        return points[plant.are_inside(points)]

    def along(self, points: Floats, i: int, values: Floats) -> Floats:
        """The typical difficulty of the points, with one variable at each value. 0 is outside the domain."""
        moved = np.tile(points, (len(values), 1, 1))
        moved[:, :, i] = values[:, None]
        moved, shape = np.concatenate(moved), (len(values), len(points))
        is_possible = self.plant.are_inside(moved).reshape(shape).any(axis=1)
        return np.where(is_possible, _typical(self.difficulty(moved).reshape(shape).T), 0)

    def _hardest_value(self, points: Floats, i: int) -> float:
        """Zoom in on the worst value of one variable, and give the roundest that is about as bad."""
        lowest, highest = self.plant.lowest[i], self.plant.highest[i]
        values = np.append(np.linspace(lowest, highest, 2 * GRID - 1), points[0, i])
        gap, worst = values[1] - values[0], 0.0
        for _ in range(ZOOMS):
            found = self.along(points, i, values)
            best, worst = values[found.argmax()], found.max()
            if found.min() > 0.99 * worst:
                break
            values = np.clip(best + np.linspace(-gap, gap, GRID), lowest, highest)
            gap /= GRID // 2
        first = -int(np.ceil(np.log10(highest - lowest)))
        rounded = [0.0, *(round(float(best), digits) + 0.0 for digits in range(first, first + 7)), best]
        candidates = np.clip(rounded, lowest, highest)
        found = self.along(points, i, candidates)
        closeness = 0.999 if found.max() > 1 else 0.9  # a blind point is worth naming exactly
        return float(candidates[np.argmax(found >= closeness * found.max())])

    def _essentials(self, where: dict[int, float]) -> dict[int, float]:
        """Drop the coordinate that matters least, for as long as one matters little."""
        while where:
            options = [{j: value for j, value in where.items() if j != i} for i in where]
            left = [_typical(self.difficulty(self.at(option))) for option in options]
            if MATTERS * max(left) < _typical(self.difficulty(self.at(where))):
                break
            where = options[int(np.argmax(left))]
        return where

    def hardest(self) -> HardPoint | None:
        """The worst point found, if it is hard and stands out from the ordinary ones."""
        starts = np.vstack([self.ordinary, self._special()])
        point = starts[self.difficulty(starts).argmax()]
        for i in self.free:
            point[i] = self._hardest_value(point[None], i)
        if self.difficulty(point[None])[0] < HARD:
            return None
        where = self._essentials({i: float(point[i]) for i in self.free})
        for i in where:
            where[i] = self._hardest_value(self.at(where), i)
        widths = self.plant.widths(self.at(where))
        is_hard = (widths.max(axis=0) >= HARD * self.poor) & (
            _typical(widths) >= MATTERS * _typical(self.usual)
        )
        if not is_hard.any():
            return None
        is_blind = is_hard & self.are_blind(self.at(where))
        states = np.flatnonzero(is_blind if is_blind.any() else is_hard).tolist()
        return HardPoint(where, states, bool(is_blind.any()))

    def by_changing_slopes(self, is_read: Flags) -> list[int]:
        """The variables along which the slopes change enough to matter, the worst first.

        An observer pays for a slope's range times the error of each state that no sensor reads.
        """
        plant, n, costs = self.plant, len(self.poor), {}
        errors = np.where(is_read, 0, DOUBTED_ERROR * plant.spans[:n])
        usual = self.difficulty(self.ordinary)
        for i in self.free:
            line = np.linspace(plant.lowest[i], plant.highest[i], GRID)
            slopes = np.array([plant.slopes(self.at({i: value}))[..., :n] for value in line])
            spread = np.fmax.reduce(slopes) - np.fmin.reduce(slopes)
            costs[i] = float(np.mean(self.difficulty(self.ordinary, spread @ errors) - usual))
        most = max(costs.values(), default=0.0)
        return sorted((i for i in costs if costs[i] > max(most / 10, 1e-4)), key=lambda i: -costs[i])
