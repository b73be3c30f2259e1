"""The terms of a plant that are not linear. One term is one channel, however many rows it stands in.

A term γ is its nominal part, with every tolerance at its middle, plus a bounded rest.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.enclosures.definedness import doubt
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import Expr
from certify.formulas.matching import standard
from certify.formulas.pieces import is_root
from certify.model import jacobian, variables
from certify.model.channels import Term
from certify.model.field import Field
from certify.model.form.lifted import Lifted

BUDGET = jacobian.FIELD_BUDGET // 5  # for all the terms


def columns(h: Field) -> dict[Expr, Exact]:
    """Each term of the remainder, with its factor in every row."""
    factors: dict[Expr, Exact] = {}
    spellings: dict[Expr, tuple[fmpq, Expr]] = {}  # the first of those that differ only by a factor
    for row, remainder in h.remainder.items():
        for weight, term in _summands(remainder):
            scale, spelling = standard(term)
            first_scale, first = spellings.setdefault(spelling, (scale, term))
            factors.setdefault(first, exact.zeros(len(h.offset)))[row] += weight * scale / first_scale
    return _merged(factors)


def _summands(formula: Expr) -> Iterator[tuple[fmpq, Expr]]:
    """Numbers are multiplied out, irrational ones too. Nothing else is: k·(a − b) stays one term."""
    for weight, term in ex.terms(formula):
        varying = [factor for factor in term.args if factor.variables] if term.op == "mul" else []
        if len(varying) == 1 and varying[0].op == "add":
            number = ex.mul(*(factor for factor in term.args if not factor.variables))
            for inner_weight, inner in _summands(varying[0]):
                yield weight * inner_weight, ex.mul(number, inner)
        else:
            yield weight, term


def _merged(factors: dict[Expr, Exact]) -> dict[Expr, Exact]:
    """Terms that act in one direction and share a variable become one, so that their slopes can cancel."""
    groups: list[tuple[Expr, Exact]] = []
    for formula, column in factors.items():
        for other, other_column in list(groups):
            if formula.variables & other.variables and (ratio := _ratio(other_column, column)) is not None:
                groups = [group for group in groups if group[0] is not other]
                formula = ex.add(ex.mul(ex.const(ratio), other), formula)
        if column.astype(bool).any():
            groups.append((formula, column))
    return dict(groups)


def _ratio(first: Exact, second: Exact) -> fmpq | None:
    """The r with first = r·second, if there is one."""
    rows = np.flatnonzero(second)
    if not len(rows) or not (first * second[rows[0]] == second * first[rows[0]]).all():
        return None
    return fmpq(first[rows[0]] / second[rows[0]])


def with_states(formulas: Iterable[Expr]) -> list[Expr]:
    """The terms that name a state. An observer lists those that it takes whole by their places here."""
    return [formula for formula in formulas if variables.of_kind(formula.variables, 0)]


def whole_range(formula: Expr, lifted: Lifted, among: int) -> Interval:
    """Enclose the values that a true run can give the term."""
    return lifted.true_values.of(
        formula, lifted.enclosures.values(formula, lifted.region, BUDGET // among // 2)
    )


def _nominal_value(index: int, region: Region) -> fmpq:
    """A jump counts for nothing, since its variable is not continuous in x."""
    side = region[index]
    if variables.kind(index) == variables.PIECES:
        return rational.ZERO
    return fmpq(side.middle if side.is_bounded else side.clamp(rational.ZERO))


def _split(formula: Expr, lifted: Lifted, budget: int) -> Term | None:
    size, region, enclosures = lifted.layout.size, lifted.region, lifted.enclosures
    uncertain = [j for j in formula.variables if j >= variables.UNKNOWN_INPUTS]
    values = {j: _nominal_value(j, region) for j in sorted(uncertain)}
    nominal = ex.substitute(formula, {ex.var(j): ex.const(value) for j, value in values.items()})
    parts = Field.of(exact.zeros(1, size), [nominal])
    lower, upper = np.zeros((2, 1, size))
    for j, side in enclosures.slopes(parts.remainder.get(0, ex.ZERO), region, budget).items():
        if not side.is_bounded:
            return None
        lower[0, j], upper[0, j] = round_down(side.lo), round_up(side.hi)
    slopes = jacobian.Enclosure(lower, upper)
    rest = ex.sub(formula, nominal) if uncertain else ex.ZERO
    span = Interval.point(rational.ZERO)
    if uncertain:
        span = lifted.true_values.of_rest(formula, values, enclosures.values(rest, region, budget // 2))
    return Term(parts.formulas[0], parts.matrix[0], slopes.middle[0], slopes.radius[0], rest, span, values)


def split(formula: Expr, lifted: Lifted, among: int) -> Term | None:
    """Split a term into its nominal part and its rest, or give None if a slope or the rest has no bound."""
    term = _split(formula, lifted, BUDGET // among)
    if term is None and any(map(is_root, formula.nodes)):
        with_knees = lifted.pieces.without_steep_roots(formula)
        if doubt(with_knees, lifted.region) is None:
            term = _split(with_knees, lifted, BUDGET // among)
    return term if term is not None and term.span.is_bounded else None
