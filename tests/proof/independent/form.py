"""The channel form of a discrete plant. Each equation is first a list of polynomials, its summands."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from . import polynomials as poly
from .exact import INF, OutOfReach, each, ends, exact, identity, number, require, width

EXTRAS = ("tolerances", "tables", "input_ranges", "unknown_ranges", "slew", "input_noise", "relative_noise")
EXTRAS += ("input_delays", "output_delays", "continuous")
WHOLE = -INF, INF


def is_extended(system):
    formulas = " ".join(system["f"] + system["g"])
    return any(key in system for key in EXTRAS) or bool(re.search(r"\b([udp][0-9]|sign|atan2)", formulas))


class Channel(NamedTuple):
    column: np.ndarray
    delta: Fraction


class Form:
    """S and δ are those of the channels after w and v. G and H are the columns with δ = ∞.

    A plant that is not extended gets no terms here, as they are only spot-checked. With `free`, it is the
    form of claim 12.
    """

    def __init__(self, system, free=False):
        if system.get("continuous"):
            raise OutOfReach("a differential equation")
        self.system, self.free = system, free
        self.own, self.l, self.p = (len(system[key]) for key in ("states", "outputs", "unknown_inputs"))
        self._lay_out()
        self.linear = np.zeros((self.n + self.l, self.n), dtype=object)
        self._add_rows()
        self.channels = self._channels()
        self.A, self.C = self.linear[: self.n], self.linear[self.n :]
        columns = np.array([channel.column for channel in self.channels], dtype=object)
        self.S = columns.reshape(len(columns), self.n + self.l).T
        self.delta = np.array([channel.delta for channel in self.channels], dtype=object)
        self.G, self.H = np.vsplit(self.S[:, self.delta == INF], [self.n])

    def _given(self, key):
        return {j: value for j, value in enumerate(self.system.get(key, [])) if value is not None}

    def _side(self, key, j):
        return tuple(map(number, self._given(key).get(j, ("-inf", "inf"))))

    def _lay_out(self):
        """The states, with their ranges, their first widths and their noise."""
        system = self.system
        sides = list(zip(*ends(system["domain"]), strict=True))
        start, w = list(width(system["initial"])), list(width(system["process_noise"]))

        def added(count, side, first_width, noise=0):
            sides.extend([side] * count)
            start.extend([first_width] * count)
            w.extend([noise] * count)
            return range(len(sides) - count, len(sides))

        self.slewed, self.late_inputs, self.late_outputs = {}, {}, {}
        for i, limit in self._given("slew").items():
            lower, upper = self._side("unknown_ranges", i)
            self.slewed[i] = added(1, (lower, upper), upper - lower, 2 * number(limit))[0]
        for j, steps in self._given("input_delays").items():
            lower, upper = self._side("input_ranges", j)
            self.late_inputs[j] = added(steps, (lower, upper), upper - lower)
        for k, steps in self._given("output_delays").items():
            self.late_outputs[k] = added(steps, WHOLE, 0)
        self.n, self.start, self.w = len(sides), each(Fraction, start), each(Fraction, w)
        self.v = width(system["measurement_noise"])
        self.region = {f"x{j + 1}": side for j, side in enumerate(sides)}
        for letter, key, names in (
            ("u", "input_ranges", "inputs"),
            ("d", "unknown_ranges", "unknown_inputs"),
            ("e", "input_noise", "inputs"),
            ("r", "relative_noise", "outputs"),
        ):
            self.region |= {f"{letter}{j + 1}": self._side(key, j) for j in range(len(system[names]))}
        for j, tolerance in enumerate(system.get("tolerances", [])):
            self.region[f"p{j + 1}"] = tuple(map(number, tolerance["range"]))

    def _add_rows(self):
        for state in self.slewed.values():
            self.linear[state, state] = 1
        for chain in *self.late_inputs.values(), *self.late_outputs.values():
            self.linear[chain[1:], chain[:-1]] = 1
        for k, chain in self.late_outputs.items():
            self.linear[self.n + k, chain[-1]] = 1

    def _meanings(self):
        """What the names of the stored formulas stand for. e is an input's noise."""
        found = {f"d{i + 1}": poly.variable(f"x{state + 1}") for i, state in self.slewed.items()}
        for j, chain in self.late_inputs.items():
            found[f"u{j + 1}"] = poly.variable(f"x{chain[-1] + 1}")
        for j in self._given("input_noise"):
            logged = found.get(f"u{j + 1}", poly.variable(f"u{j + 1}"))
            found[f"u{j + 1}"] = poly.plus(logged, poly.variable(f"e{j + 1}"))
        if self.free:
            found |= {name: poly.constant(self._nominal(name)) for name in self.region if name[0] == "p"}
        return found

    def _nominal(self, name):
        if name.startswith("sign"):
            return Fraction(0)
        if INF in map(abs, self.region[name]):
            raise OutOfReach("an unknown input without a range in a term")
        return sum(self.region[name]) / 2

    def _equations(self):
        """For each of the plant's own equations: its row of the form, its linear part, and its summands."""
        system, reader = self.system, poly.Reader(self.region, self._meanings())
        for i, formula in enumerate(system["f"] + system["g"]):
            k, linear = i - self.own, {}
            row = i if k < 0 else self.late_outputs.get(k, [self.n + k])[0]
            for letter, key in zip("xud", "ABG" if k < 0 else "CDH", strict=True):
                for j, weight in enumerate(exact(system[key][i if k < 0 else k])):
                    name = f"{letter}{j + 1}"
                    linear = poly.plus(linear, reader.meanings.get(name, poly.variable(name)), weight)
            summands = reader.summands(formula) if is_extended(system) else []
            whole = linear
            for summand in summands:
                whole = poly.plus(whole, summand)
            if self.free:
                linear, summands = whole, []
            elif k in self._given("relative_noise"):
                summands.append(poly.product(poly.variable(f"r{k + 1}"), whole))
            yield row, linear, summands

    def _channels(self):
        """It also fills in [A; C]."""
        self.unknown = [i for i in range(self.p) if i not in self.slewed]
        names = [f"d{i + 1}" for i in self.unknown] + [f"e{j + 1}" for j in self._given("input_noise")]
        columns = {name: np.zeros(self.n + self.l, dtype=object) for name in names}
        terms = {}
        for row, linear, summands in self._equations():
            self.linear[row] += self._slope(linear)
            for name, column in columns.items():
                column[row] = _coefficient(linear, name)
            for summand in filter(poly.names_in, summands):
                scale = summand[min(summand)]
                term = tuple(sorted((monomial, value / scale) for monomial, value in summand.items()))
                terms.setdefault(term, np.zeros(self.n + self.l, dtype=object))[row] += scale
        found = [Channel(columns[name], self.region[name][1] - self.region[name][0]) for name in names]
        return found + [self._term_channel(*group) for group in _merged(terms)]

    def _slope(self, polynomial):
        """∂/∂x, which must be constant."""
        for monomial in polynomial:
            is_linear = len(monomial) == 1 and monomial[0][1] == 1
            if not is_linear and any(name[0] != "u" for name, _ in monomial):
                raise OutOfReach("a term that is not affine at the middle of its tolerances")
        return np.array([_coefficient(polynomial, f"x{j + 1}") for j in range(self.n)], dtype=object)

    def _term_channel(self, term, column):
        uncertain = {name: self._nominal(name) for name in poly.names_in(term) if name[0] not in "xu"}
        nominal = poly.at(term, uncertain)
        self.linear += np.outer(column, self._slope(nominal))
        least, most = poly.extremes(poly.plus(term, nominal, -1), self.region)
        return Channel(column, most - least)

    def noise(self, left_out):
        """The columns and the widths of w, v and the channels but for those left out."""
        kept = [c for c in range(len(self.channels)) if c not in left_out]
        S = np.hstack([identity(self.n + self.l), self.S[:, kept]])
        return S, np.hstack([self.w, self.v, self.delta[kept]])

    def require_free(self):
        noises = [self._side(key, j) for key in ("input_noise", "relative_noise") for j in self._given(key)]
        require([lower <= 0 <= upper for lower, upper in noises], "a noise cannot be 0")


def _coefficient(polynomial, name):
    return polynomial.get(((name, 1),), Fraction(0))


def _merged(terms):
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
