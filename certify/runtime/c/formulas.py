"""Formulas as calls of the interval functions in parts/functions.c."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np
from flint import fmpq

from certify.arithmetic import rational, upward
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.enclosures.evaluation import evaluate
from certify.formulas.expression import Expr
from certify.formulas.functions import FUNCTIONS
from certify.formulas.table import Table
from certify.runtime.c import spelling
from certify.runtime.c.spelling import number
from certify.runtime.c.tables import Tables
from certify.runtime.common.doubles import LIBRARY_ERROR

CALLS = {name: f.in_c for name, f in FUNCTIONS.items() if f.in_c} | {"select": "selected", "power": "power"}
POWERS = {fmpq(2): "square", fmpq(-1): "reciprocal", fmpq(1, 2): "square_root"}
LONGEST_CALL = 76


def constant(side: Interval) -> str:
    lower, upper = round_down(side.lo), round_up(side.hi)
    if lower == upper:
        return f"point({number(lower)})"
    if side.lo == side.hi and np.isfinite([lower, upper]).all():
        return f"about({number(rational.nearest(side.lo))})"
    return f"between({number(lower)}, {number(upper)})"


class Lookups:
    """The plant's piecewise linear functions."""

    def __init__(self, lookups: Sequence[Table]) -> None:
        plain = spelling.identifiers(table.name for table in lookups)
        self.names = {
            table: f"of_{name}_knots" if name[0].isdigit() else f"{name}_knots"
            for table, name in zip(lookups, plain, strict=True)
        }

    def declared(self, tables: Tables) -> list[str]:
        arrays = []
        for table, name in self.names.items():
            x, y, slopes = table.doubles
            knots = [f"{{{', '.join(map(number, knot))}}}" for knot in zip(x, y, [*slopes, 0.0], strict=True)]
            arrays.append(tables.array("knot", name, [("", knots)]))
        return arrays

    def call(self, part: Expr) -> tuple[str, ...]:
        """The function, and its arguments but the last."""
        table: Table = part.value
        if part.op == "table_slope":
            return "table_slope", self.names[table], str(len(table.x))
        x, y, slopes = (np.abs(values).max() for values in table.doubles)
        error = 2 * (y + slopes * x) * LIBRARY_ERROR + upward.FLOOR
        return "looked_up", self.names[table], str(len(table.x)), number(error)


class Body:
    """The statements of one C function. A part that is long, or used twice, gets a name."""

    def __init__(self, lookups: Lookups) -> None:
        self.lookups, self.named, self.operations = lookups, 0, 0
        self.lines: list[str] = []

    def add(self, line: str) -> None:
        self.lines.append(f"    {line}" if line else "")

    def _named(self, text: str) -> str:
        self.named += 1
        self.add(f"const interval part{self.named} = {text};")
        return f"part{self.named}"

    def call(self, function: str, *arguments: str) -> str:
        """A call in C. Its longest arguments get names, until it fits on a line."""
        given = list(arguments)
        self.operations += 1
        while len(text := f"{function}({', '.join(given)})") > LONGEST_CALL and text.count("(") > 1:
            longest = given.index(max((argument for argument in given if "(" in argument), key=len))
            given[longest] = self._named(given[longest])
        return text

    def _operation(self, part: Expr, args: list[str]) -> str:
        if part.op == "mul" and part.args[0] is ex.MINUS_ONE:
            return self.call("negated", reduce(lambda a, b: self.call("product", a, b), args[1:]))
        if part.op in ("add", "mul"):
            return reduce(lambda a, b: self.call("sum" if part.op == "add" else "product", a, b), args)
        if part.op == "pow" and part.value in POWERS:
            return self.call(POWERS[part.value], *args)
        if part.op == "pow":
            function = "whole_power" if part.value.q == 1 else "real_power"
            return self.call(function, *args, number(rational.nearest(part.value)))
        if part.op in ("table", "table_slope"):
            return self.call(*self.lookups.call(part), *args)
        return self.call(CALLS[part.op], *args)

    def value(self, formula: Expr, variables: Mapping[int, str]) -> str:
        """C for an interval that holds the formula, with these intervals for its variables."""
        if not formula.variables:
            return constant(evaluate(formula, {}))
        steps = [part for part in formula.nodes if part.variables]
        uses = Counter(argument for part in steps for argument in part.args)
        texts: dict[Expr, str] = {}
        for part in steps:
            if part.op == "var":
                texts[part] = variables[part.value]
                continue
            text = self._operation(part, [texts.get(a) or constant(evaluate(a, {})) for a in part.args])
            texts[part] = self._named(text) if uses[part] > 1 and "(" in text else text
        return texts[formula]

    @property
    def code(self) -> str:
        return spelling.without_comments("\n".join(self.lines))

    def function(self, signature: str, about: str = "") -> str:
        """A parameter that no statement uses is cast to void."""
        code, parameters = self.code, re.findall(r"(\w+)[,)]", signature)
        unused = [f"    (void){name};" for name in parameters if not re.search(rf"\b{name}\b", code)]
        above = [f"/* {about} */"] if about else []
        return "\n".join([*above, f"static {signature}", "{", *unused, *self.lines, "}"])
