"""The channel form of a plant. Each equation is first a list of polynomials, its summands."""

import re
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from . import polynomials as poly
from . import terms
from .exact import INF, OutOfReach, each, ends, exact, number, require, times, width
from .sampling import Flow, Step, is_less

EXTRAS = ("tolerances", "tables", "input_ranges", "unknown_ranges", "slew", "input_noise", "relative_noise")
EXTRAS += ("input_delays", "output_delays", "continuous", "periods")
EXTRAS += ("term_ranges", "noise_formulas", "tolerance_slew")
WHOLE = -INF, INF


def is_extended(system):
    formulas = " ".join(system["f"] + system["g"])
    return any(key in system for key in EXTRAS) or bool(re.search(r"\b([udp][0-9]|sign|atan2)", formulas))


class Channel(NamedTuple):
    """`rounding` is that of the column. `nominal` is the γ₀ that the channel follows, if there is one."""

    column: np.ndarray
    delta: Fraction
    R: np.ndarray
    nominal: dict
    is_held: bool = True
    rounding: np.ndarray | int = 0
    rest: dict | None = None  # the channel less its nominal part, before sampling
    slope: np.ndarray | int = 0  # what it has given to A and C


class Form:
    """S, R and δ are those of the channels after w and v. G and H are the columns with δ = ∞.

    `linear` is [A; C] and `known` is [B; D]. The true entries of these and of S are within their `rounding`.
    An observer with Jacobian bounds needs no terms. With `free`, it is the form of claim 12.
    """

    def __init__(self, system, free=False, with_terms=True, derivation=None):
        derivation = derivation or {"version": 1, "enclosures": []}
        self.version = derivation["version"]
        bounds = partial(terms.stored_bounds, system, derivation["enclosures"])
        self.system, self.free, self.with_terms = system, free, with_terms
        self.own, self.l, self.p = (len(system[key]) for key in ("states", "outputs", "unknown_inputs"))
        self._lay_out()
        self.formulas, self.noisy = system["f"] + system["g"], list(self._given("input_noise"))
        if free:
            self._keep_linear_parts()
        listed = [] if free else system["observer"].get("arrays", {}).get("by_range", [[[]]])[0][0]
        require([i in self.slewed for i in listed], "by_range names an input without a slew limit")
        self.meanings, by_range = self._meanings(), {f"d{int(i) + 1}" for i in listed}
        in_terms = {name: meaning for name, meaning in self.meanings.items() if name not in by_range}
        self.reader = terms.Reader(system, self.region, in_terms, bounds)
        for j, named in enumerate([] if free else system.get("term_ranges", [])):
            formula = poly.total(self.reader.summands(named["formula"]))
            self.reader.named[f"t{j + 1}"] = formula, tuple(map(number, named["range"]))
            shift = poly.plus(self.reader.at_nominal(formula), formula, -1)
            self.reader.named[f"c{j + 1}"] = shift, bounds(shift, self.region) or WHOLE
        self.linear = np.zeros((self.n + self.l, self.n), dtype=object)
        self.known = np.zeros((self.n + self.l, len(system["inputs"])), dtype=object)
        self.linear_rounding, self.known_rounding, self.right_sides = 0 * self.linear, 0 * self.known, []
        self._add_rows()
        self.channels = self._channels()
        if system.get("continuous"):
            self._sample(number(system["discretized"]["dt"]))
        self.channels += [] if free or not with_terms else self._noise_channels()
        self.A, self.C = self.linear[: self.n], self.linear[self.n :]
        self.S = self._stacked([channel.column for channel in self.channels], self.n + self.l).T
        roundings = [channel.rounding + 0 * channel.column for channel in self.channels]
        self.S_rounding = self._stacked(roundings, self.n + self.l).T
        self.R = self._stacked([channel.R for channel in self.channels], self.n)
        self.delta = np.array([channel.delta for channel in self.channels], dtype=object)
        self.G, self.H = np.vsplit(self.S[:, self.delta == INF], [self.n])

    @staticmethod
    def _stacked(rows, length):
        return np.array(rows, dtype=object).reshape(len(rows), length)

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
        for k in [] if self.free else self._given("periods"):
            period = self._side("periods", k)[1]
            self.v[k] += 2 * max(self.v[k] or period / 2**20, period / 2**32) / 2**10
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
        for j, chain in self.late_inputs.items():
            self.known[chain[0], j] = 1
        for k, chain in self.late_outputs.items():
            self.linear[self.n + k, chain[-1]] = 1

    def _meanings(self):
        """What the names of the stored formulas stand for. e is an input's noise."""
        found = {f"d{i + 1}": poly.variable(f"x{state + 1}") for i, state in self.slewed.items()}
        for j, chain in self.late_inputs.items():
            found[f"u{j + 1}"] = poly.variable(f"x{chain[-1] + 1}")
        for j in self.noisy:
            logged = found.get(f"u{j + 1}", poly.variable(f"u{j + 1}"))
            found[f"u{j + 1}"] = poly.plus(logged, poly.variable(f"e{j + 1}"))
        return found

    def _equations(self):
        """For each of the plant's own equations: its row of the form, its linear part, and its summands."""
        system, reader = self.system, self.reader
        for i, formula in enumerate(self.formulas):
            k, linear, in_terms = i - self.own, {}, {}
            row = i if k < 0 else self.late_outputs.get(k, [self.n + k])[0]
            for letter, key in zip("xud", "ABG" if k < 0 else "CDH", strict=True):
                for j, weight in enumerate(exact(system[key][i if k < 0 else k])):
                    name = f"{letter}{j + 1}"
                    linear = poly.plus(linear, self.meanings.get(name, poly.variable(name)), weight)
                    in_terms = poly.plus(in_terms, reader.meanings.get(name, poly.variable(name)), weight)
            summands = reader.weighted_summands(formula) if self.with_terms else []
            parts = [summand for _, summand in summands]
            whole = poly.total([linear, *parts])
            self.right_sides.append(whole)
            if self.free:
                linear, summands = whole, []
            elif k in self._given("relative_noise"):
                reading = poly.total([in_terms, *parts])
                weight = reading[min(reading)] if len(reading) == 1 else 1
                summands.append((weight, poly.product(poly.variable(f"r{k + 1}"), reading)))
            yield row, linear, summands

    def _keep_linear_parts(self):
        """With the tolerances at their middles, the rest is dropped, and the noise of the inputs in it."""
        middles = {name: poly.constant(sum(side) / 2) for name, side in self.region.items() if name[0] == "p"}
        reader = terms.Reader(self.system, self.region, middles)
        for i, formula in enumerate(self.formulas):
            kept = ["0"]
            for monomial, weight in poly.total(reader.summands(formula)).items():
                names = reader.uses({monomial: weight}) - reader.pieces.keys()
                if any(monomial == ((name, 1),) for name in names):
                    kept.append(f"{weight}*{min(names)}")
                else:
                    require([name[0] == "u" for name in names], "the plant is not affine")
                    self.noisy = [j for j in self.noisy if f"u{j + 1}" not in names]
            self.formulas[i] = " + ".join(kept)

    def _channels(self):
        """It also fills in [A; C] and [B; D]."""
        self.unknown = [i for i in range(self.p) if i not in self.slewed]
        names = [f"d{i + 1}" for i in self.unknown] + [f"e{j + 1}" for j in self.noisy]
        columns = {name: np.zeros(self.n + self.l, dtype=object) for name in names}
        factors, first_spellings = {}, {}
        for row, linear, summands in self._equations():
            for letter, matrix in ("x", self.linear), ("u", self.known):
                for j in range(matrix.shape[1]):
                    matrix[row, j] += terms.coefficient(linear, f"{letter}{j + 1}")
            for name, column in columns.items():
                column[row] = terms.coefficient(linear, name)
            for weight, summand in summands:
                if not poly.names_in(summand):
                    continue
                lead = summand[min(summand)]
                shape = tuple(sorted((monomial, value / lead) for monomial, value in summand.items()))
                scale = lead / first_spellings.setdefault(shape, lead / weight)
                term = tuple(sorted((monomial, value / scale) for monomial, value in summand.items()))
                factors.setdefault(term, np.zeros(self.n + self.l, dtype=object))[row] += scale
        found = [
            Channel(columns[name], upper - lower, 0 * self.w, {}, rest=poly.variable(name))
            for name, (lower, upper) in zip(names, map(self.region.get, names), strict=True)
        ]
        groups = terms.merged(factors)
        listed = self.system["observer"].get("arrays", {}).get("whole_terms", [[[]]])[0][0]
        with_states = [term for term, _ in groups if any(name[0] == "x" for name in poly.names_in(term))]
        whole = [term for place, term in enumerate(with_states) if place in listed]
        return found + [self._term_channel(term, column, term in whole) for term, column in groups]

    def _term_channel(self, term, column, is_whole):
        split = (is_whole and self.reader.whole(term, self.n)) or self.reader.split(term, self.n)
        self.linear += np.outer(column, split.slope)
        own_states = {f"x{j + 1}" for j in range(self.own)}
        moves = any(name in own_states or name[0] == "p" for name in self.reader.uses(term))
        is_held = not (moves and column[: self.own].any())
        rest = poly.plus(term, split.nominal, -1)
        return Channel(column, split.delta, split.R, split.nominal, is_held, rest=rest, slope=split.slope)

    def _noise_channels(self):
        """A noise formula is in the logged inputs, and stands in the sensor's own row."""
        logged, channels = terms.Reader(self.system, self.region, {}, self.reader.stored), []
        for k, text in self._given("noise_formulas").items():
            self.region[f"v{k + 1}"] = Fraction(-1), Fraction(1)
            lower, upper = logged.extremes(poly.total(logged.summands(f"v{k + 1}*({text})")))
            column = np.zeros(self.n + self.l, dtype=object)
            column[self.n + k] = 1
            channels.append(Channel(column, upper - lower, 0 * self.w, {}))
        return channels

    def _sample(self, h):
        """The plant's own rows describe dx/dt so far. They become those of one step."""
        own = self.own
        step, flow = Step(h * self.linear[:own, :own]), Flow(self, h)
        if self.version > 1 and step.speed > 128 and not all(channel.is_held for channel in self.channels):
            raise OutOfReach("so stiff an equation")
        self.linear[:own, :own], self.linear_rounding[:own, :own] = step.power()
        self.linear[:own, own:], self.linear_rounding[:own, own:] = step.mean(h * self.linear[:own, own:])
        self.known[:own], self.known_rounding[:own] = step.mean(h * self.known[:own])
        self.channels = [part for channel in self.channels for part in self._sampled(channel, step, flow, h)]

    def _sampled(self, channel, step, flow, h):
        def padded(column):
            return np.concatenate([column, 0 * channel.column[self.own :]])

        in_dynamics, no_R = channel.column[: self.own], 0 * channel.R
        at_sample = channel.column - padded(in_dynamics)
        mean, rounding = map(padded, step.mean(h * in_dynamics))
        if channel.is_held:
            return [channel._replace(column=mean + at_sample, rounding=rounding)]
        delta, moves = channel.delta, flow.motion(channel)
        swing, tilt = delta + moves.drift, step.tilt(h * in_dynamics)
        followed = (moves.R, moves.nominal) if swing < INF else (no_R, {})
        rests, reach = step.remainder(h * in_dynamics, tilt), delta + 2 * moves.reach
        fast, area = np.zeros(self.own, dtype=bool), rests
        if self.version > 1 and step.speed > 4 and swing < INF:
            area = step.area(h * in_dynamics)
            fitted = abs(mean[: self.own]) * (delta + 2 * moves.shift) + (abs(tilt) / 2 + rests) * swing
            fast = is_less(area * reach, np.minimum(fitted, 2 * rests * swing))
        slow = padded(~fast)
        parts = [
            channel._replace(column=at_sample),
            Channel(mean * slow, delta + 2 * moves.shift, *followed, rounding=rounding * slow),
            Channel(padded(tilt) * slow, swing / 2, no_R, {}),
            Channel(mean * padded(fast), Fraction(0), *followed, rounding=rounding * padded(fast)),
        ]
        for row, is_fast in zip(np.diag(np.where(fast, area, rests)), fast, strict=True):
            parts.append(Channel(padded(row), reach if is_fast else swing, no_R, {}))
        if moves.rate:
            column, error = map(padded, step.ramp(h * h * in_dynamics))
            parts.append(Channel(column, Fraction(0), *moves.rate, rounding=error))
        return [part for part in parts if np.any(abs(part.column) + part.rounding)]

    def Lambda(self, V):
        """For each row of V, at least |V S|, whatever the rounding."""
        return abs(times(V, self.S)) + times(abs(V), self.S_rounding)

    def gain(self, V, W=0):
        """For each row of V, at least |V [A; C] − W| + |V S| R."""
        rho = abs(times(V, self.linear) - W) + times(abs(V), self.linear_rounding)
        return rho + times(self.Lambda(V), self.R) if self.R.any() else rho

    def noise(self, V, left_out):
        """For each row of V, |Λ| δ over w, v and the channels but for those left out."""
        kept = [c for c in range(len(self.channels)) if c not in left_out]
        sizes = np.hstack([abs(V), self.Lambda(V)[:, kept]])
        return times(sizes, np.hstack([self.w, self.v, self.delta[kept]]))

    def require_free(self):
        noises = [self._side(key, j) for key in ("input_noise", "relative_noise") for j in self._given(key)]
        require([lower <= 0 <= upper for lower, upper in noises], "a noise cannot be 0")
