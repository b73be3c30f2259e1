"""The widths of the quadratic observer. They hold however fast the known signals move.

In every cell V ≤ r implies V⁺ ≤ λ r + drive. So r settles within drive/(1 − λ), and a box is at most
2 (√r · slope + offset) wide, in the cell that is worst for it.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.model.channels import Form
from certify.model.system import Box
from certify.observers.claims import Constants, Evidence, require, require_at_least
from certify.observers.equations import Equations
from certify.observers.quadratic.cells import Cells
from certify.observers.quadratic.lmi import Cell, Lyapunov, root
from certify.observers.recursion import rate_holds
from certify.observers.width_bound import SETTLED_WITHIN, Analysis, WidthBound


class QuadraticAnalysis(Analysis):
    """Its cells have passed their LMIs. `form` is that of the whole domain, with all its states."""

    steps = 1

    def __init__(self, form: Form, cells: Cells, lyapunov: Lyapunov, proved: list[Cell]) -> None:
        self.form, self.cells, self.lyapunov, self.proved = form, cells, lyapunov, proved
        self.selectors = [cells.selector(axis) for axis in cells.axes]
        self.equations, self.longest_sum = Equations.of_form(form), max(len(c.gamma) for c in proved)
        self.half_widths = [cells.half_widths(cell.form) for cell in proved]
        self.slopes = np.array([cell.slope for cell in proved])
        self.drive, self.offsets = self.under(self.half_widths)
        self.steady_level = self.settled(self.drive)

    def under(self, half_widths: list[Floats]) -> tuple[float, Floats]:
        """The largest drive, and each cell's offsets, if its channels have these half-widths."""
        pairs = list(zip(self.proved, half_widths, strict=True))
        offsets = np.array([upward.product(cell.through_sensors, d) for cell, d in pairs])
        return max(cell.drive(d) for cell, d in pairs), offsets

    def settled(self, drive: float) -> float:
        gap = rational.down(1 - rational.of_double(self.lyapunov.decay))
        return math.nextafter(drive / gap, math.inf) if drive else 0.0

    def widths_at(self, level: float, offsets: Floats) -> Floats:
        """The widths while V ≤ level. The states of a late input are known exactly."""
        widths = np.zeros(self.form.n)
        widths[self.cells.kept] = 2 * upward.add(upward.times(self.slopes, root(level)), offsets).max(axis=0)
        return widths

    def checked(self, constants: Constants | None, evidence: Evidence) -> "QuadraticBound":
        require(constants is None, "constants", "the quadratic observer has none")
        bound = QuadraticBound(self, self.form.initial)
        cause = "its box has no bound by the time that the late inputs are known, so the states need a domain"
        require(
            math.isfinite(bound.first_level), "system.observer", cause if self.cells.wait else "V overflows"
        )
        return bound


