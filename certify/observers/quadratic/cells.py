"""The cells of the known signals, and the plant's channel form on each.

A late input is only shifted: the cells take it as it acts, and their forms have no states for it.
"""

import itertools
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import Interval, end_of, round_up
from certify.model import regions
from certify.model.channels import Form
from certify.model.form.build import form_of
from certify.model.form.lifted import AddedStates
from certify.model.system import Box, Model
from certify.model.variables import INPUTS
from certify.observers.claims import require


class Axis(NamedTuple):
    """A known signal, and the ranges of its cells. They overlap."""

    variable: int
    ranges: tuple[tuple[float, float], ...]

    @property
    def sides(self) -> list[Interval]:
        return [Interval(end_of(lower), end_of(upper)) for lower, upper in self.ranges]


class Selector(NamedTuple):
    """A sample in this `row` of [y; u] takes the cell order[i], for the first i with sample ≤ highest[i]."""

    row: int
    highest: Floats
    order: list[int]


def _without_input_delays(model: Model) -> Model:
    """The plant under its inputs as they act. A noise formula takes them as logged, so its worst counts."""
    extensions, noise, formulas = model.extensions, model.measurement_noise.sides, {}
    for output, radius in extensions.noise_formulas.items():
        if any(INPUTS + j in radius.variables for j in extensions.input_delays):
            noise[output] = model.worst_noise(output)
        else:
            formulas[output] = radius
    require(all(side.is_bounded for side in noise), "system.observer", "a sensor's noise has no bound")
    shifted = replace(extensions, input_delays={}, noise_formulas=formulas)
    return replace(model, measurement_noise=Box.of(noise), extensions=shifted)


class Cells:
    """The last axis changes fastest among the `forms`. Their states are the plant's `kept` ones."""

    def __init__(self, model: Model, axes: tuple[Axis, ...]) -> None:
        self.axes, self.wait = axes, max(model.extensions.input_delays.values(), default=0)
        self.plant = _without_input_delays(model)
        self.chains = AddedStates.of(model).late_inputs
        self.kept = [j for j in range(model.size) if not any(j in chain for chain in self.chains.values())]
        known = regions.known_signals(self.plant)
        self.read = {j: signal for j, signal in known.items() if j < model.n}
        self.is_unread = np.array([j not in self.read for j in range(len(self.kept))])
        self.blur = np.zeros(len(self.kept))
        self.blur[list(self.read)] = [round_up(signal.blur) for signal in self.read.values()]

        variables = [axis.variable for axis in axes]
        require(known.keys() >= set(variables), "system.observer", "its cells are not along known signals")
        for axis in axes:
            parts = (regions.are_edges(self.plant, axis.variable, [side.lo, side.hi]) for side in axis.sides)
            require(all(parts), "system.observer", "a cell has no part of its signal's range")
        grid = (
            dict(zip(variables, sides, strict=True)) for sides in itertools.product(*(a.sides for a in axes))
        )
        self.forms = [form_of(regions.narrowed(self.plant, ranges)) for ranges in grid]

    def selector(self, axis: Axis) -> Selector:
        """Prove that any sample shows the signal to be in some cell, throughout the step."""
        row = regions.known_signals(self.plant)[axis.variable].row
        gates = [regions.gate(self.plant, {axis.variable: side}) for side in axis.sides]
        order = sorted(range(len(gates)), key=lambda cell: gates[cell].highest[row])
        lowest = np.array([gates[cell].lowest[row] for cell in order])
        highest = np.array([gates[cell].highest[row] for cell in order])
        is_covered = lowest[0] == -np.inf and highest[-1] == np.inf and (lowest[1:] <= highest[:-1]).all()
        name = self.plant.variable_names[axis.variable]
        require(is_covered, "system.observer", f"its cells do not cover the range of {name}, with its noise")
        return Selector(row, highest, order)

    def half_widths(self, form: Form) -> Floats:
        """δ′/2, with δ′ = δ + Σ R Δ over the states that a sensor reads. It is 0 on unbounded channels."""
        widths = upward.add(np.where(form.unbounded, 0.0, form.delta), upward.product(form.R, self.blur))
        return upward.times(widths, 0.5)

    def unread_slopes(self, form: Form) -> Floats:
        return np.asarray(form.R * self.is_unread)


@lru_cache(maxsize=8)
def cells_of(model: Model, axes: tuple[Axis, ...]) -> Cells:
    return Cells(model, axes)
