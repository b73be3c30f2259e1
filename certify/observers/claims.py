"""What a certificate claims of an observer's width recursion, and the evidence for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from certify.arithmetic import storage, upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.storage import Matrix
from certify.base.errors import ProofError

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Constants:
    """Upper bounds on the recursion's constants. The last four belong to SISIO; `L` is the paper's ℒ."""

    stored_M: Matrix
    z: Floats
    spectral_radius: float
    L_fd: float | None = None
    L_gd: float | None = None
    K: Floats | None = None
    L: float | None = None

    @cached_property
    def M(self) -> Floats:
        """M as a dense matrix, made only if it is asked for."""
        return storage.dense(self.stored_M)


@dataclass(frozen=True, eq=False)
class Norm:
    """‖X‖ ≤ `bound`, because XᵀX·vector ≤ bound²·vector."""

    bound: float
    vector: Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    """M is block triangular by `blocks`, and each diagonal block shrinks `vector`."""

    blocks: Floats
    vector: Floats


@dataclass(frozen=True, eq=False)
class Evidence:
    norms: dict[str, Norm] = field(default_factory=dict)  # of D_f, D_g and K
    spectrum: Spectrum | None = None
    E: Floats | None = None
    J: Exact | None = None
    divergence: Exact | None = None


def require(holds: object, claim: str, message: str) -> None:
    if not holds:
        raise ProofError(claim, message)


@contextmanager
def within(part: str) -> Iterator[None]:
    """Name any claim that fails in the block as one of this part."""
    try:
        yield
    except ProofError as error:
        raise ProofError(f"{part}.{error.claim}", error.message) from None


def given(value: T | None, claim: str) -> T:
    if value is None:
        raise ProofError(claim, "it is missing, and another claim needs it")
    return value


def require_none(excess: tuple[int, ...] | None, claim: str, formula: str) -> None:
    if excess is not None:
        raise ProofError(f"{claim}{list(excess)}", f"it is less than {formula}")


def require_at_least(stored: Floats, needed: Floats, claim: str, formula: str) -> None:
    require_none(next(upward.not_at_most(needed, stored), None), claim, formula)
