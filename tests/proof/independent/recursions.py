"""Each observer's width recursion, lag by lag."""

from typing import NamedTuple

import numpy as np

from .exact import (
    INF,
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
    times,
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


def exact_taps(form, Y, W):
    """V₀ … V_m, for affine sensors."""
    A, C, G, H = form.A, form.C, form.G, form.H
    Y, W = exact(Y), exact(W).reshape(len(Y) - 2, form.n, form.n)
    Z = np.block([[H, C @ G], [0 * H, H]])
    Y_0, Y_1 = np.hsplit(corrected(np.hstack([Y[0], Y[1]]), Z, np.hstack([0 * G, G])), 2)
    V = [np.hstack([0 * A, -Y_0]), np.hstack([identity(form.n) - Y_0 @ C, -Y_1])]
    for W_j, Y_j in zip(W, Y[2:], strict=True):
        V.append(corrected(np.hstack([W_j, -Y_j]), np.vstack([G, H]), 0 * G))
    return V


def least_gain(c):
    """The function of V and W that gives |V [A; C] − W| + |V S| R: exactly if R = 0.

    Otherwise it gives a lower bound, since that is at least |V ∂[f; g]/∂x − W| at any point of the domain.
    """
    if c.is_extended or c.is_affine():
        return lambda V, W: abs(V @ c.form.linear - W)
    if c.is_nonlinear("g").any() or c.may_be_steep():
        raise OutOfReach("taps with a nonlinear sensor, or a slope that may be unbounded")
    slopes = [np.vstack([each(fraction, c.quotients("f", point)), c.C]) for point in c.points()]

    def gain(V, W):
        largest = np.max([abs(V @ slope - W) for slope in slopes], axis=0)
        return np.maximum(largest - fraction(TOLERANCE), 0)

    return gain


def window_as_taps(c):
    form, (L, N) = c.form, (exact(c.system["observer"][key]) for key in "LN")
    require(c.m >= 1 and (c.kind == "window" or c.m == 1), "steps")
    if not (c.is_extended or c.is_affine()):
        raise OutOfReach("a window on a root that reaches zero")
    T = identity(form.n) - N @ form.C
    require(N @ form.H == 0, "N H = 0")
    require(T @ form.G == L @ form.H, "T G = L H")
    E, responses = T @ form.A - L @ form.C, [np.hstack([T, N, L])]
    for _ in range(c.m - 1):
        responses.append(exact((E @ responses[-1]).astype(float)))
    FT, FN, FL = np.split(np.array(responses).astype(float), [form.n, form.n + form.l], axis=2)
    none = 0 * FN[:1]
    return {"Y": np.concatenate([FN, none]) + np.concatenate([none, FL]), "W": FT[1:]}


def taps(c):
    form, gain = c.form, least_gain(c)
    arrays = c.system["observer"]["arrays"] if c.kind == "taps" else window_as_taps(c)
    V = exact_taps(form, arrays["Y"], arrays["W"])
    if "Y_second" in arrays:  # with affine sensors Λ₀ R = 0, so the first taps add nothing
        V = exact_taps(form, arrays["Y_second"], arrays["W_second"])
    next_W = [V_j[:, : form.n] for V_j in V[1:]] + [0 * form.A]
    S, delta = form.noise(left_out=np.flatnonzero(form.delta == INF))
    noise = np.cumsum([abs(V_j @ S) @ delta for V_j in V], axis=0)
    gains = [gain(V[j], next_W[j]) for j in range(1, c.m + 1)]
    return Lags(gains, noise[-1], [abs(W) for W in next_W[:-1]], list(noise[:-1]))


class Sisio(NamedTuple):
    D_f: np.ndarray
    D_g: np.ndarray
    K: np.ndarray
    w: np.ndarray
    v: np.ndarray

    def mean_logarithm(self):
        """Of the steady widths, in doubles."""
        M, z = (X.astype(float) for X in (self.D_f + self.K @ self.D_g, self.w + self.K @ self.v))
        if np.linalg.det(np.eye(len(M)) - M) == 0:
            return INF
        s = np.linalg.solve(np.eye(len(M)) - M, z + 1e-280)
        return np.log(s).mean() if (s > 0).all() else INF


def sisio(c):
    if not c.is_on_form:
        return Sisio(c.D("f"), c.D("g"), abs(c.G) @ abs(given(c.H_dagger, "H†")), c.w, c.v)
    if not c.is_extended:
        raise OutOfReach("SISIO on a root that reaches zero")
    form, found = c.form, []
    every = list(range(len(form.unknown)))
    for read in [i for i in every if form.delta[i] == INF], every:
        G, H = np.vsplit(form.S[:, read], [form.n])
        if (J := left_inverse(H)) is not None:
            S, delta = form.noise(left_out=read)
            w, v = np.split(times(abs(S), delta), [form.n])
            found.append(Sisio(abs(form.A), abs(form.C), abs(G) @ abs(J), w, v))
    require(len(found) > 0, "H† is missing")
    if len(found) == 2 and found[1].mean_logarithm() < found[0].mean_logarithm() - 1e-6:
        return found[1]
    return found[0]


def widths(c):
    """The bounds on Δ₀, Δ₁, …"""
    z, start = c.constant("z"), c.form.start
    if c.kind != "sisio" and c.is_on_form:
        lags = taps(c)
    elif c.m > 1:
        lags = window(c)
    else:
        lags = Lags([c.constant("M")], z, [identity(len(z))], [0 * z])
    past = [np.minimum(start, lags.starts[0] @ start + lags.early[0])]
    while True:
        yield past[-1]
        k = len(past)
        rest = lags.starts[k] @ past[0] + lags.early[k] if k < c.m else z
        fed_back = sum(gain @ earlier for gain, earlier in zip(lags.gains, reversed(past), strict=False))
        past.append(each(rounded_up, fed_back + rest))
