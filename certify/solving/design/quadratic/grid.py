"""Which known signals to cut into cells, and how finely."""

import itertools

import numpy as np

from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import WHOLE, is_finite, round_down, round_up
from certify.formulas.derivative import derivative
from certify.formulas.enclosures.evaluation import evaluate
from certify.model import regions, variables
from certify.model.channels import Form
from certify.model.system import Model
from certify.observers.quadratic.cells import Axis, Cells, cells_of
from certify.solving.design.quadratic.scaled import ScaledCell

LEAST_GAIN = 0.02  # of the disturbance, for a signal to be worth cutting
MOST_SIGNALS, MOST_THIN_AXES = 6, 3
LEAST_WORK, BISECTED = 300, 30  # in the work of the SDPs: for any form, and the factor for bisection
OVERLAP = 1e-9  # of a signal's size, for rounding


def _axis(plant: Model, variable: int, parts: list[tuple[float, float]]) -> Axis:
    """Cells for these parts of the range, each widened by half a sample's blur and by a step's travel."""
    needed = regions.known_signals(plant)[variable].blur / 2 + regions.travel(plant, variable)
    margin = round_up(needed) * (1 + OVERLAP) + OVERLAP * float(np.abs(parts).max())
    return Axis(variable, tuple((lower - margin, upper + margin) for lower, upper in parts))


def _ends(plant: Model, variable: int) -> tuple[float, float]:
    return round_down(plant.region[variable].lo), round_up(plant.region[variable].hi)


def equal_cells(plant: Model, variable: int, count: int) -> Axis:
    edges = np.linspace(*_ends(plant, variable), count + 1).tolist()
    return _axis(plant, variable, list(itertools.pairwise(edges)))


def thin_cells(plant: Model, gains: dict[int, float]) -> tuple[Axis, ...]:
    """Cells around single points: each signal's ends, and 0 or its middle. No cover can do better."""
    axes = []
    for variable in sorted(sorted(gains, key=gains.__getitem__)[-MOST_THIN_AXES:]):
        lower, upper = _ends(plant, variable)
        inner = [0.0 if lower < 0 < upper else (lower + upper) / 2] if len(gains) < MOST_THIN_AXES else []
        axes.append(_axis(plant, variable, [(point, point) for point in (lower, *inner, upper)]))
    return tuple(axes)


def _largest_disturbance(cells: Cells, x_unit: Floats) -> float:
    return max(ScaledCell.of(cells, form, x_unit).disturbance() for form in cells.forms)


def work_of_a_form(form: Form) -> float:
    """Estimate what a cell's form will cost. Most goes to the formulas whose enclosures need bisection."""
    work = LEAST_WORK
    for subject, formula in form.enclosures.formulas.items():
        states = variables.of_kind(formula.variables, 0)
        parts = [formula] if subject.quantity == "values" else [derivative(formula, j) for j in states]
        found = form.enclosures.used[subject]
        plain = [evaluate(part, dict.fromkeys(part.variables, WHOLE) | form.region) for part in parts]
        is_bisected = any(
            round_up(a.width) > 1.01 * round_up(b.width) for a, b in zip(plain, found, strict=True)
        )
        work += len(formula.nodes) * len(formula.variables) ** 2 * (BISECTED if is_bisected else 1)
    return work


def signals_to_cut(model: Model) -> list[int]:
    """The known signals with a range that some term uses."""
    whole = cells_of(model, ())
    plant, used = whole.plant, {j for channel in whole.forms[0].channels for j in channel.uses}
    ranges = {j: plant.region[j] for j in regions.known_signals(plant) if j in used}
    bounded = [j for j, side in ranges.items() if side.is_bounded and side.width > 0]
    return [j for j in bounded if is_finite(regions.travel(plant, j))][:MOST_SIGNALS]


def gains_of_cutting(model: Model, signals: list[int], x_unit: Floats) -> dict[int, float]:
    """For each signal that is worth it, how far the disturbance falls on thin cells at its ends."""
    whole, gains = cells_of(model, ()), {}
    for variable in signals:
        ends = _axis(whole.plant, variable, [(end, end) for end in _ends(whole.plant, variable)])
        gains[variable] = _largest_disturbance(whole, x_unit) - _largest_disturbance(
            cells_of(model, (ends,)), x_unit
        )
    return {variable: gain for variable, gain in gains.items() if gain > LEAST_GAIN * max(gains.values()) > 0}


def cover(plant: Model, gains: dict[int, float], count: int) -> tuple[Axis, ...]:
    """So many cells, a power of two. Each halving goes to the signal where most is left to gain."""
    parts = dict.fromkeys(sorted(gains), 1)
    for _ in range(count.bit_length() - 1 if gains else 0):
        parts[max(parts, key=lambda variable: gains[variable] / parts[variable])] *= 2
    return tuple(equal_cells(plant, variable, along) for variable, along in parts.items() if along > 1)
