"""The faults that alarm taps must catch, from "The proof" in docs/alarms.md."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import polynomials as poly
from . import recursions
from .exact import INF, exact, identity, left_inverse, number, require, times
from .form import Form


class Direction(NamedTuple):
    """A fault adds `column` times its error, to within `rounding` and each channel's column times its σ."""

    column: np.ndarray
    rounding: np.ndarray
    sigma: np.ndarray


def periods(form):
    """The ends of the period of each output that has one."""
    return {k: tuple(map(number, side)) for k, side in enumerate(form.system.get("periods", [])) if side}


def predicted(form, widths):
    """At least the widths of [x⁺; y], from those of x."""
    rows, domain = identity(form.n + form.l), [form.region[f"x{j + 1}"] for j in range(form.n)]
    within = np.minimum(widths, [upper - lower for lower, upper in domain])
    return times(form.gain(rows), within) + form.noise(rows, left_out=[])


def outputs_one_step_on(form, widths):
    return predicted(form, predicted(form, widths)[: form.n])[form.n :]


class Alarm:
    """V, |Λ| and K have a row for each lag."""

    def __init__(self, form, stored, settled):
        self.form, self.stored, self.settled, self.span = form, stored, settled, stored["span"]

    @cached_property
    def sizes(self):
        form, nothing = self.form, np.zeros((1, self.form.n), dtype=object)
        V, next_W, _ = recursions.exact_taps(form, nothing, self.stored["Y"], self.stored["W"])
        K = form.gain(V, next_W)
        noise = form.noise(V, left_out=np.flatnonzero(form.delta == INF))
        return V, K, K.sum(axis=0) @ self.settled + noise.sum()

    def catches(self, fault, size, direction, e):
        V, K, theta = self.sizes
        V, K = V[: self.span + 1], K[: self.span + 1]
        errors = np.array([[1 if fault == "bias" else self.span - j for j in range(len(V))]], dtype=object)
        doubt = times(abs(V), direction.rounding) + times(self.form.Lambda(V), direction.sigma)
        gain = abs(times(errors, V) @ direction.column) - errors @ doubt
        shift = times(errors, K) @ e
        return gain > shift and size > theta / (gain - shift)


class Monitor:
    def __init__(self, c):
        self.form = c.form if c.is_on_form else Form(c.system, derivation=c.derivation)
        self.outputs, self.inputs = c.system["outputs"], c.system["inputs"]
        settled = exact(c.bounds["state_width"]) * Fraction(11, 10)
        self.quadratic = c.quadratic
        if c.quadratic:
            settled = settled * c.quadratic.hull_factor
        self.alarms = [Alarm(self.form, stored, settled) for stored in c.evidence.get("alarms", [])]
        self.settled = settled
        if c.quadratic:
            return
        one = identity(self.form.n)
        self.N = np.hstack([one, c.constant("K")]) if c.kind == "sisio" else c.lags.noise_gains
        self.steady = left_inverse(one - c.constant("M"))
        require(self.steady is not None and (self.steady >= 0).all(), "ρ(M) < 1")

    def _direction(self, name):
        form, sigma = self.form, np.zeros(len(self.form.channels), dtype=object)
        if name in self.outputs:
            column = identity(form.n + form.l)[form.n + self.outputs.index(name)]
            return Direction(column, 0 * column, sigma)
        j = self.inputs.index(name)
        column, rounding = form.known[:, j], form.known_rounding[:, j]
        for index, channel in enumerate(form.channels):
            a, b = form.reader.extremes(poly.derivative(channel.nominal, f"u{j + 1}"))
            require(b - a < INF, "a term's slope in the input has no bound")
            middle, sigma[index] = (a + b) / 2, (b - a) / 2
            column, rounding = column + middle * channel.column, rounding + abs(middle) * channel.rounding
        return Direction(column, rounding, sigma)

    def _keeps_the_turns(self, error, size, e):
        form, gain = self.form, self.form.gain(identity(self.form.n + self.form.l))
        growth = times(gain[form.n :], times(gain[: form.n], e) + 2 * size[: form.n]) + 2 * size[form.n :]
        hull = outputs_one_step_on(form, self.settled) + error * growth
        return all(hull[k] < period for k, (period, _) in periods(form).items())

    def catches(self, claim):
        """With an M, e is the least with M e + 4 N |c| ≤ e. The fault's own taps are tried first."""
        form, direction = self.form, self._direction(claim["name"])
        size = abs(direction.column) + direction.rounding + (abs(form.S) + form.S_rounding) @ direction.sigma
        cut = [name for name in self.quadratic.axes if name[0] == "u"] if self.quadratic else []
        require(
            claim["name"] not in [form.system["inputs"][int(name[1:]) - 1] for name in cut], "a cut input"
        )
        e = self.quadratic.growth(size) if self.quadratic else times(self.steady, 4 * times(self.N, size))
        in_time = [alarm for alarm in self.alarms if alarm.span <= claim["within"]]
        if claim["name"] in [self.outputs[k] for k in periods(form)]:
            W = outputs_one_step_on(form, self.settled)[self.outputs.index(claim["name"])]
            is_bias = claim["fault"] == "bias"
            if number(claim["size"]) > W and (is_bias or claim["within"] > 0):
                return True
            in_time = [a for a in in_time if self._keeps_the_turns(W * (1 if is_bias else a.span), size, e)]
        in_time.sort(key=lambda alarm: (alarm.stored["name"] != claim["name"], -alarm.span))
        return any(alarm.catches(claim["fault"], number(claim["size"]), direction, e) for alarm in in_time)
