"""Gradient descent on the steady widths of a window observer, or on ρ(M) while there are none.

Kalman gains are best for Gaussian noise. Worst-case widths add absolute values, and want others.
"""

import contextlib

import numpy as np
from scipy import optimize

from certify.arithmetic.exact import Floats
from certify.solving.design.goal import PENALTY, Goal
from certify.solving.design.window import kalman
from certify.solving.design.window.family import Family
from certify.solving.design.window.windows import radius_of
from certify.solving.settings import Clock

SMOOTHING = (0.3, 0.03, 0.003)  # |y| is rounded off within this share of an average term, less and less
UNSTABLE = 1e5  # added to the cost while ρ(M) ≥ 1


class _Stop(Exception):
    """The evaluations or the time ran out."""


def cost(
    family: Family, theta: Floats, steps: int, goal: Goal, rate: float, blur: Floats
) -> tuple[float, Floats, Floats]:
    """The cost, its gradient in Θ, and z. `steps` is a power of two, and E and R are divided by `rate`."""
    N, L, T, E, left = family.parts(theta)
    n, l = N.shape
    R = np.abs(left) @ family.radius / rate
    drive = np.hstack([T * family.w, (E @ N + L) * family.v, np.eye(n)[:, : n * bool(family.radius.size)]])
    width = drive.shape[1]
    responses, powers = np.empty((n, steps * width)), [E / rate]
    responses[:, :width] = drive
    for k in range(steps.bit_length() - 1):
        responses[:, width << k : width << k + 1] = powers[-1] @ responses[:, : width << k]
        powers.append(powers[-1] @ powers[-1])
    sizes, N_size = np.sqrt(responses**2 + blur**2), np.sqrt((N * family.v) ** 2 + blur**2)
    sums = (sizes - blur).reshape(n, steps, width).sum(axis=1)
    z = sums[:, : n + l].sum(axis=1) + (N_size - blur).sum(axis=1) + blur[:, 0]
    S = sums[:, n + l :] if family.radius.size else np.zeros((n, n))
    M = np.abs(powers[-1]) + S @ R
    if not np.isfinite(radius := radius_of(M)) or not np.isfinite(z).all():
        return 2 * UNSTABLE, np.zeros_like(theta), z

    def perron_weights() -> Floats:
        """The W with d(ln ρ(M)) = Σ W∘dM."""
        inverse = np.abs(np.linalg.inv((radius * (1 + 1e-6) + 1e-300) * np.eye(n) - M))
        right = inverse @ z
        left = inverse.T @ (1 / right)
        return np.asarray(np.outer(left, right) / (left @ right * radius))

    # d(cost) = Σ W∘dM + qᵀdz.
    if radius < 1:
        inverse = np.abs(np.linalg.inv(np.eye(n) - M))
        value, slope = goal.cost((s := inverse @ z) * family.x_unit)
        W = np.outer(q := inverse.T @ (slope * family.x_unit), s)
        if (excess := goal.rate_excess(rate * radius ** (1 / steps))) > 0:
            value, W = (
                value + PENALTY * excess**2,
                W + 2 * PENALTY * excess * goal.rate_slope / steps * perron_weights(),
            )
    else:
        value, W, q = UNSTABLE + np.log(radius), perron_weights(), np.zeros(n)
    weights = np.hstack([np.repeat(q[:, None], n + l, axis=1), W @ R.T])[:, :width]
    d_responses = ((responses / sizes).reshape(n, steps, width) * weights[:, None]).reshape(n, -1)
    d_power = W * np.sign(powers[-1])
    for k in reversed(range(len(powers) - 1)):
        later = d_responses[:, width << k : width << k + 1]
        d_power = d_power @ powers[k].T + powers[k].T @ d_power + later @ responses[:, : width << k].T
        d_responses[:, : width << k] += powers[k].T @ later
    d_lag = d_responses[:, n : n + l] * family.v
    d_E = d_power / rate + d_lag @ N.T
    d_left = S.T @ W @ family.radius.T * np.sign(left) / rate
    d_T = d_responses[:, :n] * family.w + d_E @ family.A.T + d_left @ family.channels[:n].T
    d_N = q[:, None] * N * family.v**2 / N_size + E.T @ d_lag - d_T @ family.C.T
    return value, np.hstack([d_N, d_lag - d_E @ family.Cg.T - d_left @ family.channels[n:].T]), z


def improved(
    family: Family, theta: Floats, steps: int, goal: Goal, evaluations: int, clock: Clock, rate: float = 1.0
) -> Floats:
    for smoothing in SMOOTHING:
        with contextlib.suppress(np.linalg.LinAlgError):
            theta = _descend(
                family, theta, steps, goal, evaluations // len(SMOOTHING), clock, rate, smoothing
            )
    return theta


def _descend(
    family: Family,
    start: Floats,
    steps: int,
    goal: Goal,
    evaluations: int,
    clock: Clock,
    rate: float,
    smoothing: float,
) -> Floats:
    n, l = family.C.T.shape
    value, _, z = cost(family, start, steps, goal, rate, np.full((n, 1), 1e-100))
    blur = smoothing * z[:, None] / (steps * (n + l))
    # In these coordinates the Gaussian version of the cost is a round bowl, so the steps are well scaled.
    importance = np.diag((family.x_unit / (family.x_unit @ z) + 0.1 / (n * z)) / z)
    found, seen = kalman.regression(family, start), kalman.gramian(family.parts(start)[3].T, importance)
    if found is None or seen is None or not family.free.size or value >= 2 * UNSTABLE:
        return start
    left, right = kalman.inverse_root(seen, 1e-8).T, kalman.inverse_root(found[0], 1e-6) @ family.free
    variance = kalman.gramian(family.parts(start)[3], np.diag(family.w**2))
    left *= 0.1 * np.sqrt(np.trace(importance @ variance) + 1e-6) if variance is not None else 0.1
    best, count = (np.inf, start), 0

    def objective(x: Floats) -> tuple[float, Floats]:
        nonlocal best, count
        theta = start + left @ x.reshape(n, -1) @ right
        value, gradient, _ = cost(family, theta, steps, goal, rate, blur)
        crossed = UNSTABLE / 2 < best[0] < np.inf and value < UNSTABLE / 2
        best, count = min(best, (value, theta), key=lambda pair: pair[0]), count + 1
        if count >= evaluations or crossed or clock.is_up():
            raise _Stop
        # A line search copes with a low wall far better than with a high one.
        return min(value, best[0] + 1), np.nan_to_num(left.T @ gradient @ right.T).ravel() * (
            value < best[0] + 1
        )

    with contextlib.suppress(_Stop):
        options = {"maxcor": 20, "ftol": 1e-7, "gtol": 1e-9}
        optimize.minimize(objective, np.zeros(n * len(right)), jac=True, method="L-BFGS-B", options=options)
    return best[1]
