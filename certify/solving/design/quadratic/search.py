"""The search for a quadratic observer.

Thin cells at a few points come first. They give λ and the units, and widths that no cover can beat, so a
hopeless search ends early. Covers then get finer while that gains.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.observers.quadratic.cells import Axis, cells_of
from certify.observers.quadratic.observer import Quadratic
from certify.runtime import scales
from certify.solving.design.goal import Goal
from certify.solving.design.quadratic import grid
from certify.solving.design.quadratic.program import Program, Proposal
from certify.solving.design.quadratic.scaled import Correction, ScaledCell, correction
from certify.solving.lmi.sdp import Solver
from certify.solving.lower_bounds.program import Effort

GAPS = 0.6 / 5.0 ** np.arange(7)  # of 1 − λ, for the first search
COUNTS = (4, 16, 64, 256)  # of cells
LEAST_GAIN = 0.03  # in the logarithm of the widths
NEAR_ENOUGH = 1.1  # times the widths on thin cells
WORK_OF_COMPILING, SOLVES_OF_A_COVER = 1, 6  # in solves
WORK_OF_A_CELL = 200  # in one solve, however small the cell
FEWEST_FORMS = 12  # with fewer, cells gain little


class Found(NamedTuple):
    """`widths` are those of the plant's states. `weight` is the objective's slope in P⁻¹, in its units."""

    observer: Quadratic
    widths: Floats
    reach: Floats
    weight: Floats
    cost: float
    cell_work: float  # of one solve

    @property
    def gap(self) -> float:
        return 1 - self.observer.decay


class Level:
    """One set of cells, with its program."""

    def __init__(
        self, model: Model, axes: tuple[Axis, ...], x_unit: Floats, goal: Goal, effort: Effort
    ) -> None:
        self.model, self.axes, self.x_unit, self.goal, self.effort = model, axes, x_unit, goal, effort
        self.cells = cells_of(model, axes)
        self.scaled = [ScaledCell.of(self.cells, form, x_unit) for form in self.cells.forms]
        self.work = sum(
            (len(c.noisy) + len(c.sloped[0]) + c.n) * (c.n + 1) ** 3 + WORK_OF_A_CELL for c in self.scaled
        )
        self.program = Program(self.scaled)
        effort.spend(WORK_OF_COMPILING * self.work)

    def solved(self, gap: float, weight: Floats) -> Found | None:
        if self.effort.is_spent:
            return None
        self.effort.spend(self.work)
        in_units = weight * np.outer(self.x_unit, self.x_unit)
        decay = min(1 - gap, 0.999 * self.goal.rate**2) if self.goal.rate < 1 else 1 - gap
        solver = Solver("clarabel", self.effort.clock.left)
        proposal = self.program.solve(decay, in_units / np.trace(in_units), solver)
        return None if proposal is None else self._judged(proposal)

    def _judged(self, proposal: Proposal) -> Found:
        """Scale the proposal so that V settles just under 1, and correct its boxes."""
        pairs = list(zip(self.scaled, proposal.multipliers, strict=True))
        level = max(rows[:, 0] @ cell.d**2 for cell, rows in pairs) / (1 - proposal.decay) * (1 + 1e-6) or 1.0
        P_inverse = np.asarray(np.linalg.inv(proposal.P / level), dtype=float)
        corrections = [correction(cell, P_inverse) for cell in self.scaled]
        widths = np.zeros(self.model.size)
        widths[self.cells.kept] = 2 * np.max([c.radius for c in corrections], axis=0) * self.x_unit
        units = np.concatenate([[1.0], self.x_unit**2]) * level
        longest = max(len(rows) for _, rows in pairs)
        observer = Quadratic(
            self.axes,
            proposal.P / level / np.outer(self.x_unit, self.x_unit),
            proposal.decay,
            np.array([cell.in_plant_units(L) for cell, L in zip(self.scaled, proposal.L, strict=True)]),
            np.array([cell.in_plant_units(c.N) for cell, c in zip(self.scaled, corrections, strict=True)]),
            np.array([np.pad(rows / units, ((0, longest - len(rows)), (0, 0))) for _, rows in pairs]),
        )
        counted = self.model.n + len(self.model.extensions.slew)
        cost = np.log(widths[:counted] + 1e-300).sum() + 100 * self.goal.miss(widths, np.sqrt(proposal.decay))
        reach = np.sqrt(np.diag(P_inverse)) * self.x_unit
        return Found(
            observer,
            widths,
            reach,
            self._weight(corrections, P_inverse, widths),
            float(cost),
            self.work / len(self.scaled),
        )

    def _weight(self, corrections: list[Correction], P_inverse: Floats, widths: Floats) -> Floats:
        """Linearise Σ log(width) in P⁻¹, in each state's worst cell. A missed limit counts tenfold."""
        goal, n = self.goal, len(self.x_unit)
        is_missed = goal.rows @ widths + goal.offsets > goal.limits
        care = 1 + 10 * np.sign(goal.rows[is_missed].sum(axis=0))[self.cells.kept]
        weight = np.diag(0.01 / np.diag(P_inverse))
        for j in range(self.model.n + len(self.model.extensions.slew)):
            cell, worst = max(zip(self.scaled, corrections, strict=True), key=lambda pair: pair[1].radius[j])
            norm, radius = np.sqrt(worst.a[j] @ P_inverse @ worst.a[j]), worst.radius[j] + 1e-300
            through_terms = np.abs(worst.N[j] @ cell.S[n:]) @ cell.R / np.sqrt(np.diag(P_inverse))
            weight += (
                care[j]
                * (np.outer(worst.a[j], worst.a[j]) / (norm + 0.01 * radius) + np.diag(through_terms))
                / radius
            )
        return np.asarray(weight / np.outer(self.x_unit, self.x_unit))

    def scanned(self, gaps: Floats, weight: Floats) -> Found | None:
        """Go down the gaps until one is feasible, and on while that gains."""
        best = None
        for gap in gaps:
            found = self.solved(float(gap), weight)
            if best is not None and (found is None or found.cost > best.cost - LEAST_GAIN / 10):
                break
            best = found
        return best

    def refined(self, best: Found, factor: float) -> Found:
        """Walk 1 − λ by this factor, one way or the other, while that gains. The weights follow."""
        for step in 1 / factor, factor:
            start = best
            while best.gap * step < 1 and (found := self.solved(best.gap * step, best.weight)) is not None:
                if found.cost > best.cost - LEAST_GAIN / 10:
                    break
                best = found
            if best is not start:
                break
        return best


