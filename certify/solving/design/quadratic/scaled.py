"""A cell's channel form in floating point, in units of the expected widths, and what gains make of it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.quadratic.cells import Cells

ROUNDS = 40  # of reweighted least squares
NEGLIGIBLE = 1e-7  # a channel that moves no signal by this many units stays out of the program


class ScaledCell(NamedTuple):
    """The rows [x⁺; y], each in its unit. `d` is δ′/2, and `R` has the slopes in the unread states."""

    linear: Floats
    S: Floats
    d: Floats
    R: Floats
    unbounded: Floats  # the columns of S that must cancel
    x_unit: Floats
    y_unit: Floats

    @staticmethod
    def of(cells: Cells, form: Form, x_unit: Floats) -> "ScaledCell":
        n, linear, S = form.n, exact.nearest(form.linear) * x_unit, exact.nearest(form.S)
        d, R = cells.half_widths(form), cells.unread_slopes(form) * x_unit
        y_unit = np.abs(linear[n:]).sum(axis=1) + np.abs(S[n:]) @ (d + R.sum(axis=1))
        y_unit[y_unit == 0] = 1
        rows = np.concatenate([x_unit, y_unit])[:, None]
        unbounded = S[:, form.unbounded] / rows
        unbounded /= np.maximum(np.abs(unbounded).max(axis=0), 1e-300)
        return ScaledCell(
            linear / rows, np.where(form.unbounded, 0.0, S / rows), d, R, unbounded, x_unit, y_unit
        )

    @property
    def n(self) -> int:
        return len(self.x_unit)

    @property
    def noisy(self) -> list[int]:
        return np.flatnonzero(np.abs(self.S).max(axis=0) * self.d > NEGLIGIBLE).tolist()

    @property
    def sloped(self) -> tuple[list[int], list[int]]:
        """The channel and the state of each slope that the program sees."""
        channels, states = np.nonzero(np.abs(self.S).max(axis=0)[:, None] * self.R > NEGLIGIBLE)
        return channels.tolist(), states.tolist()

    def disturbance(self) -> float:
        """How far the channels can move the rows in all, while each error is one unit."""
        return float((np.abs(self.S) @ (self.d + self.R.sum(axis=1))).sum())

    def in_plant_units(self, gain: Floats) -> Floats:
        return np.asarray(self.x_unit[:, None] * gain / self.y_unit)


class Correction(NamedTuple):
    """For each state: its row of N, its row a = I − N C, and its box's radius while V ≤ 1."""

    N: Floats
    a: Floats
    radius: Floats


def correction(cell: ScaledCell, P_inverse: Floats) -> Correction:
    """Find for each state the N with the least √(a P⁻¹ aᵀ) + |N S_g| (δ′/2 + R h), a sum of norms.

    Reweighted least squares creep towards a kink, so they compete with N = 0 and with each sensor alone.
    """
    n, C, factor = cell.n, cell.linear[cell.n :], np.linalg.cholesky(P_inverse)
    noise = cell.S[n:] * (cell.d + cell.R @ np.sqrt(np.diag(P_inverse)))
    free = null_space(cell.unbounded[n:].T).T if cell.unbounded.size else np.eye(len(C))

    def parts(N: Floats) -> tuple[Floats, Floats]:
        return np.linalg.norm((np.eye(n) - N @ C) @ factor, axis=1), np.abs(N @ noise)

    seen, felt, N = free @ C @ factor, free @ noise, np.zeros((n, len(C)))
    of_error, of_noise = np.ones(n), np.ones((n, noise.shape[1]))
    for _ in range(ROUNDS if len(free) else 0):
        weights = of_error[:, None] / of_noise
        normal = seen @ seen.T + np.einsum("ac,jc,bc->jab", felt, weights, felt)
        N = np.einsum("jab,jb->ja", np.linalg.pinv(normal, hermitian=True), factor @ seen.T) @ free
        of_error, of_noise = (np.maximum(part, 1e-9) for part in parts(N))

    candidates = [N, np.zeros_like(N)]
    for k in np.flatnonzero(~cell.unbounded[n:].any(axis=1)):
        alone = np.zeros_like(N)
        np.divide(1, C[k], out=alone[:, k], where=C[k] != 0)
        candidates.insert(0, alone)
    radii = np.array([error + noises.sum(axis=1) for error, noises in map(parts, candidates)])
    best = np.array(candidates)[radii.argmin(axis=0), np.arange(n)]
    return Correction(best, np.eye(n) - best @ C, radii.min(axis=0))
