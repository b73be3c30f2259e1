"""The formulas of many rows at once, in plain floating point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from certify.arithmetic import exact, storage
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.storage import fast
from certify.formulas import sampling
from certify.formulas.expression import Expr
from certify.model.field import Field
from certify.model.system import Model
from certify.model.variables import INPUTS, TOLERANCES, UNKNOWN_INPUTS
from certify.runtime.common.boxes import Domain
from certify.simulation.signals import Drive


class Formulas:
    """Evaluates a formula for each row.

    Parts with the same operation and depth share one NumPy call, so a large plant needs only a few.
    """

    def __init__(self, by_row: Mapping[int, Expr]) -> None:
        parts = dict.fromkeys(part for formula in by_row.values() for part in formula.nodes)
        place = {part: i for i, part in enumerate(parts)}
        self.rows = list(by_row)
        self.results = np.array([place[formula] for formula in by_row.values()], dtype=int)
        self.variables = {part.value: place[part] for part in parts if part.op == "var"}
        self.constants = np.zeros((len(parts), 1))
        alike: dict[Any, list[Expr]] = {}
        for part in sorted(parts, key=lambda part: part.depth):
            if part.args:
                alike.setdefault((part.depth, part.op, part.value, len(part.args)), []).append(part)
            elif part.op != "var":
                self.constants[place[part]] = sampling.applied(part, [])
        self.calls = []
        for group in alike.values():
            arguments = np.array([[place[argument] for argument in part.args] for part in group])
            self.calls.append((group[0], np.array([place[part] for part in group]), arguments.T))

    def table(self, variables: Mapping[int, Floats], runs: int) -> Floats:
        """A row for each part, with the constants and the variables filled in."""
        values = np.repeat(self.constants, runs, axis=1)
        for j, place in self.variables.items():
            values[place] = variables[j]
        return values

    def on_table(self, values: Floats) -> Floats:
        """Fill in the rest of the table, and give the formulas' values."""
        for example, places, arguments in self.calls:
            values[places] = sampling.applied(example, list(values.take(arguments, axis=0)))
        return values.take(self.results, axis=0)

    @np.errstate(all="ignore")
    def add_to(self, sums: Floats, variables: Mapping[int, Floats]) -> Floats:
        """Adds each formula to its row of `sums`, which has a column for each run."""
        sums[self.rows] += self.on_table(self.table(variables, sums.shape[1]))
        return sums


def values_of(x: Floats, u: Floats, d: Floats, theta: Floats) -> dict[int, Any]:
    starts = {0: x, INPUTS: u, UNKNOWN_INPUTS: d, TOLERANCES: theta}
    return {start + j: row for start, rows in starts.items() for j, row in enumerate(rows)}


class Equation:
    """h(x, u, d, θ) + [B, G]·[u; d]."""

    def __init__(self, h: Field, known: Exact, unknown: Exact) -> None:
        self.matrix = fast(storage.block([[h.stored_doubles, exact.nearest(known), exact.nearest(unknown)]]))
        self.offset, self.remainder = exact.nearest(h.offset)[:, None], Formulas(h.remainder)

    def linear(self, x: Floats, u: Floats, d: Floats) -> Floats:
        return np.asarray(self.matrix @ np.concatenate([x, u, d]) + self.offset)

    def __call__(self, x: Floats, u: Floats, d: Floats, theta: Floats) -> Floats:
        result = self.linear(x, u, d)
        return self.remainder.add_to(result, values_of(x, u, d, theta)) if self.remainder.rows else result


def noise_radii(formulas: Formulas, outputs: int, logged: Floats) -> Floats:
    """The part of each sensor's noise radius that its formula gives."""
    return np.abs(formulas.add_to(np.zeros((outputs, logged.shape[1])), dict(enumerate(logged, INPUTS))))


class Steps:
    """The plant's own step, where it is discrete."""

    def __init__(self, model: Model) -> None:
        self.equation = Equation(model.f, model.B, model.G)
        named = model.extensions.term_ranges.values()
        self.named = Formulas(dict(enumerate(formula for formula, _ in named)))
        self.ranges = Domain(side for _, side in named)

    def keeps_ranges(self, x: Floats, u: Floats, d: Floats, theta: Floats) -> Flags:
        """For each run, whether every named term is in its range."""
        values = np.zeros((len(self.named.rows), x.shape[1]))
        if self.named.rows:
            self.named.add_to(values, values_of(x, u, d, theta))
        return np.asarray(((self.ranges.lowest <= values) & (values <= self.ranges.highest)).all(axis=0))

    def __call__(self, x: Floats, u: Floats, drive: Drive, alive: Flags) -> tuple[Floats, Flags]:
        """The next state without noise, and the runs that stayed in the domain until then."""
        return self.equation(x, u, drive.d, drive.theta), alive
