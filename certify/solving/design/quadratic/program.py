"""The SDP of the quadratic observer at one λ. Its LMI is that of observers/quadratic/lmi.py.

With Y = P L and a Schur complement, it is linear in P, Y and the multipliers:

    ⎡ λP − diag(Σ_c τ_cj)   0     (P E)ᵀ ⎤
    ⎢ 0                     Γ     (P B)ᵀ ⎥  ⪰ 0        Σ_c γ_c ≤ 1 − λ
    ⎣ P E                   P B   P      ⎦

Here the columns of B carry their channels' half-widths, so that V settles at 1 or below.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from certify.arithmetic.exact import Floats
from certify.solving.design.quadratic.scaled import ScaledCell
from certify.solving.lmi.sdp import Solver

LARGEST_P = 1e6  # a state that no noise reaches would else take P to infinity
MARGINS = (1e-3, 1e-2, 5e-2, 0.25)  # a solver misses the LMI a little, so the least that serves is added


class Proposal(NamedTuple):
    """In the cells' units. Each cell has a gain L, and a row [γ_c, τ_c1 … τ_cn] for each channel."""

    P: Floats
    decay: float
    L: list[Floats]
    multipliers: list[Floats]


def _constraints(cell: ScaledCell, index: int, P: Any, decay: Any) -> list[Any]:
    n, noisy, (channels, states) = cell.n, cell.noisy, cell.sloped
    columns = np.hstack([cell.S[:, noisy] * cell.d[noisy], cell.S[:, channels] * cell.R[channels, states]])
    Y = cp.Variable((n, len(cell.y_unit)), name=f"Y{index}")
    PV = cp.hstack([P, -Y])  # P [I, −L], which multiplies the rows [x⁺; y]
    cancels = [PV @ cell.unbounded == 0] if cell.unbounded.size else []
    PE = PV @ cell.linear
    if not (count := columns.shape[1]):
        return [cp.bmat([[decay * P, PE.T], [PE, P]]) >> 0, *cancels]
    PB, multipliers = PV @ columns, cp.Variable(count, name=f"multipliers{index}")
    is_gamma, of_state = np.arange(count) < len(noisy), np.array([*[-1] * len(noisy), *states])
    tau_sums = (np.arange(n)[:, None] == of_state).astype(float) @ multipliers
    lmi = cp.bmat(
        [
            [decay * P - cp.diag(tau_sums), np.zeros((n, count)), PE.T],
            [np.zeros((count, n)), cp.diag(multipliers), PB.T],
            [PE, PB, P],
        ]
    )
    return [lmi >> 0, is_gamma.astype(float) @ multipliers <= 1 - decay, *cancels]


class Program:
    """Minimise trace(weight · P⁻¹). It is compiled once, for any λ and weight."""

    def __init__(self, cells: list[ScaledCell]) -> None:
        self.cells, n = cells, cells[0].n
        self.reaches: list[Floats] = []  # of each P that the solver has given, even if it missed the LMI
        P, P_inverse = cp.Variable((n, n), symmetric=True, name="P"), cp.Variable((n, n), symmetric=True)
        decay, weight = cp.Parameter(name="decay"), cp.Parameter((n, n), name="weight")
        constraints = [cp.bmat([[P_inverse, np.eye(n)], [np.eye(n), P]]) >> 0, cp.diag(P) <= LARGEST_P]
        for index, cell in enumerate(cells):
            constraints += _constraints(cell, index, P, decay)
        self.problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weight, P_inverse))), constraints)

    def solve(self, decay: float, weight: Floats, solver: Solver) -> Proposal | None:
        values = solver.solve(self.problem, {"decay": decay, "weight": weight})
        if (P := values["P"]) is None or not np.isfinite(P).all() or np.linalg.eigvalsh(P)[0] <= 0:
            return None
        self.reaches.append(np.sqrt(np.diag(np.linalg.inv(P))))
        indices = range(len(self.cells))
        gains = [np.linalg.solve(P, values[f"Y{index}"]) for index in indices]
        solved = [values.get(f"multipliers{index}", np.zeros(0)) for index in indices]
        for margin in MARGINS:
            gap = 1 - decay
            multipliers = [
                _padded(*parts, P, margin, gap) for parts in zip(self.cells, gains, solved, strict=True)
            ]
            proposal = Proposal((P + P.T) / 2, decay + margin * gap, gains, multipliers)
            if all(_holds(proposal, index, cell) for index, cell in enumerate(self.cells)):
                return proposal
        return None


def _on_channels(cell: ScaledCell, L: Floats) -> Floats:
    return np.asarray(cell.S[: cell.n] - L @ cell.S[cell.n :])


def _padded(cell: ScaledCell, L: Floats, solved: Floats, P: Floats, margin: float, gap: float) -> Floats:
    """The multipliers of the columns Λ_c and Λ_c R_cj, with room to spare.

    A column b that the program did not see gets bᵀP b/ε, and so uses at most a share ε of P⁻¹.
    """
    noisy, (channels, states), Lambda = cell.noisy, cell.sloped, _on_channels(cell, L)
    factors = np.column_stack([np.ones(len(cell.d)), cell.R])
    norms = np.einsum("ic,ij,jc->c", Lambda, P, Lambda) + 1e-20 * np.square(cell.S).sum(axis=0)
    multipliers = norms[:, None] * factors**2 * 4 * np.count_nonzero(factors) / (margin * gap)
    least = 1e-3 * margin * gap / max(len(solved), 1)
    gamma, tau = np.split(np.maximum(solved, 0) + least, [len(noisy)])
    multipliers[noisy, 0] = gamma * (1 + margin) / cell.d[noisy] ** 2
    multipliers[channels, np.add(states, 1).astype(int)] = tau * (1 + margin * gap / 4)
    return np.asarray(multipliers)


def _holds(proposal: Proposal, index: int, cell: ScaledCell) -> bool:
    """Try the LMI in floating point, with some room for the exact check."""
    n, L, multipliers = cell.n, proposal.L[index], proposal.multipliers[index]
    E, Lambda = cell.linear[:n] - L @ cell.linear[n:], _on_channels(cell, L)
    Q = proposal.decay * proposal.P - np.diag(multipliers[:, 1:].sum(axis=0))
    if np.linalg.eigvalsh(Q)[0] <= 0:
        return False
    squares = np.column_stack([np.ones(len(cell.d)), cell.R]) ** 2
    weights = np.divide(squares, multipliers, out=np.zeros_like(squares), where=multipliers > 0).sum(axis=1)
    used = E @ np.linalg.solve(Q, E.T) + (Lambda * weights) @ Lambda.T
    factor = np.linalg.cholesky(proposal.P)
    return bool(np.linalg.eigvalsh(factor.T @ used @ factor)[-1] < 1 - 1e-10)
