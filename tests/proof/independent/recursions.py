"""Each observer's width recursion, lag by lag."""

from typing import NamedTuple

import numpy as np

from .exact import (
    OutOfReach,
    each,
    exact,
    given,
    identity,
    is_finite,
    left_inverse,
    require,
    rounded_up,
    shortened,
    width,
)
from .formulas import TOLERANCE, fraction, is_rational


class Lags(NamedTuple):
    """Δₖ ≤ Σⱼ gains[j − 1] Δₖ₋ⱼ + z from step m on. Before it, starts[k] Δ₀ + early[k] stands for z."""

    gains: list
    z: np.ndarray
    starts: list
    early: list


def window(c):
    require(c.m >= 1 and (c.kind == "window" or c.m == 1), "steps")
    L, N, T = c.gains()
    require(N[:, [not is_rational(text) for text in c.system["g"]]] == 0, "N on an output that is not affine")
    require(N @ c.H == 0, "N H = 0")
    require(T @ c.G == L @ c.H, "T G = L H")
    a, b = c.jacobian("phi")
    require(is_finite(a) and is_finite(b), "jacobian.phi is not finite")
    E = exact(given(c.evidence["E"], "E"))
    require(np.where(a == b, a, a.astype(float) / 2 + b.astype(float) / 2) == E, "E is the middle")
    R = np.maximum(abs(b - E), abs(a - E))
    F = [identity(c.n)]
    for j in range(c.m):
        F.append(each(shortened, F[j] @ E))
    gains = [abs(F[j]) @ R + abs(F[j] @ E - F[j + 1]) for j in range(c.m)]
    gains[-1] = gains[-1] + abs(F[c.m])
    noise, closed, last_FL = [0 * c.w], 0, 0 * L
    for j in range(c.m):
        closed = closed + abs(F[j] @ T) @ c.w + abs(F[j] @ N + last_FL) @ c.v
        last_FL = F[j] @ L
        noise.append(closed + abs(last_FL) @ c.v)
    return Lags(gains, noise[-1], [abs(power) for power in F[:-1]], noise[:-1])


def corrected(X, Z, target):
    """X with X Z = target. Only the entries in the pivots' rows of Z move."""
    rest, rows, columns = Z, [], []
    while (rest != 0).any():
        i, j = max(np.ndindex(Z.shape), key=lambda at: abs(rest[at]))
        rows.append(i)
        columns.append(j)
        rest = rest - np.outer(rest[:, j], rest[i]) / rest[i, j]
    result = X.copy()
    if rows:
        result[:, rows] += (target - X @ Z)[:, columns] @ left_inverse(Z[np.ix_(rows, columns)])
    require(result @ Z == target, "no taps cancel the unknown inputs")
    return result


def exact_taps(c, Y, W):
    """V₀ … V_m, for affine sensors."""
    Y, W = exact(Y), exact(W).reshape(c.m - 1, c.n, c.n)
    Z = np.block([[c.H, c.C @ c.G], [0 * c.H, c.H]])
    Y_0, Y_1 = np.hsplit(corrected(np.hstack([Y[0], Y[1]]), Z, np.hstack([0 * c.G, c.G])), 2)
    V = [np.hstack([0 * c.A, -Y_0]), np.hstack([identity(c.n) - Y_0 @ c.C, -Y_1])]
    for W_j, Y_j in zip(W, Y[2:], strict=True):
        V.append(corrected(np.hstack([W_j, -Y_j]), np.vstack([c.G, c.H]), 0 * c.G))
    return V


def least_gain(c):
    """The function of V and W that gives |V [A; C] − W| + |V S| R: exactly if the plant is affine.

    Otherwise it gives a lower bound, since that is at least |V ∂[f; g]/∂x − W| at any point of the domain.
    """
    if c.is_affine():
        return lambda V, W: abs(V @ np.vstack([c.A, c.C]) - W)
    if c.is_nonlinear("g").any() or not is_finite(c.magnitude("f")):
        raise OutOfReach("taps with a nonlinear sensor or an unbounded slope")
    slopes = [np.vstack([each(fraction, c.quotients("f", point)), c.C]) for point in c.points()]

    def gain(V, W):
        largest = np.max([abs(V @ slope - W) for slope in slopes], axis=0)
        return np.maximum(largest - fraction(TOLERANCE), 0)

    return gain


def taps(c):
    arrays, gain = c.system["observer"]["arrays"], least_gain(c)
    V = exact_taps(c, arrays["Y"], arrays["W"])
    if "Y_second" in arrays:  # with affine sensors Λ₀ R = 0, so the first taps add nothing
        V = exact_taps(c, arrays["Y_second"], arrays["W_second"])
    next_W = [V_j[:, : c.n] for V_j in V[1:]] + [0 * c.A]
    noise = np.cumsum([abs(V_j) @ np.hstack([c.w, c.v]) for V_j in V], axis=0)
    gains = [gain(V[j], next_W[j]) for j in range(1, c.m + 1)]
    return Lags(gains, noise[-1], [abs(W) for W in next_W[:-1]], list(noise[:-1]))


def widths(c):
    """The bounds on Δ₀, Δ₁, …"""
    z, start = c.constant("z"), width(c.system["initial"])
    if c.kind == "taps":
        lags = taps(c)
    elif c.m > 1:
        lags = window(c)
    else:
        lags = Lags([c.constant("M")], z, [identity(c.n)], [0 * z])
    past = [np.minimum(start, lags.starts[0] @ start + lags.early[0])]
    while True:
        yield past[-1]
        k = len(past)
        rest = lags.starts[k] @ past[0] + lags.early[k] if k < c.m else z
        fed_back = sum(gain @ earlier for gain, earlier in zip(lags.gains, reversed(past), strict=False))
        past.append(each(rounded_up, fed_back + rest))
