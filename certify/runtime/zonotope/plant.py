"""The plant as the filter sees it: one vector of variables, on which all its equations are linear.

    v = [states; logged inputs; what else is unknown in one step; terms]
    x⁺ ∈ next_states·v      y ∈ outputs·v      d ∈ unknown_inputs·v

Only the terms are not linear. They are formulas in the variables before them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import WHOLE, Interval
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.expression import Expr
from certify.formulas.pieces import Pieces, is_root
from certify.model import variables
from certify.model.channels import Channel, Form
from certify.model.extensions import TermRange
from certify.model.field import Field
from certify.model.form.build import form_of
from certify.model.system import Box, Model
from certify.runtime.common.boxes import Domain

NOTHING = Interval.point(rational.ZERO)
WITHIN_A_ROUNDING = Interval(1 - fmpq(1, 2**50), 1 + fmpq(1, 2**50))
GENERATORS_PER_STATE, USUAL_GENERATORS, LEAST_PER_STATE = 50, 160, 4


class Ends(NamedTuple):
    lower: Floats
    upper: Floats

    @staticmethod
    def of(sides: list[Interval]) -> "Ends":
        rounded = Domain(sides)
        return Ends(rounded.lowest[:, 0], rounded.highest[:, 0])

    def part(self, rows: slice | np.ndarray) -> "Ends":
        return Ends(self.lower[rows], self.upper[rows])


class Affine(NamedTuple):
    """weights·v + constant. Each weight is within a rounding of the true one, and zero only if that is."""

    weights: Floats
    constant: Ends

    @staticmethod
    def of(weights: Exact, constant: list[Interval]) -> "Affine":
        doubles = exact.nearest(weights)
        doubles[weights.astype(bool) & (doubles == 0)] = 2.0**-1074
        return Affine(doubles, Ends.of(constant))

    def row(self, r: int) -> "Affine":
        return Affine(self.weights[r : r + 1], self.constant.part(slice(r, r + 1)))


class FilterTerm(NamedTuple):
    """A variable that lies in formula + spread, and in `side`."""

    name: str
    formula: Expr
    spread: Interval = NOTHING
    side: Interval = WHOLE

    def slope(self, j: int) -> Expr:
        """The derivative. A root of max(e, 0) is flat where e < 0, which the chain rule's ∞·0 would hide."""
        new: dict[Expr, Expr] = {}
        for part in self.formula.nodes:
            new[part] = ex.rebuilt(part, [new[argument] for argument in part.args])
            if is_root(part) and (base := new[part].args[0]).op == "max" and base.args[1] is ex.ZERO:
                new[part] = ex.node("select", base.args[0], ex.raised(base.args[0], part.value), ex.ZERO)
        return derivative(new[self.formula], j)


def with_parameters_as_states(model: Model) -> Model:
    """The same plant, with a state after its own for each tolerance that has a slew limit."""
    extensions, n = model.extensions, model.n
    limits, tolerances = extensions.tolerance_slew, dict(extensions.tolerances)
    if not limits:
        return model
    count, ranges, replacements = len(limits), [tolerances[name] for name in limits], {}
    for state, (name, limit) in enumerate(limits.items(), n):
        tolerance, side = ex.var(variables.TOLERANCES + list(tolerances).index(name)), tolerances[name]
        replacements[tolerance] = ex.var(state)
        if extensions.is_continuous and limit:  # the tolerance then stands for its change within the step
            moved, tolerances[name] = ex.add(ex.var(state), tolerance), Interval(-limit, limit)
            replacements[tolerance] = ex.call("clip", moved, ex.const(side.lo), ex.const(side.hi))

    def taller(matrix: Exact) -> Exact:
        return np.vstack([matrix, exact.zeros(count, matrix.shape[1])])

    def wider(h: Field) -> Exact:
        return np.hstack([h.matrix, exact.zeros(len(h.offset), count)])

    f, g = ([ex.substitute(formula, replacements) for formula in h.formulas] for h in (model.f, model.g))
    f += [ex.ZERO if extensions.is_continuous else ex.var(state) for state in range(n, n + count)]
    named = {
        name: TermRange(ex.substitute(formula, replacements), side)
        for name, (formula, side) in extensions.term_ranges.items()
    }
    return replace(
        model,
        states=(*model.states, *limits),
        f=Field.of(taller(wider(model.f)), f),
        g=Field.of(wider(model.g), g),
        B=taller(model.B),
        G=taller(model.G),
        domain=model.domain | dict(enumerate(ranges, n)),
        initial=Box.of(model.initial.sides + ranges),
        process_noise=Box.of(model.process_noise.sides + [Interval(-a, a) for a in limits.values()]),
        extensions=replace(extensions, tolerances=tolerances, tolerance_slew={}, term_ranges=named),
        regions={},
    )


