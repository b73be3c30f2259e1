"""The quadratic observer's block."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import ProofError
from certify.base.notes import Note
from certify.model import variables
from certify.model.channels import Form
from certify.model.system import Model
from certify.observers.claims import Evidence
from certify.observers.interface import Block, Jacobians, Observer, read_input_delay
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.quadratic.cells import Axis, cells_of
from certify.observers.quadratic.lmi import Cell, Lyapunov

ARRAYS = ("P", "lambda", "L", "N", "multipliers")
CELLS = "cells_"  # and then a variable's stored name


@dataclass(frozen=True, eq=False)
class Quadratic(Observer):
    """L, N and the multipliers have a matrix for each cell. All of it shapes the boxes, the witness too."""

    axes: tuple[Axis, ...]
    P: Floats
    decay: float
    L: Floats
    N: Floats
    multipliers: Floats
    input_delay: int = 0

    kind = "quadratic"
    keys = {"file": "path", "input_delay": "count"}  # noqa: RUF012

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        arrays, signals = (
            block.arrays(),
            [*range(model.n), *variables.of_kind(model.region, variables.INPUTS)],
        )
        cut = {name: j for j in signals if (name := CELLS + variables.stored_name(j)) in arrays}
        if set(arrays) != {*ARRAYS, *cut} or any(arrays[name].shape[::2] != (1, 2) for name in cut):
            raise block.misfit("they are not the arrays of a quadratic observer")
        axes = tuple(Axis(j, tuple(map(tuple, arrays[name][0].tolist()))) for name, j in cut.items())
        count = math.prod(len(axis.ranges) for axis in axes)
        n = model.size - sum(model.extensions.input_delays.values())
        if not 1 <= count <= limits.CELLS or n > limits.QUADRATIC_STATES:
            raise block.misfit(f"the limits are {limits.CELLS} cells and {limits.QUADRATIC_STATES} states")
        P, decay, L, N, multipliers = (arrays[name] for name in ARRAYS)
        gains_fit = L.shape == N.shape == (count, n, model.l) and multipliers.shape[::2] == (count, n + 1)
        if P.shape != (1, n, n) or decay.shape != (1, 1, 1) or not gains_fit:
            raise block.misfit(
                f"they are for another plant, as this one has {n} states and {model.l} outputs"
            )
        if (
            any(np.abs(array).max(initial=0) > limits.SAMPLE for array in arrays.values())
            or (multipliers < 0).any()
        ):
            raise block.misfit(
                f"an entry is over the limit of {limits.SAMPLE:g}, or a multiplier is negative"
            )
        return cls(axes, P[0], decay.item(), L, N, multipliers, read_input_delay(block))

    def arrays(self) -> dict[str, Floats]:
        own = self.P[None], np.full((1, 1, 1), self.decay), self.L, self.N, self.multipliers
        cells = {CELLS + variables.stored_name(axis.variable): np.array([axis.ranges]) for axis in self.axes}
        # Adding zero turns -0.0 into 0.0.
        return {name: array + 0.0 for name, array in (dict(zip(ARRAYS, own, strict=True)) | cells).items()}

    def block(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self.arrays().items()}
        return {"kind": self.kind, **({"input_delay": 1} if self.input_delay else {}), "arrays": arrays}

    @property
    def least_format(self) -> int:
        return 3

    @property
    def witness(self) -> tuple[Floats, float]:
        return self.P, self.decay

    def forms(self, model: Model) -> list[Form]:
        return [self.form(model), *cells_of(model, self.axes).forms]

    def obstacle(self, model: Model) -> Note | None:
        try:
            analysis = self.analysis(model, None)
            is_finite = np.isfinite(analysis.checked(None, Evidence()).steady).all()
        except ProofError as error:
            return Note("quadratic-fails", cause=error.message)
        return None if is_finite else Note("quadratic-fails", cause="its widths overflow")

    def analysis(self, model: Model, jacobians: Jacobians | None) -> QuadraticAnalysis:
        return _analysis(self, model)


@lru_cache(maxsize=4)
@np.errstate(all="ignore")
def _analysis(observer: Quadratic, model: Model) -> QuadraticAnalysis:
    cells, lyapunov = cells_of(model, observer.axes), Lyapunov.of(observer.P, observer.decay)
    stored = zip(cells.forms, observer.L, observer.N, observer.multipliers, strict=True)
    proved = [Cell(form, cells.unread_slopes(form), lyapunov, *gains) for form, *gains in stored]
    return QuadraticAnalysis(observer.form(model), cells, lyapunov, proved)
