"""Enclosures of a Jacobian on the domain: finding one, and proving one that is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import WHOLE, Interval, end_of, round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.enclosures import ranges
from certify.formulas.enclosures.evaluation import Region, evaluate
from certify.formulas.expression import Expr
from certify.model.field import Field

END_BUDGET, LEAST_END_BUDGET, FIELD_BUDGET = 300_000, 5_000, 1_500_000
PROOF_BUDGET = 10 * END_BUDGET

Entry = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Enclosure:
    """lower ≤ ∂hᵢ/∂xⱼ ≤ upper on the domain. For the `loose` entries, the budget ran out."""

    lower: Floats
    upper: Floats
    loose: tuple[Entry, ...] = ()

    @cached_property
    def magnitude(self) -> Floats:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    @cached_property
    def correction(self) -> Floats:
        """C_h of the decomposition function: the smaller end's size where the slope changes sign."""
        return np.maximum(np.minimum(-self.lower, self.upper), 0.0)

    @cached_property
    def gain(self) -> Floats:
        """D_h = max(|a|, |b|) + 2 C_h, rounded up."""
        return upward.add(self.magnitude, upward.add(self.correction, self.correction))

    @cached_property
    def middle(self) -> Floats:
        return np.where(self.lower == self.upper, self.lower, self.lower / 2 + self.upper / 2)

    @cached_property
    def radius(self) -> Floats:
        """At least the distance from the middle to either end."""
        return np.maximum(upward.distance(self.upper, self.middle), upward.distance(self.lower, self.middle))

    def at(self, entry: Entry) -> Interval:
        return Interval(end_of(self.lower[entry]), end_of(self.upper[entry]))


def slope(field: Field, entry: Entry) -> Expr:
    row, column = entry
    return ex.add(derivative(field.remainder.get(row, ex.ZERO), column), ex.const(field.matrix[entry]))


def enclose(
    field: Field,
    domain: Region,
    known: dict[Entry, Interval] | None = None,
    budget: int = FIELD_BUDGET,
    sample: bool = True,
) -> Enclosure:
    """An enclosure, no wider than what is `known`."""
    lower, upper = (ends.copy() for ends in field.matrix_bounds)
    loose = []
    entries = field.nonlinear_entries
    for done, entry in enumerate(entries):
        # An entry may take more than its share, but leaves some for those to come.
        share = min(END_BUDGET, max(LEAST_END_BUDGET, 2 * budget // (len(entries) - done + 3)))
        ends, tight, work = ranges.find(slope(field, entry), domain, share, sample)
        budget -= work
        ends &= (known or {}).get(entry, WHOLE)
        lower[entry], upper[entry] = round_down(ends.lo), round_up(ends.hi)
        if not tight:
            loose.append(entry)
    return Enclosure(lower, upper, tuple(loose))


def first_unproved(
    field: Field, domain: Region, claim: Enclosure, known: Enclosure
) -> tuple[str, Entry] | None:
    """The first end of `claim`, lower or upper, that cannot be proved. `known` is proved already."""
    constant = np.ones(field.matrix.shape, dtype=bool)
    for entry in field.nonlinear_entries:
        constant[entry] = False
        expr, ends = slope(field, entry), claim.at(entry)
        given = known.at(entry) & evaluate(expr, domain)
        if ends.lo <= given.lo and given.hi <= ends.hi:
            continue
        highest, lowest = ranges.searches(expr, domain)
        if given.hi > ends.hi and not highest.proves_at_most(ends.hi, PROOF_BUDGET):
            return "upper", entry
        if given.lo < ends.lo and not lowest.proves_at_most(-ends.lo, PROOF_BUDGET):
            return "lower", entry
    lower, upper = field.matrix_bounds
    for side, holds in ("lower", claim.lower <= lower), ("upper", claim.upper >= upper):
        for row, column in np.argwhere(constant & ~holds)[:1].tolist():
            return side, (row, column)
    return None


def combination(
    weights: Exact, field: Field, enclosure: Enclosure, entries: list[Entry]
) -> dict[Entry, Interval]:
    """Encloses some entries of the Jacobian of weights·h, given an enclosure for h."""
    nonlinear = set(field.nonlinear_entries)

    def known(entry: Entry) -> Interval:
        return enclosure.at(entry) if entry in nonlinear else Interval.point(field.matrix[entry])

    zero = Interval.point(fmpq(0))
    return {
        (i, j): sum(
            (Interval.point(weights[i, k]) * known((k, j)) for k in np.flatnonzero(weights[i]).tolist()), zero
        )
        for i, j in entries
    }
