"""The nonlinear part of a field at many points at once."""

import numpy as np

from certify.arithmetic.exact import Floats
from certify.formulas.enclosures.doubles import Formula
from certify.formulas.enclosures.evaluation import Region
from certify.model.field import Field
from certify.observers.running.boxes import Boxes


class Remainder:
    """The remainder of a field, as a box with a row for each row of the field that has one."""

    def __init__(self, h: Field, domain: Region) -> None:
        self.formulas = [Formula(expr, domain) for expr in h.remainder.values()]
        self.placement = np.zeros((len(h.offset), len(h.remainder)))
        self.placement[list(h.remainder), range(len(h.remainder))] = 1

    def __call__(self, x: Floats) -> Boxes:
        if not self.formulas:
            return Boxes(x[:0])
        lower, upper = np.empty((2, len(self.formulas), x.shape[1]))
        for row, formula in enumerate(self.formulas):
            lower[row], upper[row] = formula(x.__getitem__)
        return Boxes.of(lower, upper)
