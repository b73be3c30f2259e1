"""The width recursion of the designed observers. The gain observer is the window with m = 1.

With φ = T f − L g = E x + r(x), |∂r/∂x| ≤ R, and any matrices Fⱼ with F₀ = I, for 0 ≤ j < m:

    Δₖ ≤ |F_m| Δₖ₋ₘ + Σⱼ (|Fⱼ| R + |Fⱼ E − Fⱼ₊₁|) Δₖ₋₁₋ⱼ + z
    z  = Σⱼ |Fⱼ T| Δw + (|N| + Σ_{j>0} |Fⱼ N + Fⱼ₋₁ L| + |F_{m−1} L|) Δv

Here Fⱼ₊₁ is Fⱼ E in floating point, so the residual is a rounding error.
"""

from collections.abc import Iterator

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import Interval
from certify.model import jacobian
from certify.model.field import Field
from certify.model.jacobian import Enclosure, Entry
from certify.model.system import Gains, Model

PHI_BUDGET = jacobian.FIELD_BUDGET // 10


def mixing(model: Model, gains: Gains) -> Exact:
    """[T, −L] with T = I − N C, so that φ = [T, −L]·[f; g]."""
    return np.hstack([exact.identity(model.n) - exact.product(gains.N, model.g.matrix), -gains.L])


def phi(model: Model, gains: Gains, f: Enclosure, g: Enclosure) -> tuple[Field, dict[Entry, Interval]]:
    """φ, and what the enclosures of f and g say of its Jacobian."""
    weights = mixing(model, gains)
    field = model.both.combined(weights)
    both = Enclosure(np.vstack([f.lower, g.lower]), np.vstack([f.upper, g.upper]))
    return field, jacobian.combination(weights, model.both, both, field.nonlinear_entries)


def enclose_phi(model: Model, gains: Gains, f: Enclosure, g: Enclosure) -> tuple[Enclosure, list[Entry]]:
    """The Jacobian bounds of φ with which the observer runs, and the entries that may be loose."""
    field, known = phi(model, gains, f, g)
    return jacobian.enclose(field, model.domain, known, PHI_BUDGET)


class Window:
    """M and z, rounded up, and the parts from which the bound at each step is made."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, gains: Gains, slopes: Enclosure, E: Floats) -> None:
        n, l, m = model.n, model.l, gains.steps
        self.steps, self.is_affine, self.E = m, model.is_affine, E
        self.R = np.maximum(upward.distance(slopes.upper, E), upward.distance(slopes.lower, E))
        self.initial = exact.up(model.initial.width)
        drive = np.hstack([mixing(model, gains)[:, :n], gains.N, gains.L])
        w, v = exact.up(model.process_noise.width), exact.up(model.measurement_noise.width)
        self.drive_size = np.maximum(exact.up(exact.absolute(drive)), upward.FLOOR * drive.astype(bool))

        doubles, later_powers = exact.nearest(drive), np.zeros((n, n))
        total, last_L = np.zeros(n), np.zeros((n, l))
        self.early = np.zeros((m, n))  # |Fₖ| Δ₀ + z of a window of k steps, for k < m
        for j, F in enumerate(self.powers()):
            z = total + np.abs(last_L) @ v
            if j == m:
                break
            self.early[j] = np.abs(F) @ self.initial + z
            response = F @ doubles
            total += np.abs(response[:, :n]) @ w + np.abs(response[:, n : n + l] + last_L) @ v
            last_L = response[:, n + l :]
            if j:
                later_powers += np.abs(F)

        self.last_power, later_powers = _finite_or_infinite(np.abs(F)), _finite_or_infinite(later_powers)
        later_powers = upward.inflated(later_powers, m)
        self.power_sum = upward.add(later_powers, np.eye(n))
        self.residual = upward.allowance(upward.product(later_powers, np.abs(E)), n)
        self.terms = m + n + l
        response_error = upward.allowance(upward.product(self.power_sum, self.drive_size), n + 2)
        self.noise = np.hstack([w, v, v])
        self.z_error = upward.product(response_error, self.noise)
        self.z = upward.inflated(_finite_or_infinite(z) + self.z_error, self.terms)
        self.early[1:] = upward.inflated(_finite_or_infinite(self.early[1:]) + self.z_error, self.terms)
        spread = self.R if m == 1 else upward.product(self.power_sum, self.R)
        self.M = upward.add(upward.add(self.last_power, spread), self.residual)

    def powers(self) -> Iterator[Floats]:
        """F₀ … F_m."""
        F = np.eye(len(self.E))
        for _ in range(self.steps):
            yield F
            F = F @ self.E
        yield F

    @np.errstate(all="ignore")
    def portable(self) -> tuple[Floats, Floats]:
        """M and z with room for the different rounding of another machine's matrix products."""
        drift = 4 * upward.product(self.residual, self.power_sum)  # of Σ|Fⱼ|, to first order
        M = self.M + drift + upward.product(drift, self.R)
        z = self.z + 4 * self.z_error + upward.product(drift, upward.product(self.drive_size, self.noise))
        return M if self.steps == 1 else upward.inflated(M, 4 * self.terms), upward.inflated(
            z, 4 * self.terms
        )

    def left_out(self) -> Floats:
        """The sum of the matrices of rounding size that `widths` does not apply."""
        unapplied = upward.product(self.power_sum, self.R) if self.is_affine else 0.0
        return upward.add(self.residual, unapplied)

    def widths(self, z: Floats) -> Iterator[Floats]:
        """Δ₀, Δ₁, … by the formula above, rounded up."""
        m, n = self.early.shape
        history = np.zeros((2 * m, n))  # each row twice, so that the last m rows are always one slice
        lags = np.zeros((n, 0))
        if not self.is_affine:
            lags = np.hstack(
                [upward.product(_finite_or_infinite(np.abs(F)), self.R) for F in self.powers()][-2::-1]
            )
        inflation = 1 + upward.gamma(lags.shape[1] + n)
        k = unchanged = 0
        while unchanged < m:
            past = history[k % m : k % m + m]
            widths = self.early[k] if k < m else self.last_power @ past[0] + z
            widths = (widths + lags @ past.ravel()[: lags.shape[1]]) * inflation + upward.FLOOR
            unchanged = (
                unchanged + 1 if k >= m and (widths == past[0]).all() and (widths == past[-1]).all() else 0
            )
            history[k % m] = history[k % m + m] = widths
            k += 1
            yield widths
        while True:
            yield widths


def _finite_or_infinite(array: Floats) -> Floats:
    return np.where(np.isnan(array), np.inf, array)
