"""Witnesses in closed form, for large systems and for when a solver's answer fails the check.

If MᵀP M ⪯ r²P, then Γ = cP satisfies the LMI for any λ ≥ r²·c/(c − 1). Taking λ = r and
c/(c − 1) = r^(−1/2) leaves a margin of r^(1/2) for rounding.
"""

from collections.abc import Iterator

import numpy as np

from certify.arithmetic.exact import Floats
from certify.proof.certificate import Condition, Norm
from certify.solving import perron

LEAST_DECAY = 0.01


def _witness(P: Floats, r: float, test_vector: Floats) -> Condition:
    return Condition(True, P, P * (1 + r**0.5) / (1 - r), r, "direct", test_vector)


def with_identity(gain: float, norm_of_M: Norm) -> Iterator[Condition]:
    """For (i) and (ii): P = I and Γ = γI, given ‖M‖ ≤ gain < 1."""
    yield _witness(np.ones(len(norm_of_M.vector)), max(gain, LEAST_DECAY), norm_of_M.vector)


def with_diagonal(M: Floats, radius: float) -> Iterator[Condition]:
    """For (iii): P = diag(b / a), where a = (rI − M)⁻¹ 1, b = (rI − Mᵀ)⁻¹ 1 and ρ(M) < r < 1."""
    for share in 1 / 2, 1 / 16, 1 / 1024:  # on a long chain, a smaller r makes a overflow
        r = 1 - share * (1 - radius)
        if r < 1 and (solve := perron.resolvent(M, r)):
            with np.errstate(all="ignore"):
                a, b = solve(np.ones(len(M))), solve(np.ones(len(M)), "T")
                witness = _witness(b / a, r, a)
            yield witness
