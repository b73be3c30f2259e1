"""Formulas and matrices in Typst's mathematical notation. No text of the user's is ever part of it."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import fmpq
from matplotlib import image

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Floats
from certify.formulas import expression as ex
from certify.formulas.expression import Expr
from certify.formulas.table import Table
from certify.model import variables
from certify.output.text import numbers

LARGEST_TYPESET, MOST_PIXELS, DECADES = 8, 300, 8
NAMES = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "log": "ln",
    "sign": 'op("sign")',
    "atan2": 'op("atan2")',
}
LETTERS = {0: "x", variables.INPUTS: "u", variables.UNKNOWN_INPUTS: "d", variables.TOLERANCES: "theta"}

Block = dict[str, Any]


def number(text: str) -> str:
    mantissa, _, exponent = text.replace("∞", "infinity").partition("e")
    return f"{mantissa} dot 10^({exponent})" if exponent else mantissa


def _constant(value: fmpq) -> str:
    rounded = numbers.about(rational.nearest(value), 6)
    is_short_fraction = rational.parse(rounded) != value and value.height_bits() < 10
    if not is_short_fraction:
        return number(rounded)
    sign = "-" if value < 0 else ""
    return f"{sign}frac({abs(value.p)}, {value.q})"


def formula(expr: Expr, tables: Sequence[Table] = ()) -> str:
    """Tables are numbered by their place in `tables`."""

    def inner(part: Expr) -> str:
        return formula(part, tables)

    def operand(part: Expr, loose: tuple[str, ...]) -> str:
        text = inner(part)
        return f"({text})" if part.op in loose or text[0] == "-" else text

    def product(factors: list[Expr]) -> str:
        return " thin ".join(operand(f, ("add",) if len(factors) > 1 else ()) for f in factors) or "1"

    match expr.op:
        case "const":
            return _constant(expr.value)
        case "var":
            start = variables.kind(expr.value)
            return f"{LETTERS[start]}_({expr.value - start + 1})"
        case "table":
            return f'op("table")_({tables.index(expr.value) + 1}) ({inner(expr.args[0])})'
        case "pi":
            return "pi"
        case "add":
            first, *rest = map(inner, expr.args)
            return first + "".join(f" {text}" if text[0] == "-" else f" + {text}" for text in rest)
        case "mul" if expr.args[0].op == "const" and expr.args[0].value < 0:
            return "- " + operand(ex.neg(expr), ("add",))
        case "mul":
            below = [f for f in expr.args if f.op == "pow" and f.value < 0]
            top = product([f for f in expr.args if f not in below])
            if not below:
                return top
            bottom = product([ex.raised(f.args[0], -f.value) for f in below])
            if expr.args[0].op == "const" and top.startswith("frac"):  # no fraction inside a fraction
                factor, above = expr.args[0], product([f for f in expr.args[1:] if f not in below])
                return f"{inner(factor)} dot frac({above}, {bottom})"
            return f"frac({top}, {bottom})"
        case "pow" if expr.value == rational.HALF:
            return f"sqrt({inner(expr.args[0])})"
        case "pow" if expr.value < 0:
            return f"frac(1, {inner(ex.raised(expr.args[0], -expr.value))})"
        case "pow" | "power":
            exponent = _constant(expr.value) if expr.op == "pow" else inner(expr.args[1])
            return f"attach({operand(expr.args[0], ('add', 'mul', 'pow', 'power', 'const'))}, tr: {exponent})"
    return f"{NAMES.get(expr.op, expr.op)}({', '.join(map(inner, expr.args))})"


class Matrices:
    """Small matrices are typeset, and large ones become heat maps, which are kept in `images`."""

    def __init__(self) -> None:
        self.images: dict[str, bytes] = {}

    def block(
        self, symbol: str, values: Floats, spell: Callable[[float, int], str], relation: str = "="
    ) -> Block:
        values = values[:, None] if values.ndim == 1 else values
        if max(values.shape) > LARGEST_TYPESET:
            return self._heat_map(symbol, np.abs(values))
        digits = 5 if values.shape[1] <= 4 else 3
        rows = "; ".join(", ".join(number(spell(value, digits)) for value in row) for row in values)
        return {"math": f"{symbol} {relation} " + (rows if values.size == 1 else f"mat({rows})")}

    def of_exact(self, symbol: str, values: Exact) -> Block:
        doubles = exact.nearest(values)
        is_short = values.size <= LARGEST_TYPESET**2 and all(
            rational.parse(numbers.about(rational.nearest(v), 5 if values.shape[-1] <= 4 else 3)) == v
            for v in values.ravel().tolist()
        )
        return self.block(symbol, doubles, numbers.about, "=" if is_short else "approx")

    def _heat_map(self, symbol: str, sizes: Floats) -> Block:
        (rows, columns), largest = sizes.shape, sizes.max()
        for axis in 0, 1:
            starts = np.arange(0, sizes.shape[axis], math.ceil(sizes.shape[axis] / MOST_PIXELS))
            sizes = np.maximum.reduceat(sizes, starts, axis=axis)
        with np.errstate(all="ignore"):
            shade = np.nan_to_num(np.clip(1 + np.log10(sizes / largest) / DECADES, 0.08, 1), nan=1.0)
        shade = np.where(sizes > 0, shade, 0.0)
        stream, name = io.BytesIO(), f"map{len(self.images)}.png"
        pixels_per_cell = [math.ceil(MOST_PIXELS / cells) for cells in shade.shape]
        shade = np.kron(shade, np.ones(pixels_per_cell))
        image.imsave(stream, shade, vmin=0, vmax=1, cmap="Greys", format="png", metadata={"Software": ""})
        self.images[name] = stream.getvalue()
        caption = (
            f"{rows} × {columns}; black is {numbers.upper(largest, 3)}"
            if largest
            else f"{rows} × {columns}, all zero"
        )
        longest = max(rows, columns)
        return {
            "map": name,
            "symbol": symbol,
            "caption": caption,
            "size": [max(x / longest, 0.1) for x in (columns, rows)],
        }
