"""A vector function h = matrix·x + offset + remainder. Only the remainder has other variables than x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational, storage
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.storage import Matrix
from certify.formulas import expression as ex
from certify.formulas.expression import Expr


@dataclass(frozen=True, eq=False)
class Field:
    """`matrix` and `doubles` are dense, and are made only if they are asked for."""

    stored: Matrix  # the matrix, exactly
    offset: Exact
    remainder: dict[int, Expr]  # by row, for the rows that have one

    @staticmethod
    def of(matrix: Matrix, formulas: Sequence[Expr]) -> Field:
        """matrix·x + formulas(x). A term that cancels is kept if it could be undefined."""
        offset, remainder = exact.zeros(len(matrix)), {}
        sums: dict[tuple[int, int], fmpq] = {}
        for row, formula in enumerate(formulas):
            others: dict[Expr, fmpq] = {}
            for weight, term in ex.terms(formula):
                if term is ex.ONE:
                    offset[row] += weight
                elif term.op == "var" and term.value < matrix.shape[1]:
                    entry = row, term.value
                    sums[entry] = sums.get(entry, matrix[entry]) + weight
                else:
                    others[term] = others.get(term, rational.ZERO) + weight
            rest = ex.add(*(ex.mul(ex.const(weight), term) for term, weight in others.items()))
            if rest is not ex.ZERO:
                remainder[row] = rest
        return Field(storage.compact(storage.updated(matrix, sums)), offset, remainder)

    @property
    def formulas(self) -> list[Expr]:
        """offset + remainder, row by row."""
        return [ex.add(self.remainder.get(i, ex.ZERO), ex.const(c)) for i, c in enumerate(self.offset)]

    @property
    def nonlinear_entries(self) -> list[tuple[int, int]]:
        """The entries of the Jacobian to which the remainder adds."""
        n = self.stored.shape[1]
        return [(i, j) for i, formula in self.remainder.items() for j in sorted(formula.variables) if j < n]

    @cached_property
    def stored_doubles(self) -> Matrix:
        return storage.with_values(self.stored, exact.nearest(storage.values(self.stored)))

    @cached_property
    def matrix_bounds(self) -> tuple[Matrix, Matrix]:
        lower, upper = exact.bounds(storage.values(self.stored), storage.values(self.stored_doubles))
        return storage.with_values(self.stored, lower), storage.with_values(self.stored, upper)

    @cached_property
    def matrix(self) -> Exact:
        return storage.dense(self.stored)

    @cached_property
    def doubles(self) -> Floats:
        return storage.dense(self.stored_doubles)

    def stacked(self, other: Field) -> Field:
        below = {len(self.offset) + row: formula for row, formula in other.remainder.items()}
        matrix = storage.block([[self.stored], [other.stored]])
        return Field(matrix, np.hstack([self.offset, other.offset]), self.remainder | below)

    def combined(self, weights: Exact) -> Field:
        """weights·h."""
        formulas = [
            ex.add(ex.const(c), *(ex.mul(ex.const(row[k]), r) for k, r in self.remainder.items() if row[k]))
            for row, c in zip(weights, exact.product(weights, self.offset), strict=True)
        ]
        return Field.of(exact.product(weights, self.matrix), formulas)
