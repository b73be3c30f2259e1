"""The nonlinear terms of a plant. One term is one channel, however many rows it stands in."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.formulas import expression as ex
from certify.formulas.expression import Expr
from certify.model import jacobian
from certify.model.field import Field
from certify.model.system import Model

BUDGET = jacobian.FIELD_BUDGET // 5  # for all the terms


@dataclass(frozen=True, eq=False)
class Term:
    """γ, with |∂γ/∂x − middle| ≤ R on the domain."""

    formula: Expr
    middle: Floats
    R: Floats


def columns(h: Field) -> dict[Expr, Exact]:
    """Each term of the remainder, with its factor in every row."""
    found: dict[Expr, Exact] = {}
    for row, remainder in h.remainder.items():
        for weight, term in ex.terms(remainder):
            found.setdefault(term, exact.zeros(len(h.offset)))[row] += weight
    return _merged(found)


def _merged(found: dict[Expr, Exact]) -> dict[Expr, Exact]:
    """Terms that act in one direction and share a variable become one, so that their slopes can cancel."""
    groups: list[tuple[Expr, Exact]] = []
    for formula, column in found.items():
        for other, other_column in list(groups):
            if formula.variables & other.variables and (ratio := _ratio(other_column, column)) is not None:
                groups = [group for group in groups if group[0] is not other]
                formula = ex.add(ex.mul(ex.const(ratio), other), formula)
        if column.astype(bool).any():
            groups.append((formula, column))
    return dict(groups)


def _ratio(first: Exact, second: Exact) -> fmpq | None:
    """The r with first = r·second, if there is one."""
    for row in np.flatnonzero(second)[:1]:
        if (first * second[row] == second * first[row]).all():
            return fmpq(first[row] / second[row])
    return None


def linearized(formula: Expr, model: Model, among: int) -> Term | None:
    """None if a slope has no bound. No floating point guides the search, so every machine finds the same."""
    slopes = jacobian.enclose(
        Field.of(exact.zeros(1, model.n), [formula]), model.domain, budget=BUDGET // among, sample=False
    )
    if not np.isfinite(slopes.magnitude).all():
        return None
    return Term(formula, slopes.middle[0], slopes.radius[0])
