"""Each observer's width recursion, lag by lag."""

from typing import NamedTuple

import numpy as np

from .exact import (
    INF,
    double_above,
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
from .formulas import is_rational


class Lags(NamedTuple):
    """Δₖ ≤ Σⱼ gains[j − 1] Δₖ₋ⱼ + z from step m on. Before it, starts[k] Δ₀ + early[k] stands for z.

    `noise_gains` is the factor of [Δw; Δv] in z.
    """

    gains: list
    z: np.ndarray
    starts: list
    early: list
    noise_gains: np.ndarray | None = None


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
        closed = closed + abs(np.hstack([F[j] @ T, F[j] @ N + last_FL]))
        last_FL = F[j] @ L
        noise_gains = closed + abs(np.hstack([0 * T, last_FL]))
        noise.append(noise_gains @ np.hstack([c.w, c.v]))
    return Lags(gains, noise[-1], [abs(power) for power in F[:-1]], noise[:-1], noise_gains)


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
        result[:, rows] += times((target - times(X, Z))[:, columns], left_inverse(Z[np.ix_(rows, columns)]))
    require(times(result, Z) == target, "no taps cancel the unknown inputs")
    return result


def exact_taps(form, target, Y, W, silent=(), P=None):
    """V₀ … V_m and W₁ … Wₘ₊₁, each stacked, and P. Y₀ is zero on the silent outputs."""
    C, G, H, Q = form.C, form.G, form.H, identity(form.l)[:, list(silent)]
    rows, Y = len(target), exact(Y).reshape(-1, form.l)
    P = 0 * target if P is None else exact(P)[0]
    used = np.flatnonzero((P != 0).any(axis=0))
    of_P = [0 * G[used], G[used], np.zeros((len(used), len(silent)), dtype=object)]
    Z = np.block([[H, C @ G, Q], [0 * H, H, 0 * Q], of_P])
    wanted = np.hstack([0 * target @ G, target @ G, np.zeros((rows, len(silent)), dtype=object)])
    first = corrected(np.hstack([Y[:rows], Y[rows : 2 * rows], P[:, used]]), Z, wanted)
    Y_0, Y_1, P[:, used] = np.hsplit(first, [form.l, 2 * form.l])
    later = corrected(np.hstack([exact(W).reshape(-1, form.n), -Y[2 * rows :]]), np.vstack([G, H]), 0)
    V = np.vstack([np.block([[0 * target, -Y_0], [target - P - Y_0 @ C, -Y_1]]), later])
    return V, np.vstack([V[rows:, : form.n], 0 * target]), P


def curved_outputs(form):
    """Those that have a channel with R ≠ 0."""
    return np.flatnonzero((abs(form.S[form.n :]) @ form.R != 0).any(axis=1))


def window_as_taps(c):
    form, (L, N) = c.form, (exact(c.system["observer"][key]) for key in "LN")
    require(c.m >= 1 and (c.kind == "window" or c.m == 1), "steps")
    require(N[:, curved_outputs(form)] == 0, "N on an output that is not affine")
    T = identity(form.n) - N @ form.C
    require(N @ form.H == 0, "N H = 0")
    require(T @ form.G == L @ form.H, "T G = L H")
    E, responses = T @ form.A - L @ form.C, [np.hstack([T, N, L])]
    for _ in range(c.m - 1):
        responses.append(exact((E @ responses[-1]).astype(float)))
    FT, FN, FL = np.split(np.array(responses).astype(float), [form.n, form.n + form.l], axis=2)
    none = 0 * FN[:1]
    return {"Y": np.concatenate([FN, none]) + np.concatenate([none, FL]), "W": FT[1:]}


def left_states(arrays, end):
    return np.flatnonzero(arrays.get(f"left{end}", []))


def domain_width(form, state):
    """Its ends are rounded outward to doubles."""
    lower, upper = form.region[f"x{state + 1}"]
    require(upper - lower < INF, "taps use a domain that is not bounded")
    return double_above(upper) + double_above(-lower)


def sizes_by_lag(form, arrays, end, silent):
    """For each lag, |ρ| + |Λ| R, |Λ| δ, |Wⱼ₊₁| and |V|, side by side. At lag 0 the first is |Λ₀| R."""
    Y, W, P = (arrays.get(name + end) for name in ("Y", "W", "P"))
    V, next_W, P = exact_taps(form, identity(form.n), Y, W, silent, P)
    gains = form.gain(V, next_W)
    gains[: form.n] = times(form.Lambda(V[: form.n]), form.R)
    noise = form.noise(V, left_out=np.flatnonzero(form.delta == INF))
    for state in np.flatnonzero((P != 0).any(axis=0)):
        noise[: form.n] += abs(P[:, state]) * domain_width(form, state)
    sizes = np.column_stack([gains, noise, abs(next_W), abs(V)]).reshape(len(Y), form.n, -1)
    for state in left_states(arrays, end):
        sizes[:, state] = 0
        sizes[0, state, form.n] = domain_width(form, state)
    return sizes


def taps(c):
    form, n = c.form, c.form.n
    arrays = c.system["observer"]["arrays"] if c.kind == "taps" else window_as_taps(c)
    sizes = sizes_by_lag(form, arrays, "", curved_outputs(form))
    if "Y_second" in arrays:
        second = sizes_by_lag(form, arrays, "_second", [])
        sizes = second + np.array([times(second[0, :, :n], first) for first in sizes])
    gains, noise, next_W, V = np.split(sizes, [n, n + 1, 2 * n + 1], axis=2)
    noise = np.cumsum(noise[:, :, 0], axis=0)
    return Lags(list(gains[1:]), noise[-1], list(next_W[:-1]), list(noise[:-1]), V.sum(axis=0))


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
    form, found = c.form, []
    every, rows = list(range(len(form.unknown))), identity(form.n + form.l)
    D_f, D_g = np.vsplit(form.gain(rows), [form.n])
    for read in [i for i in every if form.delta[i] == INF], every:
        G, H = np.vsplit(form.S[:, read], [form.n])
        if (J := left_inverse(H)) is not None:
            w, v = np.split(form.noise(rows, left_out=read), [form.n])
            size_of_G = abs(G) + np.where(form.delta[read] < INF, form.S_rounding[: form.n, read], 0)
            found.append(Sisio(D_f, D_g, size_of_G @ abs(J), w, v))
    require(len(found) > 0, "H† is missing")
    if len(found) == 2 and found[1].mean_logarithm() < found[0].mean_logarithm() - 1e-6:
        return found[1]
    return found[0]


def widths(c):
    """The bounds on Δ₀, Δ₁, …"""
    z, start = c.constant("z"), c.form.start
    if c.kind != "sisio" and (c.is_on_form or c.m > 1):
        lags = c.lags
    else:
        lags = Lags([c.constant("M")], z, [identity(len(z))], [0 * z])
    gains = np.hstack(lags.gains)
    past = [np.minimum(start, lags.starts[0] @ start + lags.early[0])]
    while True:
        yield past[-1]
        k = len(past)
        rest = lags.starts[k] @ past[0] + lags.early[k] if k < c.m else z
        latest = np.hstack(past[: -c.m - 1 : -1])
        fed_back = times(gains[:, : len(latest)], latest)
        past.append(each(rounded_up, fed_back + rest))
