"""Bounds that use the ranges of named terms, and so hold only at a true run's own values.

A named term t becomes a variable τ in its range. That is false at nominal parameters, at a logged input
with noise, and between two runs. So a term's nominal part takes τ + c, where the shift c bounds
t₀ − t on the whole box, and no slope uses a range.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from certify.arithmetic.interval import Interval
from certify.formulas import expression as ex
from certify.formulas.enclosures.definedness import doubt
from certify.formulas.enclosures.evaluation import Region, evaluate
from certify.formulas.expression import Expr
from certify.formulas.matching import collected, in_terms_of
from certify.model.extensions import TermRange
from certify.model.form.enclosures import Enclosures
from certify.model.variables import NAMED_TERMS, TERM_SHIFTS, of_kind

BUDGET = 20_000


def _within(side: Interval, limits: Interval) -> Interval:
    """Their common part. If there is none, no true run exists, and any answer is sound."""
    return Interval(limits.clamp(side.lo), limits.clamp(side.hi))


@dataclass(frozen=True, eq=False)
class TrueValues:
    """`ranges` are in the variables of the lifted plant, and `region` has those."""

    ranges: dict[str, TermRange]
    region: Region
    enclosures: Enclosures

    @cached_property
    def _by_variable(self) -> dict[int, TermRange]:
        return dict(enumerate(self.ranges.values(), NAMED_TERMS))

    def _with_names(self, formula: Expr) -> Iterator[Expr]:
        """The formula with each term that stands in it named alone, and then with all, the largest first."""
        with_all, count = formula, 0
        for j, named in sorted(self._by_variable.items(), key=lambda pair: -pair[1].formula.size):
            if j in (alone := in_terms_of(formula, named.formula, ex.var(j))).variables:
                yield alone
                with_all, count = in_terms_of(with_all, named.formula, ex.var(j)), count + 1
        if count > 1:
            yield with_all

    def _met(self, known: Interval, formula: Expr, shifts: Region) -> Interval:
        region = self.region | shifts
        for j, (term, side) in self._by_variable.items():
            region[j] = side if side.is_bounded else _within(side, evaluate(term, region).rounded_outward())
        if doubt(formula, region) is not None:  # τ is free of the variables in t, so this box has more points
            return known
        return _within(self.enclosures.values(formula, region, BUDGET), known)

    def of(self, formula: Expr, on_the_box: Interval) -> Interval:
        """Narrow an enclosure of the formula's values to those that a true run can give it."""
        for named in self._with_names(formula):
            on_the_box = self._met(on_the_box, named, {})
        return on_the_box

    def of_rest(self, formula: Expr, nominal: dict[int, fmpq], on_the_box: Interval) -> Interval:
        """Likewise for the formula less its value with the `nominal` values put in."""
        values = {ex.var(j): ex.const(value) for j, value in nominal.items()}
        for named in self._with_names(formula):
            shifted, shifts = {}, {}
            for j in of_kind(named.variables, NAMED_TERMS):
                term, c = self._by_variable[j].formula, j - NAMED_TERMS + TERM_SHIFTS
                if (shift := collected(ex.sub(ex.substitute(term, values), term))) is not ex.ZERO:
                    shifted[ex.var(j)] = ex.add(ex.var(j), ex.var(c))
                    shifts[c] = self.enclosures.values(shift, self.region, BUDGET)
            on_the_box = self._met(on_the_box, ex.sub(named, ex.substitute(named, values | shifted)), shifts)
        return on_the_box
