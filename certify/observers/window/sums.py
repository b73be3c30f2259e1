"""The sums over a window, in floating point and then rounded up. For 0 ≤ j < m:

    z = Σⱼ |Fⱼ T| Δw + (|N| + Σ_{j>0} |Fⱼ N + Fⱼ₋₁ L| + |F_{m−1} L|) Δv

F₀ = I, and Fⱼ₊₁ is Fⱼ E in floating point. The proof holds for any matrices Fⱼ, since it charges
the residuals |Fⱼ E − Fⱼ₊₁| to M.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.observers.window.decoupling import Gains


@dataclass(frozen=True, eq=False)
class Drive:
    """How noise enters one step: `gains` is [T, N, L], and `noise` is [Δw; Δv; Δv]."""

    gains: Floats
    size: Floats  # at least |gains|
    noise: Floats

    @staticmethod
    def of(model: Model, gains: Gains) -> "Drive":
        joined = np.hstack([gains.T(model), gains.N, gains.L])
        size = np.maximum(exact.up(exact.absolute(joined)), upward.FLOOR * joined.astype(bool))
        w, v = exact.up(model.process_noise.width), exact.up(model.measurement_noise.width)
        return Drive(exact.nearest(joined), size, np.hstack([w, v, v]))


@dataclass(frozen=True, eq=False)
class Sums:
    last_power: Floats  # |F_m|
    power_sum: Floats  # Σ |Fⱼ|
    residual: Floats  # Σ |Fⱼ E − Fⱼ₊₁|
    z: Floats
    z_error: Floats  # the part of z that pays for rounding the products Fⱼ·[T, N, L]
    early: Floats  # row k < m is |Fₖ| Δ₀ plus the z of a window of k steps
    terms: int  # in the longest sum


def powers(E: Floats, m: int) -> Iterator[Floats]:
    """F₀ … F_m."""
    F = np.eye(len(E))
    for _ in range(m):
        yield F
        F = F @ E
    yield F


def _plain_sums(E: Floats, m: int, drive: Drive, initial: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """|F_m|, the sum of |Fⱼ| for 0 < j < m, z, and the early bounds, with no allowance for rounding."""
    n = len(E)
    l = (len(drive.noise) - n) // 2
    w, v = drive.noise[:n], drive.noise[n : n + l]
    later_powers, early = np.zeros((n, n)), np.zeros((m, n))
    closed = np.zeros(n)  # the terms of z that a longer window leaves as they are
    last_FL = np.zeros((n, l))
    for j, F in enumerate(powers(E, m)):
        z = closed + np.abs(last_FL) @ v
        if j == m:
            break
        early[j] = np.abs(F) @ initial + z
        response = F @ drive.gains
        FT, FN, FL = response[:, :n], response[:, n : n + l], response[:, n + l :]
        closed += np.abs(FT) @ w + np.abs(FN + last_FL) @ v
        last_FL = FL
        if j > 0:
            later_powers += np.abs(F)
    return np.abs(F), later_powers, z, early


@np.errstate(all="ignore")
def sums(model: Model, E: Floats, m: int, drive: Drive) -> Sums:
    plain = _plain_sums(E, m, drive, exact.up(model.initial.width))
    last_power, later_powers, z, early = map(upward.nan_as_infinite, plain)
    n, terms = model.n, m + model.n + model.l
    later_powers = upward.inflated(later_powers, m)
    power_sum = upward.add(later_powers, np.eye(n))
    residual = upward.allowance(upward.product(later_powers, np.abs(E)), n)
    response_error = upward.allowance(upward.product(power_sum, drive.size), n + 2)
    z_error = upward.product(response_error, drive.noise)
    early[1:] = upward.inflated(early[1:] + z_error, terms)
    return Sums(last_power, power_sum, residual, upward.inflated(z + z_error, terms), z_error, early, terms)