def _dot(weights: Exact) -> Expr:
    return ex.add(*(ex.mul(ex.const(weights[j]), ex.var(j)) for j in np.flatnonzero(weights).tolist()))


class _Channels:
    """A form's channels, sorted into terms, other variables, and the constants of single rows."""

    def __init__(self, model: Model, form: Form) -> None:
        self.form, self.linear = form, form.linear.copy()
        self.pieces = Pieces(dict(form.region), variables.PIECES, found=dict(form.pieces))
        self.share = Interval.point(rational.ONE) if form.travel is None else WITHIN_A_ROUNDING
        self.constant = [Interval.point(value) * self.share for value in form.offset]
        self.terms: list[tuple[FilterTerm, Exact]] = []
        self.columns: dict[int, Exact] = {}  # of the variables that formulas may name too
        self.others: list[Channel] = []

        radii = model.extensions.noise_formulas
        first_radius = len(form.channels) - len(radii)
        for channel in form.channels[:first_radius]:
            kind, name = channel.source.kind, channel.source.name
            if kind == "unknown input":
                self.columns[variables.UNKNOWN_INPUTS + model.unknown_inputs.index(name)] = channel.column
            elif kind == "input noise":
                self.columns[variables.INPUT_NOISE + model.inputs.index(name)] = channel.column
            elif (term := self._term(channel)) is not None:
                self.terms.append((term, channel.column))
            else:
                self._by_its_span(channel)
        for (k, radius), channel in zip(radii.items(), form.channels[first_radius:], strict=True):
            noise = ex.mul(ex.var(variables.NOISE_SHARES + k), radius)
            if self.pieces.doubt(noise) is None:
                term = FilterTerm(f"noise of {channel.source.name}", self.pieces.without_jumps(noise))
                self.terms.append((term, channel.column))
            else:
                self._by_its_span(channel)
        for name, (formula, side) in form.term_ranges.items():
            self.terms.append((FilterTerm(name, formula, side=side), exact.zeros(len(form.offset))))

    def _term(self, channel: Channel) -> FilterTerm | None:
        """A term whose column is exact takes its middle slopes back from A and C."""
        term, written, name = channel.term, channel.source.formula, channel.source.name
        is_exact = self.form.travel is None or not channel.column[: self.form.own_states].astype(bool).any()
        if written is None or channel.role == "tilt" or (term is None and not is_exact):
            return None
        formula = self.pieces.without_jumps(written)
        if term is None:
            return FilterTerm(name, formula)
        middle = exact.of_doubles(term.middle)
        if channel.role != "sample":
            return FilterTerm(f"{channel.role} of {name}", ex.sub(term.curved, _dot(middle)), channel.span)
        if not is_exact:
            return FilterTerm(name, ex.sub(formula, _dot(term.linear + middle)))
        self.linear -= np.outer(channel.column, term.linear + middle)
        return FilterTerm(name, formula)

    def _by_its_span(self, channel: Channel) -> None:
        rows = np.flatnonzero(channel.column).tolist()
        if len(rows) > 1 and channel.span.width != 0:
            self.others.append(channel)
            return
        for r in rows:
            self.constant[r] += Interval.point(channel.column[r]) * self.share * channel.span


def _with_exact_zeros(weights: Exact, sensors: slice, arbitrary: list[int]) -> None:
    """Change the basis of the `arbitrary` columns, until those that the sensors see are independent.

    The others are then exact zeros there, which no elimination in doubles could give.
    """
    remaining = list(arbitrary)
    for row in weights[sensors]:
        if (pivot := next((j for j in remaining if row[j]), None)) is not None:
            remaining.remove(pivot)
            for j in remaining:
                weights[:, j] -= weights[:, pivot] * (row[j] / row[pivot])


