"""The nonlinear terms of a plant. One term is one channel, however many rows it stands in."""

from dataclasses import dataclass

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.formulas import expression as ex
from certify.formulas.expression import Expr
from certify.model import jacobian
from certify.model.field import Field
from certify.model.system import Model

TERM_BUDGET = jacobian.FIELD_BUDGET // 10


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
    return found


def linearized(formula: Expr, model: Model) -> Term | None:
    """None if a slope has no bound."""
    slopes = jacobian.enclose(Field.of(exact.zeros(1, model.n), [formula]), model.domain, budget=TERM_BUDGET)
    if not np.isfinite(slopes.magnitude).all():
        return None
    return Term(formula, slopes.middle[0], slopes.radius[0])
