"""Formulas as sums of products of variables and their inverses. Others are out of reach.

A polynomial maps each monomial to its coefficient. A monomial is a sorted tuple of (name, power).
"""

import ast
import itertools
import math
from collections import Counter
from fractions import Fraction

from .exact import INF, OutOfReach, require


def constant(value):
    return {(): Fraction(value)} if value else {}


def variable(name, power=1):
    return {((name, power),): Fraction(1)}


def names_in(polynomial):
    return {name for monomial in polynomial for name, _ in monomial}


def plus(first, second, weight=1):
    result = {key: first.get(key, 0) + weight * second.get(key, 0) for key in first | second}
    return {key: value for key, value in result.items() if value}


def product(first, second):
    result = {}
    for (left, a), (right, b) in itertools.product(first.items(), second.items()):
        powers = Counter(dict(left))
        powers.update(dict(right))
        result = plus(result, {tuple(sorted(item for item in powers.items() if item[1])): a * b})
    return result


def inverse(polynomial):
    if len(polynomial) != 1:
        raise OutOfReach("a division by a sum")
    [(monomial, coefficient)] = polynomial.items()
    return {tuple((name, -power) for name, power in monomial): 1 / coefficient}


def at(polynomial, values):
    """With these values in place of their variables."""
    result = {}
    for monomial, coefficient in polynomial.items():
        factor = math.prod(values[name] ** power for name, power in monomial if name in values)
        result = plus(
            result, {tuple(item for item in monomial if item[0] not in values): coefficient * factor}
        )
    return result


def extremes(polynomial, region):
    """They are at corners if each variable has one power throughout, and that is 1 or −1."""
    names, powers = sorted(names_in(polynomial)), {item for monomial in polynomial for item in monomial}
    if len(powers) > len(names) or any(abs(power) != 1 for _, power in powers):
        raise OutOfReach("a term that is not multilinear")
    if any(abs(end) == INF for name in names for end in region[name]):
        raise OutOfReach("a term without a bound")
    corners = itertools.product(*(region[name] for name in names))
    values = [at(polynomial, dict(zip(names, corner, strict=True))).get((), 0) for corner in corners]
    return min(values), max(values)


class Reader:
    """`meanings` maps names to polynomials. Each distinct sign(…) adds a variable to `region`."""

    def __init__(self, region, meanings):
        self.region, self.meanings = region, meanings

    def summands(self, formula):
        """Only numbers are multiplied out, so k*(a - b) stays whole."""
        self.source = formula.replace("^", "**")
        return self._summands(ast.parse(self.source, mode="eval").body)

    def _summands(self, node):
        def scaled(inner, factor):
            return [product(factor, part) for part in self._summands(inner)]

        match node:
            case ast.UnaryOp(op=ast.USub()):
                return scaled(node.operand, constant(-1))
            case ast.BinOp(op=ast.Add()):
                return self._summands(node.left) + self._summands(node.right)
            case ast.BinOp(op=ast.Sub()):
                return self._summands(node.left) + scaled(node.right, constant(-1))
            case ast.BinOp(op=ast.Mult()) if not names_in(self._value(node.left)):
                return scaled(node.right, self._value(node.left))
            case ast.BinOp(op=ast.Div()) if not names_in(self._value(node.right)):
                return scaled(node.left, inverse(self._value(node.right)))
        return [self._value(node)]

    def _value(self, node):
        match node:
            case ast.Constant():
                return constant(Fraction(self.source[node.col_offset : node.end_col_offset]))
            case ast.Name(id=name) if name != "pi":
                return self.meanings.get(name, variable(name))
            case ast.UnaryOp(op=ast.USub()):
                return plus({}, self._value(node.operand), -1)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                weight = 1 if isinstance(node.op, ast.Add) else -1
                return plus(self._value(node.left), self._value(node.right), weight)
            case ast.BinOp(op=ast.Mult()):
                return product(self._value(node.left), self._value(node.right))
            case ast.BinOp(op=ast.Div()):
                return product(self._value(node.left), self._inverse(self._value(node.right)))
            case ast.Call(func=ast.Name(id="sign"), args=[argument]):
                return self._sign(self._value(argument))
        raise OutOfReach(f"{ast.unparse(node)} is no polynomial")

    def _inverse(self, divisor):
        result = inverse(divisor)
        require([not self._may_be_zero(name) for name in names_in(divisor)], "a divisor may be 0")
        return result

    def _may_be_zero(self, name):
        return self.region[name][0] <= 0 <= self.region[name][1]

    def _sign(self, argument):
        names = sorted(names_in(argument))
        if len(names) != 1 or argument != variable(names[0]) or not self._may_be_zero(names[0]):
            raise OutOfReach("a sign of more than a variable, or one that cannot change")
        self.region[f"sign {names[0]}"] = Fraction(-1), Fraction(1)
        return variable(f"sign {names[0]}")
