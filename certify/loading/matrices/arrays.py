"""NumPy arrays to exact matrices, within the limits on size."""

import math
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.base import limits
from certify.base.errors import InputError


def of_array(array: NDArray[Any]) -> Exact:
    """Each number as the shortest decimal that rounds to it, so a stored 0.1 equals a typed 0.1."""
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf" or array.ndim > 2:
        found = f"{array.ndim} dimensions of {array.dtype.name}"
        raise InputError(f"expected a matrix of real numbers, found {found}; save a plain matrix", "matrix")
    check_shape(array.shape)
    if array.dtype.itemsize > 8:
        array = _doubles(array)
    if not np.isfinite(array).all():
        raise InputError(f"entry {_first(~np.isfinite(array))} is not a finite number; give one", "number")
    if array.dtype.kind != "f":
        return exact.map_nonzero(lambda entry: fmpq(int(entry)), array, rational.ZERO)
    kind = float if array.dtype.itemsize >= 8 else array.dtype.type
    return exact.map_nonzero(lambda entry: rational.parse(str(kind(entry))), array, rational.ZERO)


def check_shape(shape: tuple[int, ...]) -> None:
    limits.enforce(max(shape, default=1), limits.COMPONENTS, "the matrix's size so far", "reduce the model")
    limits.enforce(math.prod(shape), limits.COMPONENTS**2, "the count of entries", "save a plain matrix")


def _doubles(long_doubles: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore", under="ignore"):
        doubles = long_doubles.astype(float)
    lost = (doubles == 0) & (long_doubles != 0)
    if lost.any():
        problem = f"entry {_first(lost)} is not 0, but is below the least double, 5e-324"
        raise InputError(f"{problem}; use other units, or store 0 if that is what you mean", "limit")
    return doubles


def _first(flags: NDArray[Any]) -> tuple[int, ...]:
    return tuple(int(i) + 1 for i in np.argwhere(np.atleast_2d(flags))[0])
