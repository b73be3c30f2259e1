"""Linear bounds on a plant's terms, on one step's own box:  q ∈ slopes·[u; x] + rest.

The box is divided into cells. On each, with centre c, the mean value theorem gives

    γ(v) − s·v ∈ γ(c) − s·c ± |∂γ/∂v − s|·radius

for any s. The rest is the hull over the cells.
"""

import itertools
from functools import cache

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_down, round_up
from certify.formulas import expression as ex
from certify.formulas.derivative import derivative
from certify.formulas.enclosures.doubles import Ends, Formula
from certify.model import variables
from certify.model.channels import Channel, Form
from certify.observers.running.boxes import Boxes
from certify.observers.running.maps import UpperMap, on_box

MOST_CELLS, MOST_PARTS = 256, 16


def varying_part(form: Form, channel: Channel) -> ex.Expr | None:
    """What a channel is, but for its term's rest. None if it has nothing to cut."""
    if channel.term is None:
        return channel.formula if form.travel is None else None
    term = channel.term
    if channel.role == "tilt" or not term.curved.variables:
        return None
    middle = exact.of_doubles(term.middle)
    return ex.add(
        term.curved, *(ex.mul(ex.const(-middle[j]), ex.var(j)) for j in np.flatnonzero(middle).tolist())
    )


@cache
def _grid(dimensions: int) -> tuple[int, np.ndarray]:
    """The parts of each side, and for each side the part in which each cell lies."""
    parts = min(MOST_PARTS, max(1, int(MOST_CELLS ** (1 / max(dimensions, 1)) + 1e-9)))
    return parts, np.array(list(itertools.product(range(parts), repeat=dimensions)), dtype=int).T


class Cut:
    def __init__(self, form: Form, formula: ex.Expr) -> None:
        inputs = form.known.shape[1]
        self.variables = sorted(j for j in formula.variables if j < variables.UNKNOWN_INPUTS)
        self.places = [j - variables.INPUTS if j >= variables.INPUTS else inputs + j for j in self.variables]
        self.formula = Formula(formula, form.region)
        self.slopes = [Formula(derivative(formula, j), form.region) for j in self.variables]
        others = formula.variables - set(self.variables)
        self.others = {j: (round_down(form.region[j].lo), round_up(form.region[j].hi)) for j in others}

    def _on(self, formula: Formula, cells: Boxes) -> Boxes:
        box: dict[int, Ends] = dict(
            zip(self.variables, zip(cells.lower, cells.upper, strict=True), strict=True)
        )
        ends = np.empty((2, cells.ends.shape[1]))
        ends[0], ends[1] = formula.on_box(box | self.others)
        return Boxes(upward.nan_as_infinite(Boxes.of(ends[:1], ends[1:]).ends))

    def _cells(self, box: Boxes) -> Boxes:
        parts, places = _grid(len(self.variables))
        edges = box.lower + (box.upper - box.lower) * np.linspace(0, 1, parts + 1)
        edges = np.clip(edges, box.lower, box.upper)
        edges[:, -1:] = box.upper
        return Boxes.of(np.take_along_axis(edges, places, 1), np.take_along_axis(edges, places + 1, 1))

    def __call__(self, u_and_x: Boxes) -> tuple[Boxes, Floats, Boxes]:
        """The formula's own box, then the slopes and the rest."""
        box, slopes = u_and_x.components(self.places), np.zeros(len(u_and_x.lower))
        if not self.variables or not np.isfinite(box.upper - box.lower).all():
            whole = self._on(self.formula, box)
            return whole, slopes, whole
        cells = self._cells(box)
        ball = cells.ball()
        at_centre, plain = (
            self._on(self.formula, Boxes.of(ball.centre, ball.centre)),
            self._on(self.formula, cells),
        )
        derivatives = np.array([self._on(slope, cells).ends for slope in self.slopes])
        lower, upper = -derivatives[:, 0], derivatives[:, 1]

        def rest(s: Floats) -> Boxes:
            less = UpperMap([np.eye(2), on_box(-s[None])])
            steepest = np.maximum(upward.distance(lower, s[:, None]), upward.distance(upper, s[:, None]))
            reach = upward.inflated(upward.times(steepest, ball.radius).sum(axis=0, keepdims=True), len(s))
            by_slopes = Boxes(less(at_centre.ends, Boxes.of(ball.centre, ball.centre).ends)) + Boxes.radius(
                reach
            )
            on_cells = Boxes(upward.nan_as_infinite(by_slopes.ends)) & Boxes(less(plain.ends, cells.ends))
            return Boxes(on_cells.ends.max(axis=1, keepdims=True))

        slopes[self.places] = np.nan_to_num((lower / 2 + upper / 2).mean(axis=1), posinf=0, neginf=0)
        return rest(np.zeros(len(self.places))), slopes, rest(slopes[self.places])