class FilterPlant:
    """With `is_late`, the unknown inputs of the step before are states too, after the form's."""

    def __init__(self, model: Model, form: Form, is_late: bool) -> None:
        channels = _Channels(model, form)
        self.region, self.terms = channels.pieces.region, [term for term, _ in channels.terms]
        used = {j for term in self.terms for j in term.formula.variables}
        for j, piece in reversed(channels.pieces.found.items()):
            used |= piece.condition.variables if j in used else set()
        self.pieces = {j: piece for j, piece in channels.pieces.found.items() if j in used}

        self.n = n = form.n + model.p * is_late
        inputs = variables.of_kind(self.region, variables.INPUTS)
        uncertain = (used - set(self.pieces)) | set(channels.columns)
        passing = inputs + sorted(j for j in uncertain if j >= variables.UNKNOWN_INPUTS)
        self.places = {j: j for j in range(form.n)} | {j: place for place, j in enumerate(passing, n)}
        self.inputs = slice(n, n + len(inputs))
        self.first_term = n + len(passing) + len(channels.others)
        self.size = self.first_term + len(self.terms)

        unknown = form.ranges(variables.UNKNOWN_INPUTS)
        earlier = unknown if is_late else []
        sides = form.domain + earlier + [self.region[j] for j in passing]
        sides += [channel.span for channel in channels.others] + [term.side for term in self.terms]
        self.ranges, self.initial = Ends.of(sides), Ends.of(form.initial.sides + earlier)
        self.unknown_ranges = Ends.of(unknown)
        self.names = [form.names[j] for j in range(form.n)]
        self.names += [f"the last {name}" for name in model.unknown_inputs if is_late]
        self.names += [form.names[j] for j in passing] + [c.source.name for c in channels.others]
        self.names += [term.name for term in self.terms]

        weights, sensors = self._weights(model, channels, passing), slice(form.n, form.n + form.l)
        arbitrary = [j for j in variables.of_kind(passing, variables.UNKNOWN_INPUTS) if j not in used]
        _with_exact_zeros(weights, sensors, [self.places[j] for j in arbitrary if self.region[j] == WHOLE])
        of_states, of_unknown = weights[: form.n], weights[sensors.stop :]
        if is_late:
            of_states, of_unknown = np.vstack([of_states, of_unknown]), exact.identity(self.size)[form.n : n]
        self.next_states = Affine.of(of_states, channels.constant[: form.n] + [NOTHING] * len(earlier))
        self.outputs = Affine.of(weights[sensors], channels.constant[sensors])
        self.unknown_inputs = Affine.of(of_unknown, [NOTHING] * model.p)
        self.is_sensed = [bool(column.any()) for column in self.outputs.weights.T[self.first_term :]]

        periods = model.extensions.periods
        self.periods = [rational.nearest(periods[k].middle) if k in periods else 0.0 for k in range(form.l)]
        self.delays = [form.output_delays.get(k, 0) for k in range(form.l)]

        # The generators that are kept between steps.
        self.kept = max(min(GENERATORS_PER_STATE * n, USUAL_GENERATORS), LEAST_PER_STATE * n)
        unbounded = [not side.is_bounded for side in sides[: self.first_term]]
        in_each_step = sum(unbounded[self.inputs.stop :])
        self.slots = sum(unbounded) + (2 * n + in_each_step if in_each_step else 0)  # for free variables
        self.most_stalls = 2 * n * form.l

    @property
    def room(self) -> int:
        """For the generators that are kept, and those that one step can add."""
        return self.kept + 2 * self.size + sum(self.is_sensed) + len(self.periods)

    def _weights(self, model: Model, channels: _Channels, passing: list[int]) -> Exact:
        """The rows of [x⁺; y; d]."""
        form = channels.form
        rows = form.n + form.l
        weights = exact.zeros(rows + model.p, self.size)
        weights[:rows, : form.n], weights[:rows, self.inputs] = channels.linear, form.known
        for j, column in channels.columns.items():
            weights[:rows, self.places[j]] = column
        columns = [channel.column for channel in channels.others] + [column for _, column in channels.terms]
        for place, column in enumerate(columns, self.n + len(passing)):
            weights[:rows, place] = column
        for i in range(model.p):
            place = form.slewed[i] if i in form.slewed else self.places[variables.UNKNOWN_INPUTS + i]
            weights[rows + i, place] = rational.ONE
        return weights


def learning(model: Model, is_late: bool) -> FilterPlant:
    """The plant of a filter that runs alone, and learns the tolerances that have a slew limit."""
    model = with_parameters_as_states(model)
    return FilterPlant(model, form_of(model), is_late)
