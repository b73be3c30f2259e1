"""Partial derivatives, valid almost everywhere.

That is enough: a formula is continuous and piecewise analytic where it is defined, so bounds on
its derivative off the kinks bound every difference quotient. Jumps are taken out first, in pieces.py.
"""

from collections.abc import Callable
from functools import lru_cache

from certify.arithmetic.rational import HALF
from certify.formulas.expression import MINUS_ONE, ONE, ZERO, Expr, add, call, mul, neg, node, raised, sub

RULES: dict[str, Callable[[Expr], Expr]] = {
    "sin": lambda u: call("cos", u),
    "cos": lambda u: neg(call("sin", u)),
    "tan": lambda u: add(ONE, raised(call("tan", u), 2)),
    "asin": lambda u: raised(sub(ONE, raised(u, 2)), -HALF),
    "acos": lambda u: neg(RULES["asin"](u)),
    "atan": lambda u: raised(add(ONE, raised(u, 2)), -1),
    "sinh": lambda u: call("cosh", u),
    "cosh": lambda u: call("sinh", u),
    "tanh": lambda u: raised(call("cosh", u), -2),
    "exp": lambda u: call("exp", u),
    "log": lambda u: raised(u, -1),
    "abs": lambda u: node("select", u, ONE, MINUS_ONE),
}


def _times(*factors: Expr) -> Expr:
    return ZERO if ZERO in factors else mul(*factors)


def _select(condition: Expr, positive: Expr, negative: Expr) -> Expr:
    return positive if positive is negative else node("select", condition, positive, negative)


@lru_cache(maxsize=50_000)
def derivative(expr: Expr, index: int) -> Expr:
    if index not in expr.variables:
        return ZERO
    args = expr.args
    slopes = [derivative(argument, index) for argument in args]
    match expr.op:
        case "var":
            return ONE
        case "add":
            return add(*slopes)
        case "mul":
            return add(*(_times(*args[:i], slope, *args[i + 1 :]) for i, slope in enumerate(slopes)))
        case "pow":
            lower = ONE if expr.value == 1 else raised(args[0], expr.value - 1)
            return _times(node("const", value=expr.value), lower, slopes[0])
        case "power":
            return _times(expr, derivative(mul(args[1], call("log", args[0])), index))
        case "max":
            return _select(sub(*args), slopes[0], slopes[1])
        case "min":
            return _select(sub(*args), slopes[1], slopes[0])
        case "table":
            return _times(node("table_slope", args[0], value=expr.value), slopes[0])
        case "table_slope":
            return ZERO
        case "select":
            return _select(args[0], slopes[1], slopes[2])
    return _times(RULES[expr.op](args[0]), slopes[0])
