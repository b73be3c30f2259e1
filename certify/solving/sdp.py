"""Conditions (i), (ii) and (iii) of Theorem 2 as semidefinite programs.

A solver's status proves nothing, so it is never read: whatever values come back go to the checker.
"""

import contextlib
import io
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np

from certify.arithmetic.exact import Floats
from certify.proof.certificate import Condition

MARGIN = 0.03  # on the scaled LMI, whose entries are near 1; solvers miss their constraints slightly
SETTINGS: dict[str, dict[str, Any]] = {
    "scs": {
        "solver": "SCS",
        "eps_abs": 1e-5,
        "eps_rel": 1e-5,
        "max_iters": 2500,
        "adaptive_scale": False,
        "scale": 1.0,
    },
    "clarabel": {"solver": "CLARABEL", "max_iter": 100},
}
TIME_LIMITS = {"scs": "time_limit_secs", "clarabel": "time_limit"}


@dataclass(frozen=True)
class Solver:
    name: str
    seconds: float | None = None

    def solve(self, problem: Any) -> None:
        limit = {} if self.seconds is None else {TIME_LIMITS[self.name]: max(self.seconds, 1e-3)}
        # A solver that fails in any way leaves no values, and the closed form takes over.
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.suppress(Exception),
        ):
            problem.solve(warm_start=False, **SETTINGS[self.name], **limit)


def _least_noise_gain(M: Floats, z: Floats, decay: float, P: Any, solver: Solver) -> Floats | None:
    """The Γ with least zᵀΓz that satisfies the LMI. P is the identity or a variable."""
    n = len(M)
    Gamma = cp.Variable((n, n), symmetric=True) / (1 - decay)  # so that the variable is near 1
    lmi = cp.bmat(
        [
            [M.T @ P @ M - decay * P, M.T @ P],
            [P @ M, P - Gamma],
        ]
    )
    # Scaling the blocks to the same size keeps the LMI's sign, and SCS converges far sooner.
    scale = np.diag(np.repeat([(1 - decay) ** -0.5, (1 - decay) ** 0.5], n))
    constraints = [scale @ lmi @ scale << -MARGIN * np.eye(2 * n)]
    if isinstance(P, cp.Variable):
        constraints.append(P >> np.eye(n))
    direction = z / z.max() if 0 < z.max() < np.inf else np.zeros(n)
    weight = np.outer(direction, direction) + 0.1 * np.eye(n)  # the identity keeps Γ bounded off z
    solver.solve(cp.Problem(cp.Minimize((1 - decay) * cp.trace(weight @ Gamma)), constraints))
    return _symmetric(Gamma.value)


def _symmetric(value: Any) -> Floats | None:
    return None if value is None else (np.asarray(value, dtype=float) + value.T) / 2


def _decay(gain: float) -> float:
    """A λ between gain² and 1."""
    return round((1 + gain**2) / 2, 2 - int(np.floor(np.log10(1 - gain))))


def condition_i(L: float, n: int, solver: Solver) -> Condition:
    """The scalar LMI, with ℒ for M and P = 1."""
    gamma = _least_noise_gain(np.array([[L]]), np.ones(1), _decay(L), np.eye(1), solver)
    return Condition(
        True, np.ones(n), None if gamma is None else np.full(n, gamma[0, 0]), _decay(L), solver.name
    )


def condition_ii(M: Floats, z: Floats, norm: float, solver: Solver) -> Condition:
    """P = I, Γ free."""
    Gamma = _least_noise_gain(M, z, _decay(norm), np.eye(len(M)), solver)
    return Condition(True, np.ones(len(M)), Gamma, _decay(norm), solver.name)


@np.errstate(all="ignore")
def condition_iii(M: Floats, z: Floats, radius: float, diagonal: Floats, solver: Solver) -> Condition:
    """P and Γ free. The states are first scaled by powers of two, to where `diagonal` is near P = I."""
    decay = _decay((1 + radius) / 2)  # nearer to ρ², a Jordan block needs an ill-conditioned P
    d = 2.0 ** np.round(np.log2(diagonal / diagonal.min()) / 2)
    variable = cp.Variable(M.shape, symmetric=True)
    Gamma = _least_noise_gain(d[:, None] * M / d, d * z, decay, variable, solver)
    P = _symmetric(variable.value)
    if P is None or Gamma is None:
        return Condition()
    return Condition(True, P * np.outer(d, d), Gamma * np.outer(d, d), decay, solver.name)


@cache
def _printed_problem() -> Any:
    """Its blocks other than P and Γ are multiples of I, so by symmetry scalar P and Γ do as well as any."""
    L = cp.Parameter(name="L")
    P, Gamma, largest = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(name="largest")
    lmi = cp.bmat(
        [
            [P + Gamma - 1, 0, P],
            [0, L - P, 0],
            [P, 0, P],
        ]
    )
    return cp.Problem(cp.Minimize(largest), [lmi << largest * np.eye(3)])


def printed_iii(L: float, solver: Solver) -> float | None:
    """The least largest eigenvalue of the paper's matrix (iii), which would have to be at most 0."""
    problem = _printed_problem()
    largest = problem.var_dict["largest"]
    problem.param_dict["L"].value, largest.value = L, None
    solver.solve(problem)
    return None if largest.value is None or not np.isfinite(largest.value) else float(largest.value)
