"""From stored formulas to terms, and from a term to its slopes and its δ, which format 3 stores."""

import ast
import itertools
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from . import polynomials as poly
from . import ranges
from .exact import INF, OutOfReach, double_above, exact, number, require

HALF = Fraction(1, 2)


class Split(NamedTuple):
    """A term is `slope` x, plus what a box of width Δ bounds to R Δ + δ."""

    nominal: dict
    slope: np.ndarray
    R: np.ndarray
    delta: Fraction


class Reader:
    """`meanings` maps names to polynomials. A piece joins `region`, and its argument joins `pieces`."""

    def __init__(self, system, region, meanings, stored=lambda polynomial, region, named=None: None):
        self.stored, self.named = stored, {}  # each named term, with its range
        self.region, self.meanings, self.pieces = region, meanings, {}
        self.tables = {table["name"]: table for table in system.get("tables", [])}
        self.knee = system["observer"].get("knee", 8)

    def summands(self, formula):
        """Only numbers are multiplied out, so k*(a - b) stays whole."""
        return [summand for _, summand in self.weighted_summands(formula)]

    def weighted_summands(self, formula):
        """Each summand, after the rational factor that is written outside its term."""
        self.source = formula.replace("^", "**")
        return self._summands(ast.parse(self.source, mode="eval").body)

    def _weight(self, node):
        match node:
            case ast.Constant():
                return self._value(node).get((), 0)
            case ast.UnaryOp(op=ast.USub()):
                return -self._weight(node.operand)
            case ast.BinOp(op=ast.Mult()):
                return self._weight(node.left) * self._weight(node.right)
            case ast.BinOp(op=ast.Div()):
                return self._weight(node.left) / self._weight(node.right)
        return Fraction(1)

    def _summands(self, node):
        def scaled(inner, factor, weight):
            return [(weight * own, poly.product(factor, part)) for own, part in self._summands(inner)]

        match node:
            case ast.UnaryOp(op=ast.USub()):
                return scaled(node.operand, poly.constant(-1), -1)
            case ast.BinOp(op=ast.Add()):
                return self._summands(node.left) + self._summands(node.right)
            case ast.BinOp(op=ast.Sub()):
                return self._summands(node.left) + scaled(node.right, poly.constant(-1), -1)
            case ast.BinOp(op=ast.Mult()) if not poly.names_in(self._value(node.left)):
                return scaled(node.right, self._value(node.left), self._weight(node.left))
            case ast.BinOp(op=ast.Mult()) if not poly.names_in(self._value(node.right)):
                return scaled(node.left, self._value(node.right), self._weight(node.right))
            case ast.BinOp(op=ast.Div()) if not poly.names_in(self._value(node.right)):
                return scaled(
                    node.left, self._power(self._value(node.right), -1), 1 / self._weight(node.right)
                )
        value = self._value(node)
        return [(self._weight(node), value)]

    def _value(self, node):
        match node:
            case ast.Constant():
                return poly.constant(Fraction(self.source[node.col_offset : node.end_col_offset]))
            case ast.Name(id="pi"):
                return poly.call("pi")
            case ast.Name(id=name):
                return self.meanings.get(name, poly.variable(name))
            case ast.UnaryOp(op=ast.USub()):
                return poly.negative(self._value(node.operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                weight = 1 if isinstance(node.op, ast.Add) else -1
                return poly.plus(self._value(node.left), self._value(node.right), weight)
            case ast.BinOp(op=ast.Mult()):
                return poly.product(self._value(node.left), self._value(node.right))
            case ast.BinOp(op=ast.Div()):
                return poly.product(self._value(node.left), self._power(self._value(node.right), -1))
            case ast.BinOp(op=ast.Pow()) if not poly.powers_in(self._value(node.right)):
                return self._power(self._value(node.left), self._value(node.right).get((), 0))
            case ast.Call():
                return self._call(node.func.id, *map(self._value, node.args))
        raise OutOfReach(ast.unparse(node))

    def _is_positive(self, polynomial):
        return ranges.sign_of(polynomial, self.region) == 1 or ranges.least(polynomial, self.region) > 0

    def _power(self, base, exponent):
        if exponent.denominator > 1:
            require(ranges.least(base, self.region) >= 0, "a root's argument may be negative")
        if exponent < 0 and not ranges.sign_of(base, self.region):
            require(self._is_positive(base) or self._is_positive(poly.negative(base)), "a divisor may be 0")
        return poly.raised(base, exponent)

    def _call(self, function, argument, *others):
        if function in self.tables:
            return self._table(self.tables[function], argument)
        if function == "sqrt":
            return self._power(argument, HALF)
        if function == "sign":
            sign = ranges.sign_of(argument, self.region)
            return poly.constant(sign) if sign else self._piece("sign", argument, Fraction(-1), Fraction(1))
        if function == "log":
            require(self._is_positive(argument), "a logarithm's argument may be 0")
        if function not in poly.PARTIALS:
            raise OutOfReach(function)
        return poly.call(function, argument, *others)

    def _table(self, table, argument):
        """Its first line, and a ramp from each inner point."""
        x, y = exact(table["x"]), exact(table["y"])
        lower, upper = ranges.extremes(argument, self.region)
        require(x[0] <= lower and upper <= x[-1], "a table is read past its ends")
        slopes = np.diff(y) / np.diff(x)
        result = poly.plus(poly.constant(y[0] - slopes[0] * x[0]), argument, slopes[0])
        for point, (before, after) in zip(x[1:-1], itertools.pairwise(slopes), strict=True):
            ramp = poly.call("max", poly.plus(argument, poly.constant(-point)), {})
            result = poly.plus(result, ramp, after - before)
        return result

    def _piece(self, kind, argument, lower, upper):
        name = f"[{kind} {poly.spelling(argument)}]"
        self.region[name], self.pieces[name] = (lower, upper), argument
        return poly.variable(name)

    def uses(self, term):
        """Its variables, with those that its pieces stand for."""
        names = poly.names_in(term)
        return names.union(*(self.uses(self.pieces[name]) for name in names if name in self.pieces))

    def _with_knee(self, base, p):
        """baseᵖ, as step 7 has it."""
        if not 0 < p < 1 or self._is_positive(base):
            return poly.raised(base, p)
        top = ranges.extremes(base, self.region)[1]
        t = (1 if top == INF else top) * Fraction(2) ** -self.knee
        i = round(Fraction(t.denominator.bit_length() - t.numerator.bit_length(), p.denominator))
        knee = poly.constant(Fraction(2) ** (-i * p.denominator))
        height = poly.constant((1 - p) * Fraction(2) ** (-i * p.numerator))
        _, gap = ranges.extremes(
            poly.product(height, poly.raised(poly.constant(p), p / (1 - p))), self.region
        )
        chord = poly.product(base, poly.raised(poly.call("max", base, knee), p - 1))
        return poly.plus(chord, self._piece(f"root {p}", base, Fraction(0), gap))

    def extremes(self, polynomial):
        """The certificate's bounds on it, or else those of our own search."""
        return self.stored(polynomial, self.region) or ranges.extremes(polynomial, self.region)

    def true_extremes(self, polynomial):
        """Its bounds at a true run's values, which the ranges of named terms narrow."""
        return self.stored(polynomial, self.region, self.named) or ranges.extremes(polynomial, self.region)

    def nominal_value(self, name):
        lower, upper = self.region[name]
        if name in self.pieces:
            return Fraction(0)
        return (lower + upper) / 2 if upper - lower < INF else min(max(Fraction(0), lower), upper)

    def at_nominal(self, term):
        uncertain = [name for name in poly.names_in(term) if name[0] not in "xu"]
        return poly.at(term, {name: self.nominal_value(name) for name in uncertain})

    def whole(self, term, n):
        """The term by its range, if that is bounded."""
        (lower, upper), flat = self.true_extremes(term), np.zeros(n, dtype=object)
        return Split({}, flat, flat, upper - lower) if upper - lower < INF else None

    def split(self, term, n):
        """Steps 5 to 8. Every root of a state that may reach 0 is taken to be steep."""
        if any(name[0] == "x" for name in poly.names_in(term)):
            term = poly.replaced(term, self._with_knee)
        nominal = self.at_nominal(term)
        lower, upper = self.true_extremes(poly.plus(term, nominal, -1))
        slope, R = np.zeros((2, n), dtype=object)
        for j in range(n):
            slope[j] = coefficient(nominal, f"x{j + 1}")
            curved = poly.plus(poly.derivative(nominal, f"x{j + 1}"), poly.constant(slope[j]), -1)
            a, b = self.extremes(curved)
            if INF in (b - a, upper - lower):
                return Split({}, 0 * slope, 0 * R, INF)
            a, b = -double_above(-a), double_above(b)
            middle = a if a == b else Fraction(float(a) / 2 + float(b) / 2)
            slope[j], R[j] = slope[j] + middle, max(b - middle, middle - a)
        return Split(nominal, slope, R, upper - lower)


def coefficient(polynomial, name):
    return polynomial.get(((name, 1),), Fraction(0))


def merged(terms):
    """Terms with parallel columns and a common variable become one."""
    groups = []
    for items, column in terms.items():
        if not column.any():
            continue
        term, row, kept = dict(items), np.flatnonzero(column)[0], []
        for other, other_column in groups:
            ratio = other_column[row] / column[row]
            if poly.names_in(term) & poly.names_in(other) and (other_column == ratio * column).all():
                term = poly.plus(term, other, ratio)
            else:
                kept.append((other, other_column))
        groups = [*kept, (term, column)]
    return groups


def _ours(text):
    """An input's noise is n in a certificate, and e here."""
    return re.sub(r"\bn(?=[0-9]+\b)", "e", text)


def _facts(system, entry, pieces=None):
    """The entry's region, and each polynomial with its bounds. `pieces` gives our names for its pieces."""
    pieces = pieces or {}
    region = {pieces.get(j, _ours(j)): tuple(map(number, side)) for j, side in entry["ranges"].items()}
    reader = Reader(system, region, {name: poly.variable(ours) for name, ours in pieces.items()})
    bounded = [poly.total(reader.summands(_ours(entry["formula"])))]
    if entry["quantity"] == "slopes":
        states = sorted((name for name in entry["ranges"] if name[0] == "x"), key=lambda name: int(name[1:]))
        bounded = [poly.derivative(bounded[0], name) for name in states]
    require(len(bounded) == len(entry["bounds"]), "a pair of bounds is missing")
    return region, [(p, *map(number, pair)) for p, pair in zip(bounded, entry["bounds"], strict=True)]


def prove_stored(system, entry):
    region, facts = _facts(system, entry)
    for polynomial, lower, upper in facts:
        for signed, limit in (polynomial, lower), (poly.negative(polynomial), -upper):
            require(ranges.is_at_least(signed, region, limit), f"a bound for {entry['formula']}")


def _scaled(polynomial, known, lower, upper):
    """The polynomial's bounds, if it is c·known + constant."""
    monomial = max(known, default=())
    if not monomial or monomial not in polynomial:
        return None
    factor = polynomial[monomial] / known[monomial]
    rest = poly.plus(polynomial, known, -factor)
    return (
        None if poly.powers_in(rest) else tuple(sorted(factor * x + rest.get((), 0) for x in (lower, upper)))
    )


def _holds_the_term(side, term, its_range, region):
    """Whether every true value of a named term is within the side."""
    if side[0] <= its_range[0] and its_range[1] <= side[1]:
        return True
    above = side[0] <= its_range[0] or ranges.is_at_least(term, region, side[0])
    return above and (its_range[1] <= side[1] or ranges.is_at_least(poly.negative(term), region, -side[1]))


def stored_bounds(system, entries, polynomial, region, named=None):
    """The stored bounds on the polynomial, if any hold on the whole region. They are proved already.

    With `named` terms, it is the meet of those that hold at true values.
    """
    if named:
        found = [stored_bounds(system, entries, polynomial, region)]
        found += [_true_bounds(system, entry, polynomial, region, named) for entry in entries]
        found = [pair for pair in found if pair]
        return (max(lower for lower, _ in found), min(upper for _, upper in found)) if found else None
    entries = [entry for entry in entries if not any(name[0] in "tc" for name in entry["ranges"])]
    names = poly.names_in(polynomial)
    our_pieces = sorted(name for name in names if name[0] == "[")
    for entry in entries:
        their_pieces = [name for name in entry["ranges"] if name[0] == "s"]
        for order in itertools.permutations(our_pieces, len(their_pieces)):
            box, facts = _facts(system, entry, dict(zip(their_pieces, order, strict=True)))
            if all(j in box and box[j][0] <= region[j][0] and region[j][1] <= box[j][1] for j in names):
                for fact in facts:
                    if fact[2] - fact[1] < INF and (found := _scaled(polynomial, *fact)):
                        return found
    return None


def _true_bounds(system, entry, polynomial, region, named):
    """The bounds that an entry in named terms puts on the polynomial's true values, if it puts any."""
    sides = {_ours(name): tuple(map(number, side)) for name, side in entry["ranges"].items()}
    used = {name: named[name] for name in sides if name in named}
    if not used or entry["quantity"] != "values":
        return None
    if not all(_holds_the_term(sides[name], *used[name], region) for name in used):
        return None
    their_pieces = [name for name in sides if name[0] == "s"]
    our_pieces = sorted(name for name in region if name[0] == "[")
    for order in itertools.permutations(our_pieces, len(their_pieces)):
        pieces = dict(zip(their_pieces, order, strict=True))
        box = {pieces.get(name, name): side for name, side in sides.items() if name not in used}
        if not all(j in region and a <= region[j][0] and region[j][1] <= b for j, (a, b) in box.items()):
            continue
        meanings = {name: poly.variable(ours) for name, ours in pieces.items()}
        reader = Reader(system, dict(region), meanings | {name: term for name, (term, _) in used.items()})
        known, (lower, upper) = (
            poly.total(reader.summands(_ours(entry["formula"]))),
            map(number, entry["bounds"][0]),
        )
        if upper - lower < INF and (found := _scaled(polynomial, known, lower, upper)):
            return found
    return None
