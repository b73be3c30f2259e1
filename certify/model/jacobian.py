"""Enclosures of a Jacobian on the domain: finding one, and proving one that is given."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import INF, WHOLE, End, Interval, end_of, is_finite, round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.enclosures import coordinates
from certify.formulas.enclosures.evaluation import Region, Values, evaluate, is_regular
from certify.formulas.enclosures.maximum import Maximum
from certify.formulas.expression import Expr
from certify.model.field import Field

PROMISED = fmpq(1, 1000)  # each end lies within this share of the entry's range, or draws a warning
SOUGHT = fmpq(1, 10**9)
EXTRA_SPLITS = 16  # spent on what is sought, once the promise is kept
END_BUDGET, LEAST_END_BUDGET, FIELD_BUDGET = 300_000, 5_000, 1_500_000
PROOF_BUDGET = 10 * END_BUDGET
HOPELESS = fmpq(10**30)

Entry = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Enclosure:
    """lower ≤ ∂hᵢ/∂xⱼ ≤ upper on the domain."""

    lower: Floats
    upper: Floats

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

    def at(self, entry: Entry) -> Interval:
        return Interval(end_of(self.lower[entry]), end_of(self.upper[entry]))


def slope(field: Field, entry: Entry) -> Expr:
    row, column = entry
    return ex.add(derivative(field.remainder.get(row, ex.ZERO), column), ex.const(field.matrix[entry]))


def enclose(
    field: Field, domain: Region, known: dict[Entry, Interval] | None = None, budget: int = FIELD_BUDGET
) -> tuple[Enclosure, list[Entry]]:
    """An enclosure, no wider than what is `known`, and the entries for which the budget ran out."""
    lower, upper = (ends.copy() for ends in field.matrix_bounds)
    loose = []
    entries = field.nonlinear_entries
    for done, entry in enumerate(entries):
        # An entry may take more than its share, but leaves some for those to come.
        share = min(END_BUDGET, max(LEAST_END_BUDGET, 2 * budget // (len(entries) - done + 3)))
        ends, tight, work = _range(slope(field, entry), domain, share)
        budget -= work
        ends &= (known or {}).get(entry, WHOLE)
        lower[entry], upper[entry] = round_down(ends.lo), round_up(ends.hi)
        if not tight:
            loose.append(entry)
    return Enclosure(lower, upper), loose


def _searches(expr: Expr, domain: Region) -> tuple[Maximum, Maximum]:
    """For the upper end, and for minus the lower end."""
    expr, region = coordinates.simplified(expr, domain)
    return Maximum(expr, region), Maximum(ex.neg(expr), region)


def _range(expr: Expr, domain: Region, budget: int) -> tuple[Interval, bool, int]:
    values: Values = {}
    natural = evaluate(expr, domain, values)
    uses = Counter(a for part in expr.nodes for a in part.args if a.variables)
    if max(uses.values(), default=1) == 1 and not expr.has_kink and is_regular(expr, values):
        return natural, True, len(values)  # with each variable used once, interval arithmetic is sharp
    searches = _searches(expr, domain)
    for search in searches:
        search.sample()

    def within(search: Maximum, share: fmpq) -> bool:
        reached = [other.attained for other in searches]
        if not all(map(is_finite, [search.bound, *reached])):
            return False
        spread = max(reached[0] + reached[1], max(map(abs, reached)) * SOUGHT)
        return bool(search.bound - search.attained <= share * spread)

    ends = []
    for search in searches:
        extra = EXTRA_SPLITS
        while extra and search.can_refine and search.work < budget and not within(search, SOUGHT):
            if search.bound is INF and (search.attained > HOPELESS or search.work > budget // 3):
                break
            extra -= within(search, PROMISED / 2)
            search.refine()
        ends.append(_with_slack(search))
    tight = all(within(search, PROMISED * 9 / 10) or search.bound == search.attained for search in searches)
    tight |= any(search.attained > HOPELESS for search in searches)
    return Interval(-ends[1], ends[0]), tight, sum(search.work for search in searches)


def _with_slack(search: Maximum) -> End:
    """A little above the bound, so that a checker that bisects differently can prove it too."""
    if not (is_finite(search.bound) and is_finite(search.attained)):
        return search.bound
    padded = search.bound + max(search.bound - search.attained, 0) / 16
    return min(padded, search.bound / 2) if search.bound <= 0 else padded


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
        highest, lowest = _searches(expr, domain)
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
