"""Upper bounds on a formula over a region, by branch and bound.

Work is counted in interval operations, never in seconds, so that results repeat.
"""

import heapq
import itertools
import math
from functools import partial

from certify.arithmetic import elementary
from certify.arithmetic.interval import INF, WHOLE, End, Interval
from certify.arithmetic.rational import ONE, ZERO
from certify.formulas import sampling
from certify.formulas.derivative import derivative
from certify.formulas.enclosures import asymptotic
from certify.formulas.enclosures.evaluation import Region, Values, evaluate, is_regular, resolve_kinks
from certify.formulas.expression import Expr
from certify.formulas.normal_form import spellings

Splits = dict[int, int]  # how often each variable has been halved
SPLIT_WORK = 30  # the bookkeeping of one cell, in interval operations


class Maximum:
    """`attained` ≤ sup `expr` ≤ `bound`, with `attained` reached at `point`. `refine` closes the gap.

    `almost_everywhere` is for derivatives, whose values on kinks and at 0/0 points do not count.
    """

    def __init__(self, expr: Expr, region: Region, almost_everywhere: bool = True) -> None:
        self.expr, self.almost_everywhere = expr, almost_everywhere
        self.region = {j: region[j] for j in sorted(expr.variables)}
        self.attained: End = -INF
        self.point: Region = {}
        self.work = 0
        self._order = itertools.count()
        self._cells: list[tuple[End, int, Expr, Region, Splits, int | None]] = []
        one_period = {j: _one_period(expr, j, side) for j, side in self.region.items()}
        self._add(expr, one_period, dict.fromkeys(one_period, 0), INF)

    @property
    def bound(self) -> End:
        return -self._cells[0][0]

    @property
    def can_refine(self) -> bool:
        return self._cells[0][-1] is not None and self.attained < self.bound

    def sample(self) -> None:
        self._visit(sampling.highest_point(partial(sampling.approximate, self.expr), self.region))

    def refine(self) -> None:
        negated_bound, _, expr, cell, splits, j = heapq.heappop(self._cells)
        assert j is not None
        at = cut(cell[j])
        for half in Interval(cell[j].lo, at), Interval(at, cell[j].hi):
            self._add(expr, cell | {j: half}, splits | {j: splits[j] + 1}, -negated_bound)

    def proves_at_most(self, limit: End, budget: int) -> bool:
        while self.bound > limit >= self.attained and self.can_refine and self.work < budget:
            self.refine()
        return bool(self.bound <= limit)

    def _visit(self, point: Region) -> None:
        if not all(self.region[j].lo <= x.lo <= self.region[j].hi for j, x in point.items()):
            return
        values: Values = {}
        height = evaluate(self.expr, point, values).lo
        self.work += len(values)
        if height > self.attained and is_regular(self.expr, values):
            self.attained, self.point = height, point

    def _add(self, expr: Expr, cell: Region, splits: Splits, ceiling: End) -> None:
        if expr.has_kink:
            self.work += 4 * len(expr.parts)
            expr = resolve_kinks(expr, cell)
        enclosure, smooth = self._enclose(expr, cell)
        # Without slopes to guide the choice, halve the variables in turn.
        scores: dict[int, End] = {j: -splits[j] for j in sorted(expr.variables) if cell[j].width > 0}
        if smooth is not None:
            expr = smooth
            cell, tighter, spread = self._use_slopes(smooth, cell)
            enclosure &= tighter
            scores = {j: score for j, score in scores.items() if cell[j].width > 0}
            if all(spread.get(j, INF) < INF for j in scores):
                scores = {j: spread[j] for j in scores}
        self._visit({j: Interval.point(cut(side)) for j, side in cell.items()})
        choice = max(scores, key=scores.__getitem__, default=None)
        entry = (-min(enclosure.hi, ceiling), -next(self._order), expr, cell, splits, choice)
        heapq.heappush(self._cells, entry)

    def _enclose(self, expr: Expr, cell: Region) -> tuple[Interval, Expr | None]:
        """The common part of each spelling's enclosure, and the tightest spelling that is continuous."""
        values: Values = {}
        enclosure, smooth = WHOLE, []
        forms = (expr, *spellings(expr))
        for form in forms:
            value = evaluate(form, cell, values)
            regular = is_regular(form, values)
            if regular or form is expr:
                enclosure &= value
            if regular and not form.has_kink:
                smooth.append((value.width, form))
        self.work += len(values) + SPLIT_WORK
        unbounded = not all(cell[j].is_bounded for j in expr.variables)
        near_pole = self.almost_everywhere and not enclosure.is_bounded
        if near_pole or (unbounded and any(not cell[j].has_zero for j in expr.variables)):
            for form in forms:
                if self.almost_everywhere or not any(side.has_zero for side in cell.values()):
                    enclosure &= asymptotic.enclose(form, cell)
                    self.work += 4 * len(form.parts) * len(cell)
        return enclosure, min(smooth, key=lambda pair: pair[0])[1] if smooth else None

    def _use_slopes(self, expr: Expr, cell: Region) -> tuple[Region, Interval, dict[int, End]]:
        """Move to the face that holds the maximum wherever `expr` is monotone; apply the mean value form."""
        values: Values = {}
        face, centre, terms = dict(cell), dict(cell), {}
        for j in sorted(expr.variables):
            side = cell[j]
            if not side.is_bounded or side.lo == side.hi:
                continue
            slope = evaluate(derivative(expr, j), cell, values)
            if slope.lo >= 0 or slope.hi <= 0:
                face[j] = centre[j] = Interval.point(side.hi if slope.lo >= 0 else side.lo)
            else:
                centre[j] = Interval.point(side.middle)
                terms[j] = slope * (side - centre[j])
        self.work += len(values) + 2 * len(expr.parts)
        bound = min(sum(terms.values(), evaluate(expr, centre)).hi, evaluate(expr, face).hi)
        return face, Interval(-INF, bound), {j: term.width for j, term in terms.items()}


