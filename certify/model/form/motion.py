"""How far a term of a differential equation moves within a step h.

Its part that follows the state is c = curved − middle·x, with |∇c| ≤ R. It is bounded in one of three ways:

    first order     c(s) = c(0) + e(s)              e swings by R·travel
    second order    c(s) = c(0) + s η(0) + e(s)     η = ∇c·F₀, and |e′| ≤ R·|F − F₀| + |η(s) − η(0)|
    by its range    c(s) = a constant + e(s)        for a state that can cross its domain within the step

F is dx/dt, and F₀ is F with every channel's rest at its middle.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import End, Interval, end_of, is_finite, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.expression import Expr
from certify.model import variables
from certify.model.channels import Channel, Term, TermDrift
from certify.model.form.lifted import Lifted
from certify.model.system import Model

BUDGET = 20_000
WORTHWHILE = fmpq(3, 4)  # the second order adds a channel, so it must shrink the swing to this share
MOST_STATES = 24  # for the second order, which searches for the slopes of one more formula for each term


class PlantRows(NamedTuple):
    """The plant's own n + l rows, without w and v. `fixed` is [known, offset]."""

    linear: Exact
    fixed: Exact
    channels: list[Channel]


class Motion(NamedTuple):
    """Within a step, c is `term` at the sample, plus s·`rate` if there is one, plus an e within ±`reach`."""

    term: Term | None
    drift: TermDrift
    reach: End
    rate: Term | None = None


def weighted(weights: Exact, start: int = 0) -> Expr:
    """Σ weights·variables, for the variables from `start` on."""
    return ex.add(*(ex.mul(ex.const(weight), ex.var(j)) for j, weight in enumerate(weights, start)))


def _times(R: Floats, distances: Floats) -> End:
    """R·distances, exactly, so that every machine makes the same choices."""
    return sum((end_of(r) * end_of(d) for r, d in zip(R, distances, strict=True) if r), rational.ZERO)


def _drift(swing: End, mean: End) -> TermDrift:
    is_positive = is_finite(swing) and swing > 0
    return TermDrift(round_up(swing), round_up(mean * (1 / fmpq(swing))) if is_positive else 1.0)


