"""The inputs that `simulation.u` sets from states and outputs, one step at a time."""

from collections.abc import Callable

import numpy as np

from certify.arithmetic import rational
from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.formulas import sampling
from certify.model import variables
from certify.proof.problem import Scenario
from certify.simulation.signals import Signals, is_feedback, outside


class Controller:
    """Sets first the inputs that need only states, since an output may depend on those at once."""

    def __init__(self, signals: Signals) -> None:
        self.model, (self.lowest, self.highest) = signals.model, signals.ranges["u"]
        self.laws = {j: law for j, law in enumerate(signals.scenario.u or ()) if is_feedback(law)}
        self.on_outputs = [
            j for j, law in self.laws.items() if variables.of_kind(law.variables, Scenario.OUTPUTS)
        ]
        self.on_states = [j for j in self.laws if j not in self.on_outputs]
        self.periods = {i: rational.nearest(T.middle) for i, T in self.model.extensions.periods.items()}

    def __call__(
        self, k: int, x: Floats, u: Floats, alive: Flags, read: Callable[[Floats], Floats]
    ) -> Floats:
        """Give `u` with the fed-back inputs set. `read` gives this step's samples under some inputs."""
        values = {Scenario.STEP: np.full(len(alive), float(k)), **dict(enumerate(x))}
        u = u.copy()
        for j in self.on_states:
            u[j] = self._input(j, k, values, alive)
        if self.on_outputs:
            y = read(u)
            alive = alive & np.isfinite(y).all(axis=0)
            for i, sample in enumerate(y):
                values[Scenario.OUTPUTS + i] = sample % self.periods[i] if i in self.periods else sample
        for j in self.on_outputs:
            u[j] = self._input(j, k, values, alive)
        return u

    def _input(self, j: int, k: int, values: dict[int, Floats], alive: Flags) -> Floats:
        """Evaluate one law. As for a formula in the step alone, a value out of range is an error."""
        name, lowest, highest = self.model.inputs[j], self.lowest[j], self.highest[j]
        u = np.where(alive, sampling.approximate(self.laws[j], values), np.clip(0, lowest, highest))
        if not np.isfinite(u).all():
            problem = f"simulation.u is undefined or overflows at k = {k}, for {name}"
            raise InputError(f"{problem}; mend the formula", "undefined")
        if (is_outside := outside(u, lowest, highest)).any():
            raise InputError(
                f"simulation.u leaves its range at k = {k}: the controller sets {name} to "
                f"{u[is_outside][0]:.6g}; saturate it with clip(…, LOWEST, HIGHEST), or widen the range",
                "box",
            )
        return np.asarray(np.clip(u, lowest, highest))