def cut(side: Interval) -> End:
    """Where to split: at zero first, since poles and kinks gather there, and ever further out on a ray."""
    if side.lo < 0 < side.hi:
        return ZERO
    if side.is_bounded:
        return side.middle
    return max(ONE, 4 * side.lo) if side.hi is INF else min(-ONE, 4 * side.hi)


def _one_period(expr: Expr, index: int, side: Interval) -> Interval:
    """A shorter interval than `side` on which `expr` takes all its values, if it is periodic."""
    waves = []
    exposed: set[Expr] = set()  # the parts that use the variable outside a sine or cosine
    for part in expr.nodes:
        if index not in part.variables:
            continue
        if part.op in ("sin", "cos") and not (speed := derivative(part.args[0], index)).variables:
            waves.append(speed)
        elif part.op == "var" or exposed.intersection(part.args):
            exposed.add(part)
    if expr in exposed or not waves:
        return side
    # Each speed must be a rational multiple of one constant, such as 1 or π.
    multiples = [_as_multiple(speed) for speed in waves]
    if len({unit for _, unit in multiples}) > 1:
        return side
    unit = Interval.point(ONE)
    for factor in multiples[0][1]:
        unit *= evaluate(factor, {})
    slowest = ONE * math.gcd(*(int(r.p) for r, _ in multiples)) / math.lcm(*(int(r.q) for r, _ in multiples))
    period = (elementary.PI * abs(unit * Interval.point(slowest / 2)).reciprocal()).hi
    if side.width <= period:
        return side
    if side.lo > -INF:
        start = side.lo
    elif side.hi < INF:
        start = side.hi - period
    else:
        start = ZERO
    return Interval(start, start + period)


def _as_multiple(constant: Expr) -> tuple[End, tuple[Expr, ...]]:
    factors = constant.args if constant.op == "mul" else (constant,)
    return (factors[0].value, factors[1:]) if factors[0].op == "const" else (ONE, factors)
