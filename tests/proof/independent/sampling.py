"""One step of dx/dt = A x + S q, in balls of integers. Time is counted in steps, so A and S include h.

With τ the time that is left of the step, K(τ) = e^(Aτ) S = K₀ + K₁ t + K̃(τ), where t = 1 − 2τ.
`Flow` says how far a term moves within the step: to first order, to second order, or by its range.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import polynomials as poly
from .exact import INF, OutOfReach, each, identity, rounded_up

UNIT = 2**1280  # its inverse is far below the least double
HALVINGS = 24  # beyond those that bring the norm below 1
TERMS = 54  # the series' tail is then below 2·(2⁻²⁴)⁵⁵, which is less than 1/UNIT
MOST_NORM = 2**16
MOST_PIECES = 20_000


class Ball(NamedTuple):
    """A matrix within radius/UNIT of centre/UNIT. Exact zeros stay exact."""

    centre: np.ndarray
    radius: np.ndarray

    @staticmethod
    def of(matrix):
        scaled = matrix * UNIT
        return Ball(scaled // 1, each(int, scaled % 1 != 0))

    def __matmul__(self, other):
        centre = self.centre @ other.centre
        radius = abs(self.centre) @ other.radius + self.radius @ other.size()
        return Ball(centre // UNIT, -(-(radius + centre % UNIT) // UNIT))

    def size(self):
        return abs(self.centre) + self.radius


def exponentials(X):
    """e^X, e^(X/2), e^(X/4), …: Taylor's series for the last, and squares for the others."""
    norm = math.ceil(abs(X).sum(axis=1).max())
    if norm > MOST_NORM:
        raise OutOfReach("so stiff an equation")
    halvings, one = norm.bit_length() + HALVINGS, Ball.of(identity(len(X)))
    small, series = Ball.of(X * Fraction(1, 2**halvings)), one
    for k in range(TERMS, 0, -1):
        centre, radius = small @ series
        series = Ball(one.centre + centre // k, -(-(radius + centre % k) // k))
    is_reached = np.linalg.matrix_power((X != 0) | np.eye(len(X), dtype=bool), len(X))
    tail = (X != 0) @ is_reached
    found = [Ball(series.centre, series.radius + each(int, tail))]
    for _ in range(halvings):
        found.append(found[-1] @ found[-1])
    return found[::-1]


def nearest(ball):
    """The nearest doubles, and their rounding: half a unit in the last place, or the ball's reach."""
    centre, radius = ball.centre * Fraction(1, UNIT), ball.radius * Fraction(1, UNIT)
    doubles = each(lambda entry: Fraction(float(entry)), centre)
    half_units = each(lambda entry: Fraction(math.ulp(entry)) / 2 if entry else 0, doubles)
    return doubles, np.maximum(half_units, each(rounded_up, abs(doubles - centre) + radius))


class Step:
    """[K; ∫K dτ] obeys a linear equation of its own, so one exponential gives both."""

    def __init__(self, A):
        self.A, self.n = A, len(A)
        self.flows = exponentials(np.block([[A, 0 * A], [identity(self.n), 0 * A]]))

    def _start(self, S):
        return Ball.of(np.concatenate([S, 0 * S]))

    def power(self):
        """e^A, with its rounding."""
        return nearest(Ball(*(part[: self.n, : self.n] for part in self.flows[0])))

    def _mean(self, S):
        return Ball(*(part[self.n :] for part in self.flows[0] @ self._start(S)))

    def mean(self, S):
        """K₀, with its rounding."""
        return nearest(self._mean(S))

    def ramp(self, column):
        """∫K·(1 − τ) dτ, with its rounding. It is the mean answer of an equation that integrates q first."""
        longer = np.block([[self.A, column[:, None]], [np.zeros((1, self.n + 1), dtype=object)]])
        return tuple(part[:-1] for part in Step(longer).mean(identity(self.n + 1)[-1]))

    @cached_property
    def speed(self):
        """ν of the page."""
        largest = np.linalg.matrix_power(abs(self.A), 16).max()
        return next((speed for speed in range(4, 512) if speed**16 >= largest), 512)

    def area(self, column):
        """At least ∫|K| dτ."""
        return self._off_the_line(column, Ball.of(0 * column), Ball.of(0 * column))

    def tilt(self, column):
        """K₁ as the page chooses it. Any would be sound, so the radii are not needed."""
        count = 8 * self.speed
        forward = exponentials(self.A / Fraction(count))[0]
        K, moment, times = Ball.of(column), 0, range(count, -count - 1, -2)
        for t in times:
            moment, K = moment + t * K.centre, forward @ K
        fitted = moment * Fraction(count, UNIT * sum(t * t for t in times))
        return each(lambda entry: Fraction(f"{float(entry):.5e}"), fitted)

    def remainder(self, column, tilt):
        """At least ∫|K̃| dτ."""
        return self._off_the_line(column, self._mean(column), Ball.of(tilt))

    def _off_the_line(self, column, mean, slope):
        """At least ∫|K̃| dτ for K̃ = K − mean − slope·t, and hardly more.

        Where K̃ keeps its sign, that is |∫K̃ dτ|, which is known. Other pieces are halved until they hardly
        count. On a piece of length Δ, K̃ is within Δ²/8·max|K″| of its chord, and |K″| is at most e^(|A|Δ)
        times |A² K| at the piece's start.
        """
        n, squared, growths = self.n, Ball.of(self.A @ self.A), self._growths
        doubt = mean.radius + slope.radius + 2
        negligible = Ball.of(column).size().max() >> 200
        whole = 2 ** (len(self.flows) - 1)  # τ is counted in the shortest pieces

        def value(tau, state):
            return state.centre[:n] - mean.centre - slope.centre * (whole - 2 * tau) // whole

        def integral(tau, state):
            line = mean.centre * tau * whole + slope.centre * tau * (whole - tau)
            return state.centre[n:] - line // whole**2

        total = np.zeros(n, dtype=object)
        pieces = [(0, 0, self._start(column), np.ones(n, dtype=bool))]
        for _ in range(MOST_PIECES):
            if not pieces:
                is_reached = (self.flows[0] @ self._start(column)).size()[n:] > 0
                return each(rounded_up, np.where(is_reached, total, 0) * Fraction(1, UNIT))
            depth, tau, first, rows = pieces.pop()
            end, last = tau + (whole >> depth), self.flows[depth] @ first
            radius = first.radius + last.radius
            bend = (squared @ Ball(first.centre[:n], first.radius[:n])).size()
            margin = (
                growths[min(depth, len(growths) - 1)] @ bend // (8 * UNIT * 4**depth) + 1 + radius[:n] + doubt
            )
            ends = np.array([value(tau, first), value(end, last)])
            keeps_sign = rows & ((ends > margin).all(axis=0) | (ends < -margin).all(axis=0))
            area = abs(integral(end, last) - integral(tau, first)) + radius[n:] + 2 * doubt
            height = abs(ends).max(axis=0) + margin
            is_small = rows & ~keeps_sign & ((height <= negligible) | (end == tau + 1))
            total += np.where(keeps_sign, area, 0) + np.where(is_small, (height >> depth) + 1, 0)
            rows = rows & ~keeps_sign & ~is_small
            if rows.any():
                pieces.append((depth + 1, tau, first, rows))
                pieces.append((depth + 1, (tau + end) // 2, self.flows[depth + 1] @ first, rows))
        raise OutOfReach("so stiff an equation")

    @cached_property
    def _growths(self):
        """For each depth, at least |e^(Aτ)| on a piece that long. A negative diagonal only shrinks it."""
        majorant = np.where(np.eye(self.n, dtype=bool), np.maximum(self.A, 0), abs(self.A))
        return [flow.size() for flow in exponentials(majorant)]


class Motion(NamedTuple):
    """R and γ₀ at the sample, and the swing, the mean and the size of what the step adds."""

    R: np.ndarray
    nominal: dict
    drift: Fraction
    shift: Fraction
    reach: Fraction
    rate: tuple | None = None  # the R and the polynomial of η


def is_less(ours, limits):
    """A choice that rests on integrals, which certify bounds less closely."""
    if ((abs(ours - limits) < limits / 100) & (limits > 0)).any():
        raise OutOfReach("so close a choice")
    return ours < limits


def _dot(R, distance):
    return sum((weight * distance(j) for j, weight in enumerate(R) if weight), Fraction(0))


class Flow:
    """dx/dt, as the form has it before sampling."""

    def __init__(self, form, h):
        self.form, self.h, self.extremes = form, h, form.reader.extremes
        self.channels, self.diagonal = form.channels, form.linear.diagonal().copy()

    def path(self, j, extremes=None):
        extremes = extremes or self.form.reader.true_extremes
        return self.h * max(map(abs, extremes(self.form.right_sides[j]))) if j < self.form.own else 0

    def travel(self, j):
        if self.form.version == 1 or j >= self.form.own:
            return self.path(j)
        name, decay = f"x{j + 1}", 1
        if -self.diagonal[j] * self.h > 1:
            decay = max(1, -self.h * self.extremes(poly.derivative(self.form.right_sides[j], name))[1])
        lower, upper = self.form.region[name]
        return min(self.path(j), self.path(j, self.extremes) / decay, upper - lower)

    def motion(self, channel):
        drift, unhindered = _dot(channel.R, self.travel), _dot(channel.R, self.path)
        first = Motion(channel.R, channel.nominal, drift, min(drift, unhindered / 2), drift)
        if self.form.version == 1 or not drift or channel.delta == INF:
            return first
        part = channel.nominal
        for j, slope in enumerate(channel.slope):
            part = poly.plus(part, poly.variable(f"x{j + 1}"), -slope)
        goal = (channel.delta + drift) * 3 / 4
        if (
            self.form.own <= 24
            and channel.delta < goal
            and (second := self._second(channel, part))
            and channel.delta + second.drift < goal
        ):
            return second
        if drift == unhindered < INF:
            return first
        lower, upper = self.extremes(part)
        width = upper - lower
        return Motion(0 * channel.R, {}, width, width / 2, width / 2) if width < drift else first

    def _second(self, channel, part):
        eta, spreads = {}, [0] * self.form.n
        for j in np.flatnonzero(channel.R[: self.form.own]):
            slope, nominal = poly.derivative(part, f"x{j + 1}"), self.form.right_sides[j]
            if "step(" in poly.spelling(slope):  # a kink
                return None
            for other in (other for other in self.channels if other.column[j]):
                if other.delta == INF:
                    return None
                middle = poly.constant(sum(self.form.reader.true_extremes(other.rest)) / 2)
                nominal = poly.plus(nominal, poly.plus(other.rest, middle, -1), -other.column[j])
                spreads[j] += self.h * abs(other.column[j]) * other.delta / 2
            eta = poly.plus(eta, poly.product(slope, nominal))
        slopes = (self.extremes(poly.derivative(eta, f"x{j + 1}")) for j in range(self.form.n))
        R = np.array([max(map(abs, side)) for side in slopes], dtype=object)
        if INF in R:
            return None
        first, second = _dot(channel.R, spreads.__getitem__), self.h * _dot(R, self.path)
        drift = first + second / 2
        return Motion(channel.R, channel.nominal, drift, first / 2 + second / 6, drift, (R, eta))