class QuadraticBound(WidthBound):
    """Until every input that acts has been logged, the observer takes plain interval steps."""

    def __init__(self, analysis: QuadraticAnalysis, initial: Box) -> None:
        self.analysis, form = analysis, analysis.form
        domain = np.array([round_up(side.rounded_outward().width) for side in form.domain])
        self.early = [np.minimum(exact.up(initial.width), domain)]
        for _ in range(analysis.cells.wait):
            moved = upward.add(upward.product(form.gain, self.early[-1]), form.noise)[: form.n]
            self.early.append(np.minimum(moved, domain))
        b = upward.times(self.early.pop()[analysis.cells.kept], 0.5)
        self.first_level = float(upward.product(b[None], upward.product(np.abs(analysis.lyapunov.P), b))[0])
        self.steady = analysis.widths_at(analysis.steady_level, analysis.offsets)
        # Under a fault, a term is taken on a box that may miss the truth, and q̂ may lie at one end of its
        # interval. Errors may then double, while the box keeps its radius.
        self.hull_factor = 1.5 if any(cell.form.terms for cell in analysis.proved) else 1.0
        # With a fault on one of these, the cell that is taken need not be the plant's.
        late = (form.l + j for j in analysis.cells.chains)
        self.unclaimed = (*(selector.row for selector in analysis.selectors), *late)

    def levels(self) -> Iterator[float]:
        """r, from the first step that is no interval step."""
        level, decay, drive = self.first_level, self.analysis.lyapunov.decay, self.analysis.drive
        while True:
            yield level
            level = math.nextafter(math.nextafter(decay * level, math.inf) + drive, math.inf)

    def widths(self) -> Iterator[Floats]:
        later = (self.analysis.widths_at(level, self.analysis.offsets) for level in self.levels())
        return itertools.chain(self.early, later)

    def transient(self) -> Iterator[Floats]:
        return (upward.distance(np.maximum(widths, self.steady), self.steady) for widths in self.widths())

    def check_steady(self, s: Floats, rate: float) -> None:
        require_at_least(s, self.steady, "bounds.state_width", "the width at the settled V")
        require(rate_holds(self.analysis.lyapunov.decay, 2, rate), "bounds.rate", "it is less than √λ")

    @np.errstate(all="ignore")
    def settling_step(self, s: Floats, latest: int) -> int | None:
        """r moves one way, towards its steady level. So one r that is low enough suffices."""
        analysis, limit = self.analysis, exact.down(exact.of_doubles(s) * SETTLED_WITHIN)
        roots = (limit[analysis.cells.kept] / 2 - analysis.offsets) / analysis.slopes
        enough = np.nanmin(roots, initial=1e150) ** 2 * (1 - 1e-10)  # a guess, which is checked next
        is_enough = (analysis.widths_at(enough, analysis.offsets) <= limit).all()
        if not is_enough or enough < analysis.steady_level:
            return None
        too_wide = [k for k, widths in enumerate(self.early) if not (widths <= limit).all()]
        for k, level in enumerate(itertools.islice(self.levels(), max(latest + 1, 0)), len(self.early)):
            if level <= enough:
                step = k if k > len(self.early) else max(too_wide, default=-1) + 1
                return step if step <= latest else None
        return None

    def started_from(self, initial: Box) -> "QuadraticBound":
        return QuadraticBound(self.analysis, initial)

    def _is_noise_in_every_cell(self, noise: Floats) -> bool:
        """A fault on a differential equation's input is sized by the whole domain's sampling alone."""
        cells = self.analysis.cells
        is_sampled_apart = cells.plant.extensions.is_continuous and (cells.axes or cells.wait)
        return not (is_sampled_apart and noise[: cells.plant.n].any())

    def growth(self, noise: Floats) -> Floats | None:
        """By Minkowski's inequality, √r gains no more than the added noise would give it alone."""
        analysis, cells, n = self.analysis, self.analysis.cells, self.analysis.form.n
        if not self._is_noise_in_every_cell(noise):
            return None
        on_states, added = np.zeros(len(cells.kept)), np.concatenate([noise[cells.kept], noise[n:]])
        for j, signal in cells.read.items():
            on_states[j] = upward.times(noise[n + signal.row], round_up(1 / abs(signal.gain)))
        extra = []
        for cell in analysis.proved:
            direct = np.pad(added, (0, len(cell.gamma) - len(added)))
            extra.append(upward.times(upward.add(direct, upward.product(cell.form.R, on_states)), 0.5))
        drive, offsets = analysis.under(extra)
        return analysis.widths_at(analysis.settled(drive), offsets)

    def sensitivity(self) -> Floats:
        analysis, n, l = self.analysis, self.analysis.form.n, self.analysis.form.l
        kept, gap, gains = analysis.cells.kept, 1 - analysis.lyapunov.decay, np.zeros((n, 2 * n + l))
        columns = [*(n + j for j in kept), *range(2 * n, 2 * n + l)]
        each = [
            (np.outer(cell.slope, np.sqrt(cell.gamma / gap)) + cell.through_sensors)[:, : len(columns)]
            for cell in analysis.proved
        ]
        gains[np.ix_(kept, columns)] = np.max(each, axis=0)
        return gains + np.eye(n, 2 * n + l, n)
