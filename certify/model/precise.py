"""A formula at one exact point, in Arb's balls, whose exponents never overflow."""

import operator
from collections.abc import Mapping
from functools import reduce

from flint import arb, ctx, fmpq

from certify.arithmetic import elementary
from certify.arithmetic.interval import round_down, round_up
from certify.model.expression import Expr

PRECISIONS = (128, 1280, 5120)  # bits; exp(x) needs as many as x has before its point
ENOUGH_BITS = 53


def enclose(expr: Expr, point: Mapping[int, fmpq]) -> tuple[float, float]:
    """Doubles below and above the value. The formula must be defined at the point."""
    for precision in PRECISIONS:
        with ctx.workprec(precision):
            balls: dict[Expr, arb] = {}
            for part in expr.nodes:
                is_variable = part.op == "var"
                balls[part] = (
                    arb(point[part.value]) if is_variable else _apply(part, [balls[a] for a in part.args])
                )
            ends = elementary.interval_of(balls[expr])
        if balls[expr].rel_accuracy_bits() >= ENOUGH_BITS:
            break
    return round_down(ends.lo), round_up(ends.hi)


def _apply(part: Expr, args: list[arb]) -> arb:
    match part.op:
        case "const":
            return arb(part.value)
        case "pi":
            return arb.pi()
        case "add":
            return arb(reduce(operator.add, args))
        case "mul":
            return arb(reduce(operator.mul, args))
        case "pow" if part.value.q == 1:
            return args[0] ** int(part.value.p)
        case "pow":
            return _root(args[0], part.value)
        case "power":
            return (args[1] * args[0].log()).exp()
        case "abs":
            return abs(args[0])
    return arb(getattr(arb, part.op)(*args))


def _root(base: arb, exponent: fmpq) -> arb:
    """The true base is not negative, though its ball may reach below zero."""
    if base > 0 or exponent < 0:
        return base ** arb(exponent)
    return arb(0).union(base.abs_upper() ** arb(exponent))