def _units(model: Model, expected: Floats | None) -> Floats:
    """Half the expected widths, or else about what the channels do to each state in a few steps."""
    whole = cells_of(model, ())
    form, S = whole.forms[0], np.abs(exact.nearest(whole.forms[0].S))
    noise = S @ whole.half_widths(form)
    gains = np.abs(exact.nearest(form.linear)) + S @ whole.unread_slopes(form)
    x_unit = 4 * scales.of_signals(gains, noise[: form.n], noise[form.n :])[0]
    if expected is None:
        return x_unit
    return np.where(
        (expected[whole.kept] > 1e-200) & np.isfinite(expected[whole.kept]), expected[whole.kept] / 2, x_unit
    )


def _first(model: Model, axes: tuple[Axis, ...], x_unit: Floats, goal: Goal, effort: Effort) -> Found | None:
    """Search with no guess of λ, and then again in the units that this finds.

    In poor units the solver misses the LMI, and its P then suggests better ones. It may also give no P at
    all, as for a slow plant, which gathers far more error than one step's.
    """
    for _ in range(2):
        level = Level(model, axes, x_unit, goal, effort)
        if (rough := level.scanned(GAPS, np.diag(x_unit**-2.0))) is not None:
            break
        x_unit = x_unit * (level.program.reaches[0] if level.program.reaches else 100)
    if rough is None:
        return None
    level = Level(model, axes, rough.reach, goal, effort)
    again = level.solved(rough.gap, rough.weight)
    best = again if again is not None and again.cost < rough.cost else rough
    for factor in (2.0,) if axes else (2.0, 1.4, 1.15):  # with no cells to come, this is the last search
        best = level.refined(best, factor)
    return best


def _on_a_cover(
    model: Model, axes: tuple[Axis, ...], guess: Found, goal: Goal, effort: Effort
) -> Found | None:
    """Wider cells need a λ nearer to 1 than the guess, and narrower ones allow a lower one."""
    level = Level(model, axes, guess.reach, goal, effort)
    for gap in guess.gap, guess.gap / 3, guess.gap / 9:
        if (found := level.solved(gap, guess.weight)) is not None:
            return level.refined(found, 1.5)
    return None


def tightest(
    model: Model,
    goal: Goal,
    expected: Floats | None,
    is_promising: Callable[[Floats], bool],
    effort: Effort,
    report: Callable[[str], None],
) -> Quadratic | None:
    """`expected` are rough widths, and `is_promising` judges widths that the search can only approach."""
    whole, x_unit, signals = cells_of(model, ()), _units(model, expected), grid.signals_to_cut(model)
    form_work = grid.work_of_a_form(whole.forms[0])
    if form_work * (2 * len(signals) + FEWEST_FORMS) > effort.left and signals:
        effort.clock.record("work")
        signals = []
    report("the quadratic observer")
    gains = grid.gains_of_cutting(model, signals, x_unit)
    thin = grid.thin_cells(whole.plant, gains)
    effort.spend(form_work * (2 * len(signals) + math.prod(len(axis.ranges) for axis in thin)))
    hope = _first(model, thin, x_unit, goal, effort)
    if hope is None or not gains:
        return None if hope is None else hope.observer
    if not is_promising(hope.widths):
        return None

    best, cell_work = None, form_work + SOLVES_OF_A_COVER * hope.cell_work
    for wanted in COUNTS:
        affordable = max(effort.left / cell_work, 1)
        count = min(wanted, 2 ** int(math.log2(affordable)))
        if count <= wanted // 4 and wanted > COUNTS[0]:
            effort.clock.record("work")
            break
        report(f"the quadratic observer with {count} cells")
        effort.spend(form_work * count)
        last, found = (
            best,
            _on_a_cover(model, grid.cover(whole.plant, gains, count), best or hope, goal, effort),
        )
        if found is None:
            continue
        best = found if last is None or found.cost < last.cost else last
        has_stalled = last is not None and best.cost > last.cost - LEAST_GAIN
        if has_stalled or (best.widths <= NEAR_ENOUGH * hope.widths).all():
            break
    return None if best is None else best.observer
