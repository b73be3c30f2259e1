"""The feasible set of set-membership estimation: the runs that explain a horizon, as one linear program."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.monitoring.horizon.identity import Horizon, Identity
from certify.runtime.common.boxes import Boxes


class MultiplierProgram(Protocol):
    """A solver for the polytope. It only proposes multipliers, as lags × equations."""

    work: int  # so far, as simplex iterations × the matrix's entries

    def load(self, lower: Floats, upper: Floats, slopes: Floats, newest: int) -> None:
        """Set the signals' boxes.

        `newest` counts the steps, so that the last solution can serve as a start.
        """

    def contradiction(self) -> Floats | None:
        """Multipliers that may prove the polytope empty, or None if some run seems to explain the horizon."""

    def least(self, target: Floats) -> Floats | None: ...


Programs = Callable[[Form, Floats, int], MultiplierProgram]  # from the equations, for at most so many steps


class Polytope:
    def __init__(self, identity: Identity, programs: Programs, steps: int) -> None:
        self.identity, self.steps = identity, steps
        self.program = programs(identity.form, identity.E, steps)

    def load(self, horizon: Horizon, newest: int = 0) -> None:
        self.horizon = horizon
        self.program.load(horizon.lower, horizon.upper, horizon.slopes, newest)

    def refutation(self) -> Floats | None:
        """A Farkas certificate: multipliers that prove the polytope empty, if any are found."""
        ray = self.program.contradiction()
        if ray is None or not np.isfinite(ray).all():
            return None
        return ray if self.identity.refutes(self.horizon, ray[:, None]) else None

    def boxes(self, targets: Floats) -> Boxes:
        """Bound linear functions of the signals over the polytope.

        `targets` is lags × rows × signals. Where the solver fails, a box is that of the signals alone.
        """
        both = np.concatenate([targets, -targets], axis=1)
        V = np.zeros((*both.shape[:2], len(self.identity.E)))
        for row in range(both.shape[1]):
            multipliers = self.program.least(both[:, row])
            if multipliers is not None and np.isfinite(multipliers).all():
                V[:, row] = multipliers
        return Boxes(-self.identity.weights(self.horizon, V, both).boxes(self.horizon).lower)
