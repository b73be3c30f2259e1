"""The linear plant with the slopes of one point, and how well its sensors show each state.

It is judged by the largest steady oscillation x·zᵏ that the noise can both cause and hide:

    (z − A) x = S_f q        C x + S_g q = 0        ‖(x / ROOM·size, q / width)‖₂ ≤ 1

The solutions form a subspace, so the largest |xⱼ| is the length of a unit vector's projection on it.
"""

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.formulas import sampling
from certify.model.system import Model
from certify.model.variables import INPUTS, TOLERANCES, UNKNOWN_INPUTS

ANGLES = np.append(0, np.geomspace(3e-4, np.pi, 9))  # radians a step
ROOM = 3.0  # so that states which hide one another may each span their whole size
DIFFERENCE_STEP = 1e-6  # of a variable's range
LEAST_NOISE = 1e-10  # of an equation's size; it keeps the equations independent
ARBITRARY = 1e3  # times the input that outweighs the rest of each equation
REACH = 4.0  # to either side, at least, of a variable without a range


def _finite(side: Interval, start: Interval | None) -> tuple[float, float]:
    """The variable's range, or else a stretch about its start."""
    lowest, highest = round_up(side.lo), round_down(side.hi)
    if side.is_bounded:
        return min(lowest, highest), max(lowest, highest)
    centre = float(np.clip(0.0 if start is None else rational.nearest(start.middle), lowest, highest))
    reach = max(REACH, 0.0 if start is None else round_up(start.width))
    return max(lowest, centre - reach), min(highest, centre + reach)


