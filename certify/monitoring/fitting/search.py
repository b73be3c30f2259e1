"""The least factor on the noise at which a window of log is not refuted.

Scaling the noise changes only the polytope's bounds, so its program stays warm. Boxes for the states
come from a pass at some noise, and serve only for noise that is no larger.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.monitoring.diagnosis.isolation import with_room
from certify.monitoring.fitting.noise import Noise
from certify.monitoring.fitting.windows import LogWindow
from certify.monitoring.horizon.identity import Horizon
from certify.monitoring.horizon.polytope import Polytope
from certify.monitoring.parts import MonitorParts, Solvers
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem
from certify.runtime.common.boxes import Boxes

LARGEST, SMALLEST = 1e12, 1e-12  # factors; the search ends at these
NONLINEAR_PRECISION = 0.02  # each of its rounds costs a pass through the window
HEADROOM = 4  # for a polytope that loses nothing by wide boxes
SLACK = 1e-6  # room for rounding, when a bound is proved
NEGLIGIBLE = 1e-6  # of the largest weight on a sample


class Refutation(NamedTuple):
    """In floating point, these multipliers on the horizon refute every factor below `factor`."""

    factor: float
    window: LogWindow
    horizon: Horizon
    multipliers: Floats
    lines: list[int]


class Bracket(NamedTuple):
    """`enough` is not refuted. It is infinite if every factor is."""

    enough: float = 0.0
    refutation: Refutation | None = None

    @property
    def too_small(self) -> float:
        return 0.0 if self.refutation is None else self.refutation.factor

    def is_settled(self, precision: float) -> bool:
        return self.too_small > LARGEST or self.enough <= max(self.too_small * (1 + precision), SMALLEST)


def parts_for(problem: Problem, noise: Noise, solvers: Solvers) -> MonitorParts:
    """The monitor's parts for this noise. No observer runs, so nothing needs a proof."""
    model = noise.within(problem.model)
    return MonitorParts(Certificate(problem.name, model, problem.observer, "not_certified"), solvers)


