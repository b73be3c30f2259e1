"""Quadratic observers with a few chosen cells, which take a moment to find."""

import math
from dataclasses import replace

import numpy as np
from helpers import problem_of

from certify.loading.systems import array_file
from certify.observers.quadratic.cells import cells_of
from certify.solving.design.goal import Goal
from certify.solving.design.quadratic import grid, search
from certify.solving.lower_bounds.program import Effort


def with_quadratic(problem, **counts):
    """The problem, with an observer that has so many cells along each named signal."""
    model, plant = problem.model, cells_of(problem.model, ()).plant
    names = plant.variable_names
    axes = tuple(grid.equal_cells(plant, j, counts[name]) for j, name in names.items() if name in counts)
    unit = search._units(model, None)
    level = search.Level(model, axes, unit, Goal.of(problem), Effort(math.inf))
    return replace(problem, observer=level.scanned(search.GAPS, np.diag(unit**-2.0)).observer)


def stored(keys, folder, **counts):
    """The keys, with such an observer in a file of this folder."""
    problem, path = with_quadratic(problem_of(**keys), **counts), folder / "observer.npz"
    path.write_bytes(array_file.render(problem.observer.arrays(), problem.model))
    return keys | {"observer": {"kind": "quadratic", "file": str(path)}}
