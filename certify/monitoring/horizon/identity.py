"""Moving-horizon set membership: what a stretch of log proves, with samples missing or boxes unbounded.

The signals of step j, counted back from the newest, are sⱼ = [y; u; x; q; rest; 1]. They obey

    Eⱼ sⱼ = [xⱼ₋₁; 0; 0]        Eⱼ = the plant's rows for x⁺ and the outputs less y, and the relaxations.

So for any targets Tⱼ and any multipliers Vⱼ = [Wⱼ, …] with W₀ = 0, every true run has

    Σⱼ Tⱼ sⱼ = Σⱼ (Tⱼ + Vⱼ Eⱼ) sⱼ − Wⱼ₊₁ xⱼ

This is the taps' identity. A solver proposes the Vⱼ. Here they are made exactly zero on missing samples
and unbounded channels, and the sum is rounded outward. Arrays begin with an axis for j.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Flags, Floats
from certify.observers.taps import identity
from certify.observers.taps.identity import Coefficients, Rounded
from certify.runtime.common.boxes import Ball, Boxes
from certify.runtime.step_boxes import Plant, StepBoxes


class Horizon:
    """The ends of each step's signals, and its slopes. In `signals`, an unbounded one stands as 0 ± 0."""

    def __init__(self, lower: Floats, upper: Floats, slopes: Floats) -> None:
        self.lower, self.upper, self.slopes = lower, upper, slopes
        self.unbounded: Flags = ~np.isfinite(upper - lower)
        self.widths = np.where(self.unbounded, np.inf, upper - lower)
        self.signals = Ball(*(np.where(self.unbounded, 0.0, part) for part in Boxes.of(lower, upper).ball()))

    @staticmethod
    def of(step_boxes: Sequence[StepBoxes]) -> "Horizon":
        """The horizon of these steps' boxes, which begin with the newest."""
        joined = StepBoxes.side_by_side(step_boxes)
        ends, one = joined.signals(), np.ones((len(joined.slopes), 1))
        return Horizon(np.hstack([-ends[0].T, one]), np.hstack([ends[1].T, one]), joined.slopes)

    def __len__(self) -> int:
        return len(self.lower)


class HorizonWeights(NamedTuple):
    """On a horizon's signals, as one vector. `left` is at least their size on the unbounded ones."""

    value: Floats
    size: Floats
    rounding: Floats
    left: Floats

    def __call__(self, horizon: Horizon) -> Ball:
        """The sum over the bounded signals."""
        signals = Ball(*(part.reshape(-1, 1) for part in horizon.signals))
        radius = self.size.dot(signals.radius) + self.rounding.dot(signals.size) + upward.FLOOR
        return Ball(self.value.dot(signals.centre), radius)

    def boxes(self, horizon: Horizon) -> Boxes:
        """The boxes of the targets."""
        return Boxes.centred(*self(horizon)).unbounded_in_components(np.asarray(self.left.any(axis=1)))


