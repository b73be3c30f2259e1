"""Exact matrices: NumPy arrays that hold FLINT rationals."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from certify.arithmetic import rational

Exact = NDArray[np.object_]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def zeros(*shape: int) -> Exact:
    return np.full(shape, rational.ZERO, dtype=object)


def identity(size: int) -> Exact:
    matrix = zeros(size, size)
    np.fill_diagonal(matrix, rational.ONE)
    return matrix


def map_nonzero(function: Callable[[Any], Any], array: NDArray[Any], zero: Any) -> NDArray[Any]:
    """`function` of each entry, where it is known to give `zero` for 0. Large models are sparse."""
    result = np.full(array.shape, zero, dtype=float if isinstance(zero, float) else object)
    where = array.astype(bool)
    result[where] = [function(entry) for entry in array[where].tolist()]
    return result


def used_rows(matrix: NDArray[Any]) -> list[int]:
    """The rows that are not zero."""
    return [int(row) for row in np.flatnonzero(matrix.astype(bool).any(axis=1))]


def of_doubles(array: Floats) -> Exact:
    return map_nonzero(rational.of_double, array, rational.ZERO)


def nearest(array: Exact) -> Floats:
    return map_nonzero(rational.nearest, array, 0.0)


def up(array: Exact) -> Floats:
    return map_nonzero(rational.up, array, 0.0)


def down(array: Exact) -> Floats:
    return map_nonzero(rational.down, array, 0.0)


def _sign(value: fmpq) -> int:
    numerator = value.p
    if numerator == 0:
        return 0
    return 1 if numerator > 0 else -1


def bounds(array: Exact, doubles: Floats) -> tuple[Floats, Floats]:
    """`down` and `up` in one pass, given `nearest`."""
    finite = np.where(np.isfinite(doubles), doubles, np.copysign(sys.float_info.max, doubles))
    where, side = array.astype(bool), np.zeros(array.shape)
    errors = (
        x - rational.of_double(d) for x, d in zip(array[where].tolist(), finite[where].tolist(), strict=True)
    )
    side[where] = [_sign(error) for error in errors]
    with np.errstate(over="ignore"):
        below, above = np.nextafter(finite, -np.inf), np.nextafter(finite, np.inf)
    return np.where(side < 0, below, finite) + 0.0, np.where(side > 0, above, finite) + 0.0


def absolute(array: Exact) -> Exact:
    return map_nonzero(abs, array, rational.ZERO)


def to_flint(matrix: Exact) -> fmpq_mat:
    return fmpq_mat(matrix.shape[0], matrix.shape[1], matrix.ravel().tolist())


def from_flint(matrix: fmpq_mat) -> Exact:
    result = zeros(matrix.nrows() * matrix.ncols())
    result[:] = matrix.entries()
    return result.reshape(matrix.nrows(), matrix.ncols())


def product(left: Exact, right: Exact) -> Exact:
    """`left @ right`, for a matrix or a vector on the right."""
    if right.ndim == 1:
        return product(left, right[:, None])[:, 0]
    if not (left.astype(bool).any() and right.astype(bool).any()):
        return zeros(left.shape[0], right.shape[1])
    return from_flint(to_flint(left) * to_flint(right))


def inverse(matrix: Exact) -> Exact | None:
    try:
        return from_flint(to_flint(matrix).inv())
    except ZeroDivisionError:
        return None


def echelon(matrix: Exact) -> tuple[Exact, list[int]]:
    """The nonzero rows of the reduced row echelon form, and their pivot columns."""
    reduced, rank = to_flint(matrix).rref()
    rows = from_flint(reduced)[:rank]
    return rows, [int(np.flatnonzero(row)[0]) for row in rows]


def rank(matrix: Exact) -> int:
    return int(to_flint(matrix).rank())


def kernel(matrix: Exact) -> Exact:
    """Rows that form a basis of {x : matrix x = 0}."""
    rows, pivots = echelon(matrix)
    free = [column for column in range(matrix.shape[1]) if column not in pivots]
    basis = identity(matrix.shape[1])[free]
    basis[:, pivots] = -rows[:, free].T
    return basis


def left_inverse(matrix: Exact) -> Exact | None:
    """The pseudo-inverse (HᵀH)⁻¹Hᵀ, or None if H lacks full column rank."""
    gram_inverse = inverse(product(matrix.T, matrix))
    return None if gram_inverse is None else product(gram_inverse, matrix.T)


def project(guess: Exact, matrix: Exact, target: Exact) -> Exact:
    """X near `guess` with X·matrix = target, in every row for which that has a solution.

    Only one entry per independent equation moves, chosen by complete pivoting to move least.
    """
    rest, rows, columns = matrix.copy(), [], []
    while rest.astype(bool).any():
        row, column = np.unravel_index(np.argmax(absolute(rest)), rest.shape)
        rows.append(row)
        columns.append(column)
        rest = rest - product(rest[:, [column]] / rest[row, column], rest[[row]])
    pivot_inverse = inverse(matrix[np.ix_(rows, columns)])
    assert pivot_inverse is not None
    result = guess.copy()
    result[:, rows] += product((target - product(guess, matrix))[:, columns], pivot_inverse)
    return result


def is_semidefinite(matrix: Exact, strictly: bool = False) -> bool:
    """Whether the matrix is symmetric and ⪰ 0 (or ≻ 0).

    The eigenvalues of a symmetric X are real, so none is negative exactly when
    det(tI + X) has no negative coefficient.
    """
    if not np.array_equal(matrix, matrix.T):
        return False
    coefficients: list[fmpq] = (-to_flint(matrix)).charpoly().coeffs()
    return all(c >= 0 for c in coefficients) and not (strictly and coefficients[0] == 0)


def norm_at_most(X: Exact, bound: fmpq) -> bool:
    """‖X‖ ≤ ν exactly when ν ≥ 0 and ν² I − XᵀX ⪰ 0."""
    return bound >= 0 and is_semidefinite(identity(X.shape[1]) * bound**2 - product(X.T, X))
