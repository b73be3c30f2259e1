"""Numbers and matrices in JSON. Reading is strict, and an error names the path."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Floats
from certify.base.errors import InputError

T = TypeVar("T")
INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def doubles(value: Floats | float | None) -> Any:
    if value is None:
        return None
    array = np.asarray(np.add(value, 0.0))  # adding zero turns -0.0 into 0.0
    if np.isfinite(array).all():
        return array.tolist()
    spelled = array.astype(object)
    for text, number in INFINITIES.items():
        spelled[array == number] = text
    return spelled.tolist()


def rationals(array: Exact | None, spell: Callable[[fmpq], str] = rational.spell) -> Any:
    return None if array is None else exact.map_nonzero(spell, array, "0").tolist()


@dataclass(frozen=True)
class Json:
    value: Any
    path: str = ""

    def error(self, expected: str) -> InputError:
        problem = f"{self.path or 'the top level'} is not {expected}"
        return InputError(
            f"the certificate is malformed: {problem}; write it again with certify", "certificate"
        )

    def __getitem__(self, key: str) -> "Json":
        if not isinstance(self.value, dict) or key not in self.value:
            raise self.error(f"an object with the key {key}")
        return self.get(key)

    def get(self, key: str) -> "Json":
        return Json(self.typed(dict, "an object").get(key), f"{self.path}.{key}".lstrip("."))

    def optional(self, read: Callable[["Json"], T]) -> T | None:
        return None if self.value is None else read(self)

    def typed(self, kind: type[T], name: str) -> T:
        if type(self.value) is not kind:
            raise self.error(name)
        return self.value

    def items(self, count: int | None = None) -> list["Json"]:
        values = self.typed(list, "a list")
        if count is not None and len(values) != count:
            raise self.error(f"a list of {count}")
        return [Json(value, f"{self.path}[{i}]") for i, value in enumerate(values)]

    def text(self, *choices: str) -> str:
        if choices and self.value not in choices:
            raise self.error(f"one of {', '.join(choices)}")
        return self.typed(str, "text").encode(errors="replace").decode()

    def flag(self) -> bool:
        return self.typed(bool, "true or false")

    def integer(self, least: int = 0, most: int = 2**63) -> int:
        if not least <= self.typed(int, "a whole number") <= most:
            raise self.error(f"between {least} and {most}")
        return int(self.value)

    def _cells(self, shape: tuple[int, ...]) -> list[Any]:
        if len(shape) == 2:
            return [cell for row in self.items(shape[0]) for cell in row._cells(shape[1:])]
        if shape and len(self.typed(list, "a list")) != shape[0]:
            raise self.error(f"a list of {shape[0]}")
        return list(self.value) if shape else [self.value]

    def doubles(self, *shape: int) -> Floats:
        cells = self._cells(shape)
        kinds = set(map(type, cells))
        if str in kinds:
            cells = [INFINITIES.get(cell, cell) if type(cell) is str else cell for cell in cells]
            kinds = set(map(type, cells))
        try:
            if kinds <= {int, float} and not np.isnan(array := np.array(cells, dtype=float)).any():
                return array.reshape(shape)
        except OverflowError:
            pass
        raise self.error("made of numbers")

    def array(self, dimensions: int) -> Floats:
        """Finite numbers in nested lists of any one shape."""
        try:
            array = np.array(self.typed(list, "a list"))
        except ValueError:
            raise self.error("made of lists of equal length") from None
        if (
            array.dtype.kind not in "if"
            or not np.isfinite(array).all()
            or (array.size and array.ndim != dimensions)
        ):
            raise self.error(f"an array of finite numbers in {dimensions} dimensions")
        return array.astype(float)

    def double(self) -> float:
        return float(self.doubles())

    def rationals(self, *shape: int) -> Exact:
        cells = self._cells(shape)
        values = [rational.parse(c) if type(c) is str else None for c in cells]
        if any(value is None for value in values):
            raise self.error('made of rationals in quotes, such as "1/3"')
        array = exact.zeros(len(values))
        array[:] = values
        return array.reshape(shape)

    def rational(self) -> fmpq:
        return fmpq(self.rationals().item())