class Identity:
    """`y`, `u`, `x`, `q` and `rest` are the places of the signals."""

    def __init__(self, plant: Plant) -> None:
        self.form = form = plant.form
        self.relaxed_channels, self.height = list(plant.relaxations), form.n + form.l
        sizes = form.l, form.known.shape[1], form.n, len(form.channels), len(plant.relaxations)
        ends = np.cumsum([0, *sizes]).tolist()
        self.y, self.u, self.x, self.q, self.rest = map(slice, ends, ends[1:])
        self.u_and_x = slice(self.u.start, self.x.stop)

        minus_y = -exact.identity(self.height)[:, form.n :]
        no_rest = exact.zeros(self.height, len(plant.relaxations))
        own = np.column_stack([minus_y, form.known, form.linear, form.S, no_rest, form.offset])
        relaxations = np.zeros((len(plant.relaxations), own.shape[1]))
        relaxations[:, self.q] = -np.eye(len(form.channels))[self.relaxed_channels]
        relaxations[:, self.rest] = np.eye(len(relaxations))
        value, size, _ = identity.in_doubles(own)
        self.E, self.size = (
            np.vstack([value, relaxations]),
            np.vstack([size, np.abs(relaxations)]),
        )  # without the slopes
        self.projectors: dict[bytes, Coefficients] = {}

    def _projector(self, rows: Flags, channels: Flags) -> Coefficients:
        """A matrix such that V times it is zero on these rows of [x⁺; y], and on these channels."""
        form, key = self.form, rows.tobytes() + channels.tobytes()
        if key not in self.projectors:
            if (channels & ~form.unbounded).any() and form.travel is not None:
                rows = np.ones_like(rows)  # a term's column is a rounding off, and cannot be cancelled
            unit = exact.identity(len(rows))
            columns = np.hstack([unit[:, rows], form.S[:, channels]])
            projector = exact.project(unit, columns, exact.zeros(*columns.shape))
            self.projectors[key] = identity.in_doubles(projector)
        return self.projectors[key]

    def _cancelling(self, horizon: Horizon, proposed: Floats) -> Rounded:
        """The proposed multipliers, made exactly zero on missing samples and unbounded channels."""
        n, channels = self.form.n, horizon.unbounded[:, self.q]
        no_relaxation = horizon.unbounded[:, self.rest] | channels[:, self.relaxed_channels]
        rows = np.hstack(
            [np.zeros((len(horizon), n), dtype=bool), horizon.unbounded[:, self.y], no_relaxation]
        )
        rows[0, :n] = True  # no step follows the newest
        V = Rounded(np.where(rows[:, None] | ~np.isfinite(proposed), 0.0, proposed), np.zeros_like(proposed))
        lags_by_kind: dict[bytes, list[int]] = {}
        for lag in np.flatnonzero(channels.any(axis=1)).tolist():
            lags_by_kind.setdefault(rows[lag].tobytes() + channels[lag].tobytes(), []).append(lag)
        for lags in lags_by_kind.values():
            own = lags, slice(None), slice(self.height)
            projector = self._projector(rows[lags[0], : self.height], channels[lags[0]])
            V.value[own], V.error[own] = Rounded(V.value[own], V.error[own]).times_doubles(projector)
        return V

    def weights(self, horizon: Horizon, proposed: Floats, targets: Floats) -> HorizonWeights:
        """Tⱼ + Vⱼ Eⱼ − Wⱼ₊₁. `proposed` is lags × rows × equations; `targets` is lags × rows × signals."""
        E, size = self.E, self.size
        if self.relaxed_channels:
            E, size = (np.repeat(matrix[None], len(horizon), axis=0) for matrix in (E, size))
            E[:, self.height :, self.u_and_x] = horizon.slopes
            size[:, self.height :, self.u_and_x] = np.abs(horizon.slopes)
        value, error = identity.weights(self._cancelling(horizon, proposed), Coefficients(E, size), self.x)
        value += targets
        error = upward.inflated(error + np.abs(value) * upward.gamma(1), 2) + upward.FLOOR

        # The weights on missing outputs, on unbounded channels and on their relaxations are exactly zero.
        is_left = horizon.unbounded.copy()
        is_left[:, self.y] = is_left[:, self.q] = is_left[:, self.rest] = False
        is_left |= horizon.unbounded & targets.any(axis=1)
        value, error = (part.transpose(1, 0, 2).reshape(part.shape[1], -1) for part in (value, error))
        terms, bound = value.shape[1] + 8, upward.inflated(np.abs(value) + error, 1)
        rounding = upward.inflated(error + upward.allowance(2 * bound, terms), terms)
        return HorizonWeights(value, bound, rounding, bound[:, is_left.ravel()])

    def units(self, chosen: Flags) -> Floats:
        """The targets that pick each chosen signal of each lag."""
        lags, signals = np.nonzero(chosen)
        targets = np.zeros((len(chosen), len(lags), chosen.shape[1]))
        targets[lags, np.arange(len(lags)), signals] = 1
        return targets

    def refutes(self, horizon: Horizon, proposed: Floats) -> bool:
        """Whether these multipliers prove that no run explains the horizon."""
        box = self.weights(horizon, proposed, np.zeros((*proposed.shape[:2], self.E.shape[1]))).boxes(horizon)
        return bool(((box.lower > 0) | (box.upper < 0)).any())


def unbounded_states(horizon: Horizon, weights: HorizonWeights) -> Boxes | None:
    """With a row of weights for each unbounded state ξ, the identity gives ξ ∈ c ± (r + F |ξ|).

    If b ≥ |c| + r is positive and F b ≤ b/2, then |ξ| ≤ 2 b. None if that cannot be shown.
    """
    (centre, radius), F = weights(horizon), weights.left
    least = upward.add(np.abs(centre), radius)
    if F.shape[0] != F.shape[1] or not (np.isfinite(least).all() and np.isfinite(F).all()):
        return None
    b = np.maximum(least, 4 * upward.product(F, least))
    left_over = 2 * upward.product(F, b)
    if not (np.isfinite(b) & (left_over <= b)).all():
        return None
    return Boxes.centred(centre, upward.add(radius, left_over))