class ScaleSearch:
    def __init__(self, problem: Problem, noise: Noise, solvers: Solvers, tick: Callable[[], None]) -> None:
        """`tick` is called now and then."""
        self.problem, self.noise, self.solvers, self.tick = problem, noise, solvers, tick
        self.shared_parts = shared_parts = parts_for(problem, noise, solvers)
        self.plant, self.identity, form = (
            shared_parts.fine_plant,
            shared_parts.fine_identity,
            shared_parts.form,
        )
        self.ignores_boxes = (
            not form.terms and not self.plant.relaxations
        )  # its terms, if any, have fixed spans
        self.places = self.identity.q.start + np.r_[: noise.states, form.n : form.n + form.l]
        self.polytope: Polytope | None = None
        self.last_boxes: list[Boxes] = []

    def _samples(self, window: LogWindow) -> tuple[Floats, Floats]:
        u, y = np.split(window.values[:, :, None], [len(self.problem.model.inputs)], axis=1)
        return self.shared_parts.as_modelled(y, window.first_step), u

    def _first_box(self, window: LogWindow) -> Boxes:
        domain = self.plant.domain
        return domain.clamp(self.plant.initial) if window.first_step == 0 else domain.box

    def boxes(self, window: LogWindow, factor: float) -> list[Boxes]:
        """Boxes that hold the states of every run whose noise is within this factor."""
        shared_parts = parts_for(self.problem, self.noise.times(factor), self.solvers)
        bridge = shared_parts.bridge([], self._first_box(window))
        boxes: list[Boxes] = []
        for y, u in zip(*self._samples(window), strict=True):
            bridge.step(bridge.plant.boxes_at_step(y, u, bridge.plant.domain.clamp(bridge.predicted())))
            # A step may bound earlier states too.
            boxes[len(boxes) + 1 - len(bridge.step_boxes) :] = [
                boxes_at_step.x for boxes_at_step in bridge.step_boxes[::-1]
            ]
            self.tick()
        return boxes

    def _horizon(self, window: LogWindow, boxes: list[Boxes]) -> Horizon:
        y, u = (part[::-1, :, 0].T for part in self._samples(window))
        return Horizon.of([self.plant.boxes_at_step(y, u, Boxes.side_by_side(boxes[::-1]))])

    def _at(self, horizon: Horizon, factor: float) -> Horizon:
        lower, upper, box = horizon.lower.copy(), horizon.upper.copy(), self.noise.times(factor).box
        lower[:, self.places], upper[:, self.places] = -exact.up(-box.lower), exact.up(box.upper)
        return Horizon(lower, upper, horizon.slopes)

    def _with_room(self, horizon: Horizon) -> Horizon:
        ends = np.abs([horizon.lower, horizon.upper])[:, :, : self.identity.x.stop]
        sizes = np.nan_to_num(ends, posinf=0).max(axis=(0, 1))
        return with_room(horizon, np.where(sizes > 0, sizes, sizes.max() or 1.0))

    def _refutation(self, window: LogWindow, horizon: Horizon, factor: float) -> Refutation | None:
        if self.polytope is None or self.polytope.steps < len(horizon):
            self.polytope = self.shared_parts.polytope(len(horizon) + 1)
        judged = self._with_room(self._at(horizon, factor))
        self.polytope.load(judged)
        multipliers = self.polytope.refutation()
        self.tick()
        if multipliers is None:
            return None
        no_targets = np.zeros((len(horizon), 1, horizon.lower.shape[1]))
        weights = self.identity.weights(judged, multipliers[:, None], no_targets)
        (centre, radius), size = weights(judged), np.abs(weights.value).reshape(len(horizon), -1)
        # The sum misses 0 by so much, and each unit of the factor widens it by `growth`.
        miss = max(abs(centre.item()) - radius.item(), 0.0)
        growth = float(size[:, self.places].sum(axis=0) @ exact.nearest(self.noise.radius))
        reach = factor + miss / growth if growth > 0 else math.inf

        on_samples = size[:, self.identity.y] if size[:, self.identity.y].any() else size
        used = (on_samples > NEGLIGIBLE * on_samples.max(axis=0)).any(axis=1)[::-1]
        lines = [line for line, is_used in zip(window.lines, used, strict=True) if is_used and line]
        return Refutation(reach, window, horizon, multipliers, lines or window.lines[-1:])

    def _bisected(
        self, window: LogWindow, horizon: Horizon, known: Bracket, ceiling: float, precision: float
    ) -> Bracket:
        """The horizon's boxes hold up to the factor `ceiling`. `enough` is infinite if that is refuted."""
        bracket, factor = Bracket(math.inf, known.refutation), known.enough
        while not bracket.is_settled(precision) and bracket.too_small < ceiling:
            refutation = self._refutation(window, horizon, min(factor, ceiling))
            if refutation is None:
                bracket = bracket._replace(enough=min(factor, ceiling))
                if factor == known.enough:  # the earlier windows need as much
                    break
            else:
                bracket = bracket._replace(
                    refutation=refutation._replace(factor=min(refutation.factor, ceiling))
                )
            factor = max(min(2 * bracket.too_small, (bracket.too_small + bracket.enough) / 2), SMALLEST)
        return bracket

    def least(self, window: LogWindow, known: Bracket, precision: float) -> Bracket:
        """Bracket the least factor for this window and the earlier ones, whose bracket is `known`.

        Each round takes boxes at a ceiling. An affine plant needs them for the proof, and since the solver
        stalls on free states. On another, a factor is enough only if its own boxes do not refute it.
        """
        bracket, fine = Bracket(math.inf, known.refutation), precision
        ceiling = 1.0 if known.refutation is None else known.enough
        if self.ignores_boxes:
            ceiling *= HEADROOM
        else:
            precision = max(precision, NONLINEAR_PRECISION)
            fine = precision / 8
        if not self.noise.radius.astype(bool).any():
            ceiling = 2 * LARGEST  # all factors are alike
        while not bracket.is_settled(precision):
            self.last_boxes = self.boxes(window, ceiling)
            horizon = self._horizon(window, self.last_boxes)
            start = Bracket(max(known.enough, bracket.too_small * (1 + SLACK)), bracket.refutation)
            inner = self._bisected(window, horizon, start, ceiling, fine)
            if math.isinf(inner.enough):
                bracket = bracket._replace(refutation=inner.refutation)
                higher = max(2 * ceiling, ceiling**2, math.sqrt(ceiling))
                ceiling = higher if math.isinf(bracket.enough) else math.sqrt(ceiling * bracket.enough)
            elif self.ignores_boxes:
                return inner
            elif ceiling <= known.enough:
                return known
            else:
                # Tighter boxes seldom refute much more, so the next ceiling is near the bottom.
                is_first, bracket = math.isinf(bracket.enough), Bracket(ceiling, inner.refutation)
                near = inner.enough * (1 + precision / 2)
                ceiling = near if is_first else max(near, math.sqrt(inner.enough * ceiling))
                ceiling = max(min(ceiling, bracket.enough / (1 + precision / 4)), SMALLEST)
        return bracket

    def likely_states(self, share: float) -> Floats:
        """States × steps, for the last window: that far up in its boxes, where they are bounded."""
        boxes, n = Boxes.side_by_side(self.last_boxes), self.noise.states
        inner = exact.nearest(self.shared_parts.form.inner_point)[:, None]
        return np.where(boxes.is_bounded, boxes.lower * (1 - share) + boxes.upper * share, inner)[:n]

    def verdict(self, refutation: Refutation) -> tuple[float, bool]:
        """A factor that is too small, and whether outward rounding proves so, on the states' boxes."""
        factor = min(refutation.factor, LARGEST) * (1 - SLACK)
        horizon = self._at(refutation.horizon, factor)
        return factor, self.identity.refutes(horizon, refutation.multipliers[:, None])
