"""Boxes for the channels of a plant's terms, and for both sides of its channel form."""

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.formulas.enclosures.doubles import Formula
from certify.model.channels import Form
from certify.observers.running.boxes import Ball, Boxes
from certify.observers.running.maps import UpperMap, on_box, on_point


class TermBoxes:
    """q = γ(x) − middle·x lies within R·radius of its value at the box's centre."""

    def __init__(self, form: Form) -> None:
        terms = [channel.term for channel in form.channels if channel.term is not None]
        self.formulas = [Formula(term.formula, dict(enumerate(form.domain))) for term in terms]
        middle = np.array([term.middle for term in terms]).reshape(-1, form.n)
        R = form.R[form.terms]
        self.map = UpperMap([np.eye(2 * len(terms)), on_point(-middle), np.vstack([R, R])])
        self.anywhere = Boxes.around(form.inner_point, form.inner_point)
        self.at_lag_zero = form.S[form.n :, form.terms].astype(bool).any()

    def none(self, runs: int) -> Ball:
        zeros = np.zeros((len(self.formulas), runs))
        return Ball(zeros, zeros)

    def before_the_state(self, u: Floats) -> Ball:
        """Right for the terms with R = 0. The first taps give the others no weight at lag 0."""
        if not self.at_lag_zero:
            return self.none(u.shape[1])
        return self(Boxes(np.repeat(self.anywhere.ends, u.shape[1], axis=1)), u).ball()

    def __call__(self, state: Boxes, u: Floats) -> Boxes:
        if not self.formulas:
            return Boxes(state.ends[:0])
        centre, radius = state.ball()
        lower, upper = np.empty((2, len(self.formulas), centre.shape[1]))
        for row, formula in enumerate(self.formulas):
            lower[row], upper[row] = formula(centre.__getitem__)
        return Boxes(self.map(Boxes.of(lower, upper).ends, centre, radius))


class EquationBoxes:
    """The boxes of x⁺ and of (the output − y), each without the unknown inputs."""

    def __init__(self, form: Form) -> None:
        S, middle, radius = form.S[:, form.constant], form.constant_middles, form.constant_radii
        centre, spread = form.offset + exact.product(S, middle), exact.product(exact.absolute(S), radius)
        constant = Boxes.around(centre - spread, centre + spread)
        minus_y = -np.eye(form.n + form.l)[:, form.n :]
        blocks = [on_box(exact.nearest(form.linear)), on_box(exact.nearest(form.S[:, form.terms]))]
        self.map = UpperMap([*blocks, on_point(minus_y), on_point(exact.nearest(form.known))], constant.ends)
        self.n, self.unbounded = form.n, form.rows_with_unbounded_terms

    def __call__(self, state: Boxes, terms: Boxes, y: Floats, u: Floats) -> tuple[Boxes, Boxes]:
        both = Boxes(self.map(state.ends, terms.ends, y, u)).unbounded_in_components(self.unbounded)
        return both.components(slice(None, self.n)), both.components(slice(self.n, None))
