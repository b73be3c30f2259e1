"""Boxes for the channels of a plant's terms, from a box for the state and the logged inputs.

    q = (curved − middle·x at the box's centre) ± R·radius + (the rest on the box)

The certificate takes the rest over the whole domain, so these boxes are often far narrower.
"""

from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import Interval, round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.expression import Expr
from certify.model import variables
from certify.model.channels import Form, Term
from certify.runtime.common.boxes import Ball, Boxes, Domain
from certify.runtime.common.doubles import Ends, Formula
from certify.runtime.common.maps import UpperMap, on_point

OFFSETS = 100_000
BLOCKS = {"sample": 0, "rate": 0, "start": 0, "mean": 1, "tilt": 2}  # of the terms' values, means and tilts


def _ends(side: Interval) -> Ends:
    return round_down(side.lo), round_up(side.hi)


def _by_index(indices: Iterable[int], box: Boxes) -> dict[int, Ends]:
    return dict(zip(indices, zip(box.lower, box.upper, strict=True), strict=False))


def _by_variable(state: Boxes, u: Boxes) -> dict[int, Ends]:
    return _by_index(count(), state) | _by_index(count(variables.INPUTS), u)


def _uncertain_ranges(form: Form) -> dict[int, Ends]:
    return {j: _ends(side) for j, side in form.region.items() if j >= variables.UNKNOWN_INPUTS}


def by_slopes(term: Term) -> Expr:
    """The mean value form of the rest, Σ ∂γ/∂θ·(θ − θ₀). Each offset θ − θ₀ is a variable of its own."""
    return ex.add(*(ex.mul(derivative(term.rest, j), ex.var(OFFSETS + j)) for j in term.nominal))


def _is_linear(term: Term) -> bool:
    """Whether the rest is linear in its uncertain variables, so that the mean value form loses nothing."""
    slopes = (derivative(term.rest, j) for j in term.nominal)
    return bool(term.nominal) and not any(slope.variables & term.nominal.keys() for slope in slopes)


class Rests:
    """The rest of each term on a box: as it is written, by its slopes, and within its span.

    Each call brings boxes for the `given` tolerances. All others are anywhere in their ranges.
    """

    def __init__(self, form: Form, terms: list[Term], given: Sequence[int]) -> None:
        self.spans = Domain(term.span for term in terms)
        self.conditions = {j: (p, Formula(p.condition, form.region)) for j, p in form.pieces.items()}
        self.ranges = _uncertain_ranges(form)
        nominal = {j: Interval.point(value) for term in terms for j, value in term.nominal.items()}
        self.offsets = {OFFSETS + j: _ends(form.region[j] - value) for j, value in nominal.items()}
        # What depends only on the ranges is worked out once. A piece's value depends on the box.
        varying = {start + j for j in (*form.pieces, *given) for start in (0, OFFSETS)}
        self.given, self.middles = given, Domain(nominal.get(j, form.region[j]) for j in given).box
        fixed = {j: ends for j, ends in (self.ranges | self.offsets).items() if j not in varying}
        self.curved = [row for row, term in enumerate(terms) if not _is_linear(term)]
        self.written = [Formula(terms[row].rest, form.region, fixed) for row in self.curved]
        self.by_slopes = [Formula(by_slopes(term), form.region, fixed) for term in terms]

    def __call__(self, state: Boxes, u: Boxes, theta: Boxes | None) -> Boxes:
        box = _by_variable(state, u) | self.ranges
        # Slopes need a piece's whole span, which holds its nominal value of 0. Its offset is its value.
        for_slopes = box | self.offsets
        if theta is not None:  # likewise, a tolerance's slopes need the whole way from its nominal value
            box |= _by_index(self.given, theta)
            for_slopes |= _by_index([OFFSETS + j for j in self.given], theta - self.middles)
        for j, (piece, condition) in self.conditions.items():
            lo, hi = condition.on_box(box)
            ends = zip(_ends(piece.above), _ends(piece.below), self.ranges[j], strict=True)
            low, high = (np.select([lo > 0, hi < 0], [above, below], either) for above, below, either in ends)
            box[j] = for_slopes[OFFSETS + j] = low, high
        runs = u.ends.shape[1]
        rests = _on_box(self.by_slopes, for_slopes, runs)
        if self.curved:
            rests = rests.replaced(
                self.curved, rests.components(self.curved) & _on_box(self.written, box, runs)
            )
        return self.spans.clamp(rests)


def _on_box(formulas: list[Formula], box: dict[int, Ends], runs: int) -> Boxes:
    lower, upper = np.empty((2, len(formulas), runs))
    for row, formula in enumerate(formulas):
        lower[row], upper[row] = formula.on_box(box)
    return Boxes(upward.nan_as_infinite(Boxes.of(lower, upper).ends))


class TermRanges:
    """The test of the named terms against their ranges."""

    def __init__(self, form: Form) -> None:
        self.formulas = [Formula(named.formula, form.region) for named in form.term_ranges.values()]
        self.ranges, self.uncertain = (
            Domain(named.side for named in form.term_ranges.values()),
            _uncertain_ranges(form),
        )
        self.inputs = Domain(form.ranges(variables.INPUTS))

    def missed(self, state: Boxes, u: Boxes) -> Flags:
        """For each named term and each run, whether no point of the boxes gives a value in its range."""
        box = _by_variable(state, self.inputs.clamp(u)) | self.uncertain
        values = _on_box(self.formulas, box, u.ends.shape[1])
        return (values.upper < self.ranges.lowest) | (values.lower > self.ranges.highest)