class FrozenPlant:
    """A point has a value for each of `variables`, and arrays of points have a row for each point."""

    def __init__(self, model: Model) -> None:
        self.model, region, starts = model, model.region, dict(enumerate(model.initial.sides))
        self.variables = sorted(region)
        self.lowest, self.highest = np.array([_finite(region[j], starts.get(j)) for j in self.variables]).T
        self.spans = self.highest - self.lowest
        self.slewed = [self.variables.index(UNKNOWN_INPUTS + i) for i in model.extensions.slew]
        self.states = [*range(model.n), *self.slewed]  # a slewed input counts as one
        used = {j for formula in model.both.remainder.values() for j in formula.variables}
        self.curved = [i for i, j in enumerate(self.variables) if j in used and self.spans[i] > 0]
        linear = np.hstack([model.both.matrix, np.block([[model.B, model.G], [model.D, model.H]])])
        self.linear = np.pad(exact.nearest(linear), ((0, 0), (0, len(model.extensions.tolerances))))
        self.noise = np.array([self._noise_width(j) for j in self.variables])
        self.noise[self.slewed] = 0

    def _noise_width(self, variable: int) -> float:
        """How far the variable may be from what an observer takes it for."""
        if variable >= min(UNKNOWN_INPUTS, TOLERANCES):
            return round_up(self.model.region[variable].width)
        noise = self.model.extensions.input_noise.get(variable - INPUTS)
        return 0.0 if noise is None else round_up(noise.width)

    def _values(self, points: Floats) -> dict[int, Floats]:
        return dict(zip(self.variables, points.T, strict=True))

    def are_inside(self, points: Floats) -> Flags:
        """Mark the points at which each named term is within its range."""
        inside = np.ones(len(points), dtype=bool)
        for formula, side in self.model.extensions.term_ranges.values():
            values = sampling.approximate(formula, self._values(points))
            inside &= (round_down(side.lo) <= values) & (values <= round_up(side.hi))
        return inside

    def _curved_part(self, points: Floats) -> Floats:
        values, result = self._values(points), np.zeros((len(points), len(self.linear)))
        for row, formula in self.model.both.remainder.items():
            result[:, row] = sampling.approximate(formula, values)
        return result

    def slopes(self, points: Floats) -> Floats:
        """The slopes of [f; g], by differences within the domain: points × rows × variables."""
        slopes = np.tile(self.linear, (len(points), 1, 1))
        for i in self.curved:
            ends = np.array([points, points])
            ends[:, :, i] += DIFFERENCE_STEP * self.spans[i] * np.array([[-1], [1]])
            ends = np.clip(ends, self.lowest, self.highest)
            below, above = np.split(self._curved_part(np.concatenate(ends)), 2)
            slopes[:, :, i] += (above - below) / (ends[1, :, i] - ends[0, :, i])[:, None]
        return slopes

    def _row_noise(self, points: Floats) -> Floats:
        """The widths of w and v at each point."""
        model = self.model
        widths = exact.nearest(np.append(model.process_noise.width, model.measurement_noise.width))
        widths = np.tile(widths, (len(points), 1))
        for k, radius in model.extensions.noise_formulas.items():
            widths[:, model.n + k] += 2 * np.abs(sampling.approximate(radius, self._values(points)))
        for k, share in model.extensions.relative_noise.items():
            readings = points @ self.linear.T + self._curved_part(points) + exact.nearest(model.both.offset)
            widths[:, model.n + k] += round_up(share.width) * np.abs(readings[:, model.n + k])
        return widths

    def _equations(self, points: Floats, doubt: Floats | None) -> tuple[Floats, Floats, Floats]:
        """[A − I; C], the bounded channels at their widths, and the arbitrary ones."""
        model, n, slopes = self.model, self.model.n, self.slopes(points)
        step = np.ones(len(self.linear))
        if model.extensions.is_continuous:
            assert model.discretization is not None
            step[:n] = rational.nearest(model.discretization.dt)
        else:
            slopes[:, :n, :n] -= np.eye(n)
        slopes *= step[:, None]
        rows = self._row_noise(points) + (0 if doubt is None else doubt * step)
        slews = [2 * rational.nearest(limit) for limit in model.extensions.slew.values()]
        rows = np.insert(rows, [n] * len(slews), slews, axis=1)
        slopes = np.insert(slopes, [n] * len(slews), 0, axis=1)
        is_bounded = np.isfinite(self.noise) & (self.noise > 0)
        channels = [
            rows[:, :, None] * np.eye(rows.shape[1]),
            slopes[..., is_bounded] * self.noise[is_bounded],
        ]
        return slopes[..., self.states], np.concatenate(channels, axis=2), slopes[..., np.isinf(self.noise)]

    def _motions(self, change: Floats) -> np.ndarray:
        """The z − 1 to try: a grid, each mode that does not decay, and the frequency of each that does."""
        modes = np.linalg.eigvals(change).astype(complex)
        if self.model.extensions.is_continuous:
            grid, modes = 1j * ANGLES, np.maximum(modes.real, 0) + 1j * modes.imag
        else:
            steady = np.exp(1j * np.angle(modes + 1)) - 1
            grid, modes = np.exp(1j * ANGLES) - 1, np.where(np.abs(modes + 1) >= 1, modes, steady)
        return np.hstack([np.tile(grid, (len(change), 1)), modes])

    def widths(self, points: Floats, noise: float = 1.0, doubt: Floats | None = None) -> Floats:
        """Estimate each state's width at each point. It is 0 where the slopes are not finite.

        `noise` scales all bounded noise, and `doubt` adds to that of each row of [f; g].
        """
        n, size = len(self.states), ROOM * self.spans[self.states]
        parts = self._equations(points, doubt)
        is_finite = np.asarray(np.isfinite(np.concatenate(parts, axis=2)).all(axis=(1, 2)))
        on_states, bounded, arbitrary = (np.where(is_finite[:, None, None], part, 0) for part in parts)
        motions = self._motions(on_states[:, :n])
        identity = np.eye(on_states.shape[1], n) * size
        rest = np.concatenate([on_states * size, noise * bounded], axis=2)
        row_size = (np.abs(rest).sum(axis=2) + identity.sum(axis=1) + 1e-300)[..., None]
        outweighing = np.where(arbitrary != 0, row_size / np.abs(arbitrary), 0).max(axis=1, keepdims=True)
        least = LEAST_NOISE * row_size * np.eye(len(identity))
        rest = np.concatenate([rest, ARBITRARY * outweighing * arbitrary, least], axis=2)
        equations = np.repeat(rest[:, None], motions.shape[1], axis=1).astype(complex)
        equations[..., :n] -= motions[..., None, None] * identity
        basis = np.linalg.qr(np.swapaxes(equations / row_size[:, None], 2, 3)).Q
        hidden = np.sqrt(np.maximum(1 - (np.abs(basis[:, :, :n]) ** 2).sum(axis=3), 0)).max(axis=1)
        return np.where(is_finite[:, None], np.nan_to_num(hidden * size), 0)[:, : self.model.n]
