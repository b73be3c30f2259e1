"""Enclosures where plain intervals give ∞/∞ or 0/0: on an unbounded region, or next to the origin.

Let t be the largest |xⱼ| among the variables that run to infinity (or to zero). Each part of the
formula is enclosed as (interval)·tᵏ, so the powers of t cancel before they are bounded.
"""

import math
import operator
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from certify.arithmetic import elementary
from certify.arithmetic.interval import INF, NONNEGATIVE, UNIT, WHOLE, Interval
from certify.arithmetic.rational import ONE, ZERO
from certify.formulas.enclosures.evaluation import Region, apply, is_regular_step
from certify.formulas.expression import Expr

MOST_VARIABLES = 4
TAYLOR_ORDER = 8


class Scaled(NamedTuple):
    """A value that lies in `plain`, and in `coefficient`·t^`order`."""

    plain: Interval
    coefficient: Interval
    order: fmpq


def enclose(expr: Expr, region: Region) -> Interval:
    """Encloses `expr` on the region, except at t = 0."""
    sides = {j: region[j] for j in sorted(expr.variables)}
    group = [j for j, side in sides.items() if not side.is_bounded and not side.has_zero]
    group = group or [j for j, side in sides.items() if (side.lo == 0) != (side.hi == 0) and side.is_bounded]
    if not 0 < len(group) <= MOST_VARIABLES:
        return WHOLE
    return reduce(operator.or_, (_where_largest(expr, region, group, largest) for largest in group))


def _where_largest(expr: Expr, region: Region, group: list[int], largest: int) -> Interval:
    t = abs(region[largest])
    values: dict[Expr, Scaled] = {}
    for part in expr.nodes:
        args = [values[a] for a in part.args]
        if part.op == "var":
            side = region[part.value]
            share = Interval(ONE if part.value == largest else ZERO, ONE)
            in_group = Scaled(side, share if side.hi > 0 else -share, ONE)
            values[part] = in_group if part.value in group else Scaled(side, side, ZERO)
            continue
        plain = apply(part, [a.plain for a in args])
        if args and not is_regular_step(part, args[0].plain, plain):
            nonzero = part.op == "pow" and is_regular_step(part, args[0].coefficient, plain)
            if not nonzero:
                return WHOLE
        coefficient, order = _scaled(part, args, t) or (plain, ZERO)
        coefficient = elementary.shorten(coefficient)
        plain &= coefficient * elementary.power(t, order)
        values[part] = Scaled(plain, plain if order == 0 else coefficient, order)
    return values[expr].plain


def _scaled(part: Expr, args: list[Scaled], t: Interval) -> tuple[Interval, fmpq] | None:
    far = not t.is_bounded
    match part.op:
        case "add":
            order = (max if far else min)(a.order for a in args)
            terms = (a.coefficient * elementary.power(t, a.order - order) for a in args)
            return reduce(operator.add, terms), order
        case "mul":
            return reduce(operator.mul, (a.coefficient for a in args)), sum((a.order for a in args), ZERO)
        case "pow" if abs(args[0].order * part.value) <= 1000:
            return elementary.power(args[0].coefficient, part.value), args[0].order * part.value
        case "abs":
            return abs(args[0].coefficient), args[0].order
        case "sin" | "atan" | "tanh" if not far and args[0].order > 0:  # |sin u| ≤ |u|
            return args[0].coefficient * UNIT, args[0].order
        case "exp" | "cosh" if far and 0 < args[0].order <= 100 and not args[0].coefficient.has_zero:
            # exp|u| and cosh u are at least uⁿ/n! for even n.
            least = abs(args[0].coefficient).lo ** TAYLOR_ORDER / math.factorial(TAYLOR_ORDER)
            growth, order = Interval(least, INF), args[0].order * TAYLOR_ORDER
            decays = part.op == "exp" and args[0].coefficient.hi < 0
            return (growth.reciprocal() & NONNEGATIVE, -order) if decays else (growth, order)
    return None
