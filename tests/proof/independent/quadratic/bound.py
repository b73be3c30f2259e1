"""Each cell's block LMI, decided as it is written, and the widths that follow from it."""

import math
from fractions import Fraction

import numpy as np

from .. import faults
from ..exact import (
    INF,
    each,
    exact,
    identity,
    is_finite,
    is_semidefinite,
    left_inverse,
    require,
    rounded_up,
    times,
)
from ..recursions import corrected
from . import cells

EPSILON = Fraction(1, 2**40)


def root(value):
    """A little above the square root."""
    scale = 2 ** max(0, 100 + (value.denominator.bit_length() - value.numerator.bit_length()) // 2)
    return Fraction(math.isqrt(math.ceil(value * scale**2)) + 1, scale) if value else Fraction(0)


def lmi_holds(P, blocks, G, rounding):
    """Whether blocks − GᵀP G ⪰ 0, for every G within its rounding."""
    used = times(G.T, times(P, G))
    if rounding.any():
        diagonal = (rounding * times(abs(P), rounding)).sum(axis=0)
        used = (1 + EPSILON) * used + np.diag(each(rounded_up, (1 + 1 / EPSILON) * len(diagonal) * diagonal))
    return is_semidefinite(blocks - used)


class Cell:
    """Its channels include w and v. While V ≤ r, its box has a radius of √r · slope + through_sensors · d."""

    def __init__(self, form, observer, L, N, multipliers):
        n, rows = form.n, identity(form.n + form.l)
        delta = np.hstack([form.w, form.v, form.delta])
        require(len(multipliers) >= len(delta), "a channel has no multiplier")
        self.bounded = np.flatnonzero(delta < INF)
        S, S_rounding = np.hstack([rows, form.S]), np.hstack([0 * rows, form.S_rounding])
        S, S_rounding = S[:, self.bounded], S_rounding[:, self.bounded]
        self.R = np.vstack([0 * rows[:, :n], form.R])[self.bounded]
        self.d = (delta[self.bounded] + self.R @ observer.blur) / 2
        self.gamma, tau = multipliers[self.bounded, 0], multipliers[self.bounded, 1:]
        self.has_terms = any(channel.nominal for channel in form.channels)
        unread = self.R * observer.is_unread

        step = np.hstack([identity(n), -corrected(L, form.H, form.G)])
        Lambda, Lambda_rounding = times(step, S), times(abs(step), S_rounding)
        is_felt = ((Lambda != 0) | (Lambda_rounding != 0)).any(axis=0)
        c, j = np.nonzero((unread != 0) & is_felt[:, None])
        G = np.hstack([times(step, form.linear), Lambda, Lambda[:, c] * unread[c, j]])
        E_rounding = times(abs(step), form.linear_rounding)
        rounding = np.hstack([E_rounding, Lambda_rounding, Lambda_rounding[:, c] * unread[c, j]])
        tau_sums = [sum(tau[c, j][j == state]) for state in range(n)]
        blocks = np.diag(np.hstack([-each(Fraction, tau_sums), self.gamma, tau[c, j]]))
        blocks[:n, :n] += observer.decay * observer.P
        require(lmi_holds(observer.P, blocks, G, rounding), "the LMI of a cell")

        N = corrected(N, form.H, 0 * form.G)
        a, a_rounding = identity(n) - times(N, form.C), times(abs(N), form.linear_rounding[n:])
        self.through_sensors = abs(times(N, S[n:])) + times(abs(N), S_rounding[n:])
        norms = each(root, (times(a, observer.P_inverse) * a).sum(axis=1))
        self.slope = norms + times(a_rounding + times(self.through_sensors, unread), observer.reach)


class Quadratic:
    """Making one proves claim 18. Widths are on all the states of the whole domain's form."""

    def __init__(self, c):
        arrays, form = {name: exact(array) for name, array in c.system["observer"]["arrays"].items()}, c.form
        require([is_finite(array) for array in arrays.values()], "an array is not finite")
        self.form, self.P, self.decay = form, arrays["P"][0], arrays["lambda"].item()
        require(0 < self.decay < 1, "0 < λ < 1")
        require(is_semidefinite(self.P, strictly=True), "P ≻ 0")
        require(arrays["multipliers"] >= 0, "a multiplier is negative")
        self.P_inverse = left_inverse(self.P)
        self.reach = each(root, self.P_inverse.diagonal())
        self.shifted = [state for chain in form.late_inputs.values() for state in chain]
        self.kept = [state for state in range(form.n) if state not in self.shifted]
        self.wait = max(map(len, form.late_inputs.values()), default=0)
        self.read = cells.readings(form)
        self.is_unread = np.array([j not in self.read for j in range(len(self.kept))])
        self.blur = np.array([self.read[j].blur if j in self.read else 0 for j in range(len(self.kept))])

        names = [f"x{j + 1}" for j in range(c.n)] + [f"u{j + 1}" for j in range(len(c.system["inputs"]))]
        self.axes = {name: arrays[f"cells_{name}"][0] for name in names if f"cells_{name}" in arrays}
        for name, sides in self.axes.items():
            cells.require_cover(form, self.read, name, sides)
        forms = list(cells.forms(cells.without_late_inputs(form), c.derivation, form.region, self.axes))
        stored = [arrays[name] for name in ("L", "N", "multipliers")]
        require([len(array) == len(forms) for array in stored], "a cell has no gains")
        self.cells = [Cell(each_form, self, *own) for each_form, *own in zip(forms, *stored, strict=True)]
        self.half_widths = [cell.d for cell in self.cells]
        self.hull_factor = Fraction(3, 2) if any(cell.has_terms for cell in self.cells) else 1

    def _drive(self, half_widths):
        return max(cell.gamma @ (d * d) for cell, d in zip(self.cells, half_widths, strict=True))

    def _widths_at(self, level, half_widths):
        pairs, widths = zip(self.cells, half_widths, strict=True), 0 * self.form.w
        radii = [root(level) * cell.slope + times(cell.through_sensors, d) for cell, d in pairs]
        widths[self.kept] = 2 * np.max(radii, axis=0)
        return widths

    def steady(self, half_widths):
        return self._widths_at(self._drive(half_widths) / (1 - self.decay), half_widths)

    def widths(self):
        """The bounds on Δ₀, Δ₁, … The first `wait` steps are interval steps."""
        form, drive = self.form, self._drive(self.half_widths)
        domain = [upper - lower for lower, upper in (form.region[f"x{j + 1}"] for j in range(form.n))]
        box = np.minimum(form.start, domain)
        for _ in range(self.wait):
            yield box
            box = np.minimum(faults.predicted(form, box)[: form.n], domain)
        b = box[self.kept] / 2
        require(is_finite(b), "the first box has no bound")
        level = b @ abs(self.P) @ b
        while True:
            yield self._widths_at(level, self.half_widths)
            level = rounded_up(self.decay * level + drive)

    def growth(self, size):
        """The e of claim 13, for a fault that moves [x⁺; y] by `size`."""
        form, n = self.form, self.form.n
        selecting = [n + self.read[int(name[1:]) - 1].output for name in self.axes if name[0] == "x"]
        is_sampled_apart = form.system.get("continuous") and (self.axes or self.wait)
        barred = [*selecting, *self.shifted, *range(form.own if is_sampled_apart else 0)]
        require(size[barred] == 0, "this observer claims no such fault")
        misread, direct = 0 * self.blur.astype(object), np.hstack([size[self.kept], size[n:]])
        for state, reading in self.read.items():
            misread[state] = size[n + reading.output] / abs(reading.gain)
        half_widths = [cell.R @ misread for cell in self.cells]
        for d in half_widths:
            d[: len(direct)] += direct
        return self.steady(half_widths)
