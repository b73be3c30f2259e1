"""Floating-point linear algebra for nonnegative matrices: resolvents, spectral radii and norms."""

import graphlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.observers.claims import Norm, Spectrum
from certify.observers.running.maps import fast

POWER_STEPS, NODA_STEPS = 30, 60
SMALLEST_ENTRY = 1e-140
EXACT_UP_TO = 30  # states for which the checker's exact fallback is quick enough to need no slack


def resolvent(M: Any, r: float) -> Callable[..., Floats] | None:
    """b ↦ (rI − M)⁻¹ b (with "T", for Mᵀ), or None unless r > ρ(M).

    rI − M is then an M-matrix. Elimination without pivoting keeps its signs and zeros, and so
    gives each component to full relative accuracy, whatever the states' units.
    """
    matrix = sparse.csc_array(r * sparse.eye_array(M.shape[0]) - sparse.csc_array(M))
    if not np.isfinite(matrix.data).all():
        return None
    try:
        options = {"SymmetricMode": True, "Equil": False}
        factors = linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except RuntimeError:
        return None
    is_m_matrix = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()
    return factors.solve if is_m_matrix else None


def groups(M: Floats) -> list[Any]:
    """The strongly connected groups of states, each fed only by those before it."""
    count, labels = csgraph.connected_components(sparse.csr_array(M != 0), connection="strong")
    feeds = np.zeros((count, count), dtype=bool)
    rows, columns = np.nonzero(M)
    feeds[labels[rows], labels[columns]] = True
    np.fill_diagonal(feeds, False)
    order = graphlib.TopologicalSorter({i: np.flatnonzero(row).tolist() for i, row in enumerate(feeds)})
    return [np.flatnonzero(labels == label) for label in order.static_order()]


@np.errstate(all="ignore")
def perron(block: Floats) -> tuple[float, Floats]:
    """r and a > 0 with block·a ≤ r·a and r near ρ, for an irreducible block. Noda's iteration."""
    vector, matrix = np.ones(len(block)), fast(block)
    if len(block) == 1 or not np.isfinite(block).all():
        return float(block.max()), vector

    def improved(best: tuple[float, Floats], candidate: Floats) -> tuple[float, Floats]:
        candidate = np.maximum(candidate / candidate.max(), SMALLEST_ENTRY)
        ratio = float((matrix @ candidate / candidate).max())
        return (ratio, candidate) if ratio < best[0] else best

    best = improved((np.inf, vector), vector)
    for _ in range(POWER_STEPS):
        best = improved(best, matrix @ best[1] + best[0] / 8 * best[1])
    floor = 0.0  # ρ is known to be above this
    for _ in range(NODA_STEPS):
        ratio, vector = best
        floor = max(floor, float((matrix @ vector / vector).min()))
        if ratio - floor <= 1e-15 * ratio:
            break
        if solve := resolvent(matrix, ratio * (1 + 1e-15)):
            best = improved(best, solve(vector))
        if best[0] >= ratio * (1 - 2e-16):
            break
        # Far from normal, Noda's steps are short, so try a long one too.
        if best[0] - floor > 0.01 * best[0]:
            halfway = (floor + best[0]) / 2 if floor else best[0] / 16
            solve = resolvent(matrix, halfway)
            floor, best = (floor, improved(best, solve(best[1]))) if solve else (halfway, best)
    return best


@np.errstate(all="ignore")
def spectrum(M: Floats) -> tuple[float, Spectrum]:
    """An upper bound on ρ(M), and its evidence."""
    radius, blocks, vector = 0.0, np.zeros(len(M)), np.ones(len(M))
    for rank, group in enumerate(groups(M)):
        block = M[np.ix_(group, group)]
        ratio, vector[group] = perron(block)
        blocks[group] = rank
        radius = max(radius, ratio if len(group) == 1 else _above(ratio, len(M)))
    return radius, Spectrum(blocks, vector)


def _above(value: float, terms: int) -> float:
    """With room for the checker's upward rounding, on any machine."""
    return value * (1 + 4 * upward.gamma(terms)) + 1e-140


@np.errstate(all="ignore")
def norm(X: Floats) -> Norm:
    """An upper bound on ‖X‖ for X ≥ 0, and its evidence."""
    vector, scale = np.ones(X.shape[1]), X.max(initial=0)
    if scale == 0 or scale > 1e150:
        return Norm(np.inf if scale else 0.0, vector)
    scaled = fast(X / scale)
    gram = scaled.T @ scaled
    vector = spectrum(gram.toarray() if sparse.issparse(gram) else gram)[1].vector
    square = (upward.product(X.T, upward.product(X, vector)) / vector).max()
    return Norm(float(np.sqrt(square * (1 + 4 * upward.gamma(sum(X.shape))) + 1e-140)), vector)


@np.errstate(all="ignore")
def steady_widths(M: Floats, z: Floats) -> Floats | None:
    """An s just above (I − M)⁻¹ z for which M s + z ≤ s holds exactly."""
    if (solve := resolvent(M, 1.0)) is None:
        return None
    s, is_small = solve(z), len(M) <= EXACT_UP_TO
    least = 2.0**-54 if is_small else 2 * upward.gamma(len(M))
    slacks = [least * 2**k for k in range(30)]
    if is_small:
        slacks.insert(0, 0.0)
    for attempt, slack in enumerate(slacks):
        floor = 4 * upward.FLOOR if attempt > 8 else 0.0
        candidate = solve(z + slack * s + floor) + 0.0  # adding 0 turns −0 into 0
        if not (np.isfinite(candidate) & (candidate >= 0)).all():
            return None
        if upward.first_excess(M, candidate, z, candidate) is None:
            return candidate
    return None
