"""The values of constant formulas, to as many digits as their cancellations need."""

import operator
from functools import lru_cache, reduce

from flint import arb, ctx, fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import Interval
from certify.model import expression as ex
from certify.model.errors import InputError
from certify.model.evaluation import evaluate
from certify.model.expression import Expr

NEGLIGIBLE = fmpq(1, 10**25)
PRECISIONS = (256, 1024, 4096, 16384)  # bits
ACCURATE_BITS = 100
UNDERFLOW = fmpq(1, 2**1075)  # up to here, the nearest double is 0


def thin(constant: Expr) -> Interval:
    """An enclosure: a point if the value is rational, else a very thin interval."""
    value = evaluate(constant, {})
    if abs(value).hi > rational.LARGEST:
        raise InputError("the value is over the limit of 1e308; use other units", "limit")
    if value.width <= NEGLIGIBLE * (1 if value.has_zero else abs(value).hi):
        return value
    ball = _accurate(constant)
    if abs(ball) < UNDERFLOW:
        return Interval(-UNDERFLOW, UNDERFLOW) & value
    return Interval(ball.mid().fmpq() - ball.rad().fmpq(), ball.mid().fmpq() + ball.rad().fmpq())


def nearest_double(constant: Expr, enclosure: Interval) -> fmpq:
    """It has the constant's sign, and is 0 only if no precision tells the constant from 0."""
    if abs(enclosure).lo > UNDERFLOW:
        return rational.of_double(rational.nearest(enclosure.middle))
    ball = _accurate(constant)
    if ball.contains(0):
        return rational.ZERO
    if not abs(ball) > UNDERFLOW:
        raise InputError(
            "the value is not 0, but is below the least double, 5e-324; use other units, "
            "or write 0 if that is what you mean",
            "limit",
        )
    return rational.of_double(rational.nearest(ball.mid().fmpq()))


@lru_cache(maxsize=1000)
def _accurate(constant: Expr) -> arb:
    """A ball with many correct digits, or else one that lies below every double."""
    for bits in PRECISIONS:
        balls: dict[Expr, arb] = {}
        with ctx.workprec(bits):
            for part in constant.nodes:
                balls[part] = _apply(part, [balls[argument] for argument in part.args])
        ball = balls[constant]
        if ball.is_finite() and ball.rel_accuracy_bits() >= ACCURATE_BITS:
            return ball
    if abs(ball) < UNDERFLOW:
        return ball
    raise InputError("the value cannot be computed accurately; write it as a number", "number")


def _apply(part: Expr, args: list[arb]) -> arb:
    """One operation on balls. It is known to be defined, though a ball may reach past its domain."""
    match part.op:
        case "const":
            return arb(part.value)
        case "pi":
            return arb.pi()
        case "add" | "mul":
            return reduce(operator.add if part.op == "add" else operator.mul, args)
        case "pow" if part.value.q == 1:
            return args[0] ** int(part.value.p)
        case "pow" if part.value > 0 and args[0].contains(0):
            return (args[0].abs_upper() ** arb(part.value)).union(0)
        case "pow":
            return args[0] ** arb(part.value)
        case "power":
            return args[0] ** args[1]
        case "abs":
            return abs(args[0])
        case "select":
            return args[1] if args[0] > 0 else args[2] if args[0] < 0 else args[1].union(args[2])
        case "asin" | "acos" if args[0].is_finite():
            function = getattr(arb, part.op)
            lower, upper = max(args[0].lower(), arb(-1)), min(args[0].upper(), arb(1))
            return arb(function(lower).union(function(upper)))
        case "sin" | "cos" if (turns := _multiple_of_pi(part.args[0])) is not None:  # exact at the zeros
            return arb.sin_pi_fmpq(turns) if part.op == "sin" else arb.cos_pi_fmpq(turns)
    return arb(getattr(arb, part.op)(*args))


def _multiple_of_pi(angle: Expr) -> fmpq | None:
    if angle is ex.PI:
        return rational.ONE
    if angle.op == "mul" and angle.args[0].op == "const" and angle.args[1:] == (ex.PI,):
        return fmpq(angle.args[0].value)
    return None