class TermBoxes:
    """A row for each of the form's `terms`. `on_inputs` may bring boxes for the `given` tolerances."""

    def __init__(self, form: Form, given: Sequence[int] = ()) -> None:
        channels = [form.channels[c] for c in form.terms]
        terms = list(form.drifts)
        self.curved = [Formula(term.curved, form.region) for term in terms]
        middle, R = (np.reshape([getattr(t, part) for t in terms], (-1, form.n)) for part in ("middle", "R"))
        self.nominal = UpperMap([np.eye(2 * len(terms)), on_point(-middle), np.vstack([R, R])])
        has_rests = any(term.span.width != 0 or term.rest.variables for term in terms)
        self.rests = Rests(form, terms, given) if has_rests else None
        self.domain, self.inputs = Domain(form.domain), Domain(form.ranges(variables.INPUTS))

        self.named = TermRanges(form) if form.term_ranges else None

        self.travel = form.travel
        self.drift, self.share = np.hsplit(np.reshape(list(form.drifts.values()), (-1, 2)), 2)
        self.rows = [
            BLOCKS[c.role] * len(terms) + terms.index(c.term) for c in channels if c.term is not None
        ]
        self.anywhere = Boxes.around(form.inner_point, form.inner_point).ball()
        self.in_sensors = bool(form.S[form.n :, form.terms].astype(bool).any())

    def before_the_state(self, u: Floats) -> Boxes:
        """Right for the sensors' terms with R = 0. The first taps give the others no weight at lag 0."""
        runs = u.shape[1]
        if not self.in_sensors:
            return Boxes(np.zeros((2 * len(self.rows), runs)))
        anywhere = Ball(*(np.repeat(part, runs, axis=1) for part in self.anywhere))
        return self.around(anywhere, Boxes(np.repeat(self.domain.box.ends, runs, axis=1)), u)

    def __call__(self, state: Boxes, u: Floats) -> Boxes:
        return self.around(state.ball(), state, u) if self.rows else Boxes(state.ends[:0])

    def on_inputs(self, ball: Ball, state: Boxes, u: Boxes, theta: Boxes | None = None) -> Boxes:
        """The terms' boxes for inputs known only to a box. Curved parts take `ball`, and rests `state`."""
        if not self.rows:
            return Boxes(state.ends[:0])
        if theta is None and (u.lower == u.upper).all():
            return self.around(ball, state, u.upper)
        u = self.inputs.clamp(u)
        near = Boxes.centred(ball.centre, np.zeros_like(ball.centre))  # the centre, or a rounding off it
        return self._channels(
            _on_box(self.curved, _by_variable(near, u), u.ends.shape[1]), ball, state, u, theta
        )

    def rests_alone(self, state: Boxes, u: Boxes) -> Boxes:
        """The channels less curved − middle·x."""
        if not self.rows:
            return Boxes(state.ends[:0])
        nothing, flat = np.zeros_like(state.lower), np.zeros((2 * len(self.curved), u.ends.shape[1]))
        return self._channels(Boxes(flat), Ball(nothing, nothing), state, self.inputs.clamp(u))

    def around(self, ball: Ball, state: Boxes, u: Floats) -> Boxes:
        """The terms' boxes. Curved parts take `ball`, and rests `state`."""
        # An input outside its range raises the alarm.
        u = np.minimum(np.maximum(u, self.inputs.lowest), self.inputs.highest)
        point = dict(enumerate(ball.centre)) | dict(enumerate(u, variables.INPUTS))
        lower, upper = np.empty((2, len(self.curved), u.shape[1]))
        for row, formula in enumerate(self.curved):
            lower[row], upper[row] = formula(point.__getitem__)
        return self._channels(Boxes.of(lower, upper), ball, state, Boxes.of(u, u))

    def _channels(
        self, at_centre: Boxes, ball: Ball, state: Boxes, u: Boxes, theta: Boxes | None = None
    ) -> Boxes:
        nominal = Boxes(self.nominal(at_centre.ends, ball.centre, ball.radius))
        if self.rests is None:
            found, rest = nominal, Boxes(np.zeros_like(nominal.ends))
        else:
            at_the_sample, rest = self._rests(self.rests, state, u, theta)
            found = nominal + at_the_sample
        if self.travel is not None:
            found = found.above(self._within_the_step(nominal, rest))
        return found.components(self.rows)

    def _rests(self, rests: Rests, state: Boxes, u: Boxes, theta: Boxes | None) -> tuple[Boxes, Boxes]:
        """The rests on the state's box, and on one that holds the state throughout the step."""
        if self.travel is None:
            at_the_sample = rests(state, u, theta)
            return at_the_sample, at_the_sample
        throughout, runs = self.domain.clamp(state + Boxes.radius(self.travel[:, None])), u.ends.shape[1]
        theta = theta and Boxes.side_by_side([theta, theta])
        both = rests(Boxes.side_by_side([state, throughout]), Boxes.side_by_side([u, u]), theta)
        return both.in_runs(slice(runs)), both.in_runs(slice(runs, None))

    def _within_the_step(self, nominal: Boxes, rest: Boxes) -> Boxes:
        """The means and the tilts."""
        swing = upward.add(np.nextafter(rest.upper - rest.lower, np.inf), self.drift)
        mean = nominal + rest + Boxes.radius(upward.times(self.drift, self.share))
        return mean.above(Boxes.radius(upward.times(swing, 0.25)))
