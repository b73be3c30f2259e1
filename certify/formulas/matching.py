"""Finding one formula in another, whatever their order and their factors."""

import operator
from functools import cache, lru_cache, reduce

from flint import fmpq

from certify.arithmetic import rational
from certify.formulas import expression as ex
from certify.formulas import printing
from certify.formulas.expression import Expr


@lru_cache(maxsize=5000)
def standard(expr: Expr) -> tuple[fmpq, Expr]:
    """(c, e) with expr = c·e, and the same e for formulas that differ only in order and by a factor."""

    def spelled(part: Expr) -> str:
        return printing.spell(part, {j: f"v{j}" for j in part.variables})

    if expr.op == "const" and expr is not ex.ZERO:
        return expr.value, ex.ONE
    parts = [standard(argument) for argument in expr.args]
    if expr.op == "mul":
        scale = reduce(operator.mul, (c for c, _ in parts))
        return scale, ex.mul(*sorted((e for _, e in parts), key=spelled))
    if expr.op == "add":
        parts.sort(key=lambda pair: spelled(pair[1]))
        return parts[0][0], ex.add(*(ex.mul(ex.const(c / parts[0][0]), e) for c, e in parts))
    if expr.op == "pow" and expr.value in (-1, 2):
        return parts[0][0] ** int(expr.value.p), ex.raised(parts[0][1], expr.value)
    return rational.ONE, expr


def _weights(formula: Expr) -> dict[Expr, fmpq]:
    """The formula as a sum of multiples of standard formulas, of which ONE is one."""
    weights: dict[Expr, fmpq] = {}
    for weight, summand in ex.terms(formula):
        scale, spelling = standard(summand)
        weights[spelling] = weights.get(spelling, rational.ZERO) + weight * scale
    return {summand: weight for summand, weight in weights.items() if weight}


def collected(formula: Expr) -> Expr:
    """The formula with its like summands joined. It is equal wherever the formula is defined."""
    return ex.add(*(ex.mul(ex.const(weight), summand) for summand, weight in _weights(formula).items()))


def in_terms_of(formula: Expr, term: Expr, name: Expr) -> Expr:
    """A formula that equals `formula` where `name` equals `term`.

    Sums and products are flat, so the term is also sought among a sum's summands and a product's factors.
    """
    wanted = _weights(term)
    varying = [summand for summand in wanted if summand is not ex.ONE]
    factors = set(varying[0].args) if len(wanted) == len(varying) == 1 and varying[0].op == "mul" else set()

    @cache
    def rewritten(part: Expr) -> Expr:
        if not varying or not term.variables <= part.variables:
            return part
        own = _weights(part)
        ratio = own.get(varying[0], rational.ZERO) / wanted[varying[0]]
        if ratio and all(own.get(summand) == ratio * wanted[summand] for summand in varying):
            left = {s: own.get(s, rational.ZERO) - ratio * wanted.get(s, rational.ZERO) for s in own | wanted}
            others = (ex.mul(ex.const(weight), rewritten(s)) for s, weight in left.items() if weight)
            return ex.add(ex.mul(ex.const(ratio), name), *others)
        scale, product = standard(part)
        if factors and product.op == "mul" and factors <= set(product.args):
            others = (rewritten(factor) for factor in product.args if factor not in factors)
            return ex.mul(ex.const(scale / wanted[varying[0]]), name, *others)
        return ex.rebuilt(part, list(map(rewritten, part.args)))

    return rewritten(formula)
