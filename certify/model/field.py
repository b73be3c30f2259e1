"""A vector function h = matrix·x + offset + remainder. Only the remainder has other variables than x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Floats
from certify.formulas import expression as ex
from certify.formulas.expression import Expr


@dataclass(frozen=True, eq=False)
class Field:
    matrix: Exact
    offset: Exact
    remainder: dict[int, Expr]  # by row, for the rows that have one

    @staticmethod
    def of(matrix: Exact, formulas: Sequence[Expr]) -> Field:
        """matrix·x + formulas(x). A term that cancels is kept if it could be undefined."""
        matrix, offset, remainder = matrix.copy(), exact.zeros(len(matrix)), {}
        for row, formula in enumerate(formulas):
            others: dict[Expr, fmpq] = {}
            for weight, term in ex.terms(formula):
                if term is ex.ONE:
                    offset[row] += weight
                elif term.op == "var" and term.value < matrix.shape[1]:
                    matrix[row, term.value] += weight
                else:
                    others[term] = others.get(term, rational.ZERO) + weight
            rest = ex.add(*(ex.mul(ex.const(weight), term) for term, weight in others.items()))
            if rest is not ex.ZERO:
                remainder[row] = rest
        return Field(matrix, offset, remainder)

    @property
    def formulas(self) -> list[Expr]:
        """offset + remainder, row by row."""
        return [ex.add(self.remainder.get(i, ex.ZERO), ex.const(c)) for i, c in enumerate(self.offset)]

    @property
    def nonlinear_entries(self) -> list[tuple[int, int]]:
        """The entries of the Jacobian to which the remainder adds."""
        n = self.matrix.shape[1]
        return [(i, j) for i, formula in self.remainder.items() for j in sorted(formula.variables) if j < n]

    @cached_property
    def matrix_bounds(self) -> tuple[Floats, Floats]:
        return exact.bounds(self.matrix, self.doubles)

    @cached_property
    def doubles(self) -> Floats:
        return exact.nearest(self.matrix)

    def stacked(self, other: Field) -> Field:
        below = {len(self.offset) + row: formula for row, formula in other.remainder.items()}
        matrix, offset = np.vstack([self.matrix, other.matrix]), np.hstack([self.offset, other.offset])
        return Field(matrix, offset, self.remainder | below)

    def combined(self, weights: Exact) -> Field:
        """weights·h."""
        formulas = [
            ex.add(ex.const(c), *(ex.mul(ex.const(row[k]), r) for k, r in self.remainder.items() if row[k]))
            for row, c in zip(weights, exact.product(weights, self.offset), strict=True)
        ]
        return Field.of(exact.product(weights, self.matrix), formulas)