@dataclass(frozen=True)
class Flow:
    """dx/dt on the domain. The states that slew limits and delays add are held."""

    model: Model
    lifted: Lifted
    equations: PlantRows
    h: fmpq

    def _values(self, formula: Expr) -> Interval:
        return self.lifted.enclosures.values(formula, self.lifted.region, BUDGET)

    def _row(self, j: int) -> Expr:
        lifted = self.lifted
        noise = [(lifted.input_noise[j, i], i) for i in self.model.extensions.input_noise]
        return ex.add(
            lifted.field.formulas[j],
            weighted(lifted.field.matrix[j]),
            weighted(lifted.known[j], variables.INPUTS),
            weighted(lifted.unknown[j], variables.UNKNOWN_INPUTS),
            *(ex.mul(ex.const(weight), ex.var(variables.INPUT_NOISE + i)) for weight, i in noise),
        )

    def _own(self, indices: frozenset[int]) -> list[int]:
        return sorted(j for j in indices if j < self.model.n)

    def _length(self, speeds: Interval) -> float:
        return round_up(abs(speeds).hi * self.h)

    def path(self, states: frozenset[int]) -> Floats:
        """h·speed for these states. By the time s, they have moved by at most s/h of it."""
        lengths = np.zeros(self.lifted.layout.size)
        for j in self._own(states):
            row = self._row(j)
            lengths[j] = self._length(self.lifted.true_values.of(row, self._values(row)))
        return lengths

    def travel(self, states: frozenset[int]) -> Floats:
        """An upper bound on how far these states move between any two times of a step.

        If ∂Fⱼ/∂xⱼ ≤ −a, the distance d from the first obeys d′ ≤ speed − a·d, so it stays below speed/a.
        That speed is at a point of no true run, so it takes the whole domain.
        """
        distances = self.path(states)
        for j in [] if self.model.derivation.is_released else self._own(states):
            if -self.equations.linear[j, j] * self.h > 1:
                decay = -self._values(derivative(self._row(j), j)).hi * self.h
                if decay > 1:
                    anywhere = end_of(self._length(self._values(self._row(j))))
                    distances[j] = min(distances[j], round_up(anywhere * (1 / fmpq(decay))))
            distances[j] = min(distances[j], round_up(self.lifted.region[j].width))
        return distances

    def motion(self, channel: Channel) -> Motion:
        """Choose among the three ways, by the swing that each leaves."""
        if channel.term is None and channel.span.is_bounded:  # a whole term stays in its span all the time
            return Motion(None, TermDrift(), rational.ZERO)
        term, travel = channel.term, self.travel(channel.uses)
        if term is None or self.model.derivation.is_released:
            bound = np.inf if term is None else float(upward.product(term.R[None], travel)[0])
            return Motion(term, TermDrift(bound), end_of(bound))
        if (swing := _times(term.R, travel)) == 0:
            return Motion(term, TermDrift(), swing)
        unhindered = _times(term.R, self.path(channel.uses))
        best = Motion(term, _drift(swing, min(swing, unhindered * rational.HALF)), swing)
        delta, goal = channel.span.width, (channel.span.width + swing) * WORTHWHILE
        is_affordable = self.model.n <= MOST_STATES and delta < goal
        if is_affordable and (second := self._second_order(term)) and delta + second.reach < goal:
            return second
        if swing == unhindered and is_finite(swing):
            return best
        values = self._values(ex.sub(term.curved, weighted(exact.of_doubles(term.middle))))
        if values.width < swing:
            flat = np.zeros_like(term.R)
            constant = replace(term, curved=ex.const(fmpq(values.middle)), middle=flat, R=flat)
            return Motion(constant, TermDrift(round_up(values.width)), values.width * rational.HALF)
        return best

    def _nominal(self, j: int) -> tuple[Expr, float] | None:
        """F₀ of a state, and at least h·|F − F₀|, if that is bounded."""
        linear, fixed = self.equations.linear[j].copy(), self.equations.fixed[j]
        parts, offset, spread = [], fixed[-1], rational.ZERO
        for channel in self.equations.channels:
            if not (factor := channel.column[j]):
                continue
            if not channel.span.is_bounded:
                return None
            offset += factor * channel.span.middle
            spread += abs(factor) * channel.span.width / 2
            if channel.term is not None:
                parts.append(ex.mul(ex.const(factor), channel.term.curved))
                linear -= factor * exact.of_doubles(channel.term.middle)
        formula = ex.add(*parts, weighted(linear), weighted(fixed[:-1], variables.INPUTS), ex.const(offset))
        return formula, round_up(spread * self.h)

    def _is_continuous(self, slope: Expr) -> bool:
        """Whether a derivative has no jump and no pole, so that its own slopes bound its changes."""
        if any(part.op in ("select", "table_slope", *ex.JUMPS) for part in slope.nodes):
            return False
        bases = (part.args[0] for part in slope.nodes if part.op == "pow" and part.value < 0)
        return not any(self._values(base).has_zero for base in bases)

    def _second_order(self, term: Term) -> Motion | None:
        """With D₁ = R·h|F − F₀| and D₂ = h |∇η|·path, h |e′| ≤ D₁ + D₂ s/h. None for a term with a kink."""
        parts, spread = [], np.zeros_like(term.R)
        for j in self._own(term.curved.variables):
            slope, nominal = derivative(term.curved, j), self._nominal(j)
            if nominal is None or not self._is_continuous(slope):
                return None
            parts.append(ex.mul(ex.sub(slope, ex.const(rational.of_double(term.middle[j]))), nominal[0]))
            spread[j] = nominal[1]
        eta, R = ex.add(*parts), np.zeros_like(term.R)
        for j, side in self.lifted.enclosures.slopes(eta, self.lifted.region, BUDGET).items():
            R[j] = round_up(abs(side).hi)
        if not np.isfinite(R).all():
            return None
        first, second = _times(term.R, spread), _times(R, self.path(eta.variables)) * self.h
        swing, mean = first + second * rational.HALF, first * rational.HALF + second * fmpq(1, 6)
        return Motion(term, _drift(swing, mean), swing, Term.without_rest(eta, np.zeros_like(R), R))
