"""The inequalities that a proof is made of. Each is decided exactly or with upward rounding."""

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Exact, Floats
from certify.observers.claims import Spectrum
from certify.proof.certificate import Condition

LARGEST_DENSE = 40  # states for which a P or Γ may be a full matrix


def radius_holds(M: Floats, spectrum: Spectrum, radius: float) -> bool:
    """ρ(M) ≤ radius: the spectrum of a block triangular matrix is that of its diagonal blocks."""
    blocks, vector = spectrum.blocks, spectrum.vector
    if not 0 <= radius < np.inf:
        return radius == np.inf
    if (
        not upward.is_positive(vector, len(M))
        or blocks.shape != vector.shape
        or M[blocks[:, None] < blocks].any()
    ):
        return False
    within = np.where(blocks[:, None] == blocks, M, 0.0)
    limit = exact.down(exact.of_doubles(vector) * rational.of_double(radius))
    return upward.first_excess(within, vector, np.zeros(len(M)), limit) is None


def rate_holds(radius: float, steps: int, rate: float) -> bool:
    """radius^(1/steps) ≤ rate."""
    if not (0 <= rate < np.inf and radius < np.inf):
        return False
    return rational.of_double(rate) ** steps >= rational.of_double(radius)


def full(matrix: Floats) -> Floats:
    return np.diag(matrix) if matrix.ndim == 1 else matrix


def lmi_fault(M: Floats, witness: Condition) -> str | None:
    """Why P, Γ and λ fail, or None if P ≻ 0, λ < 1 and

    ⎡ MᵀP M − λP    MᵀP   ⎤
    ⎣ P M           P − Γ ⎦ ⪯ 0.

    The lower right block then gives Γ ⪰ P ≻ 0.
    """
    P, Gamma, decay, n = witness.P, witness.Gamma, witness.decay, len(M)
    if P is None or Gamma is None or decay is None or {P.shape, Gamma.shape} - {(n,), (n, n)}:
        return "P, Γ or λ is missing, or has the wrong size"
    if not all(np.isfinite(x).all() for x in (M, P, Gamma)):
        return "M, P or Γ is not finite"
    if not 0 <= decay < 1:
        return "λ is not in [0, 1)"
    if _holds_diagonally(M, P, Gamma, rational.of_double(decay), witness.test_vector):
        return None
    if n > LARGEST_DENSE:
        return "the diagonal P and Γ fail the LMI at their test vector"
    exact_M, exact_P, exact_Gamma = (exact.of_doubles(x) for x in (M, full(P), full(Gamma)))
    return _dense_fault(exact_M, exact_P, exact_Gamma, rational.of_double(decay))


def _holds_diagonally(M: Floats, P: Floats, Gamma: Floats, decay: fmpq, vector: Floats | None) -> bool:
    """By the Schur complement, the LMI is Mᵀ W M ⪯ λP with W = P Γ/(Γ − P)."""
    if vector is None or P.ndim != 1 or Gamma.ndim != 1 or not ((P > 0) & (Gamma > P)).all():
        return False
    p, gamma = exact.of_doubles(P), exact.of_doubles(Gamma)
    return upward.gram_at_most(M, exact.up(p * gamma / (gamma - p)), vector, p * decay)


def _dense_fault(M: Exact, P: Exact, Gamma: Exact, decay: fmpq) -> str | None:
    if not exact.is_semidefinite(P, strictly=True):
        return "P is not symmetric and positive definite"
    PM = exact.product(P, M)
    block = np.block([[exact.product(M.T, PM) - P * decay, PM.T], [PM, P - Gamma]])
    return None if exact.is_semidefinite(-block) else "P, Γ and λ fail the LMI"


def scalar_lmi_holds(gain: float, witness: Condition) -> bool:
    """The LMI with ℒ for M and P = 1, where the witness is P = I and Γ = γI."""
    assert witness.Gamma is not None
    gamma = full(witness.Gamma)
    scalar = Condition(True, np.ones(1), gamma[0, :1], witness.decay)
    return np.array_equal(gamma, gamma[0, 0] * np.eye(len(gamma))) and not lmi_fault(
        np.array([[gain]]), scalar
    )


def divergence_holds(M: Exact, z: Exact, q: Exact) -> bool:
    """q ≥ 0, qᵀM ≥ qᵀ and qᵀz > 0, so that qᵀΔx grows by qᵀz or more at every step."""
    used = np.flatnonzero(q)
    growth = exact.product(M[np.ix_(used, used)].T, q[used])  # the other columns hold, as M ≥ 0
    return bool((q >= 0).all() and (growth >= q[used]).all() and (q * z).sum() > 0)
