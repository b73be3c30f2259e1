"""The trajectory program in HiGHS, with one model kept warm. A vertex gives few taps that are not zero."""

from typing import Any

import numpy as np

from certify.arithmetic.exact import Floats
from certify.solving.highs import COST, is_optimal, is_out_of_iterations, limit_iterations, posed, work_done
from certify.solving.lower_bounds.program import Effort, Solution, TrajectoryProgram


class Simplex:
    """Solves for one state after another. At lag 0, the `silent` outputs may show the trajectory."""

    def __init__(self, program: TrajectoryProgram, bounds: Floats, silent: list[int]) -> None:
        slack = np.zeros(program.matrix.shape[0])
        slack[silent] = np.inf
        self.program, self.highs = program, posed(program.matrix, bounds, slack)

    @property
    def basis(self) -> Any:
        return self.highs.getBasis()

    def limit(self, state: int, size: float) -> None:
        """Bound the state at lag 0 anew, in the plant's units."""
        if self.highs is not None:
            scaled = size / self.program.x_unit[state]
            self.highs.changeColBounds(state, -scaled, scaled)

    def solve(self, state: int, effort: Effort, basis: Any = None) -> Solution | None:
        """Solve for one state.

        It starts from `basis`, or else from the last solution; if that fails, it tries interior points.
        """
        if self.highs is None:
            return None
        n = self.program.n
        self.highs.changeColsCost(n, np.arange(n, dtype=np.int32), -COST * np.eye(n)[state])
        if basis is not None:
            self.highs.setBasis(basis)
        if not (self._run("simplex", effort) or self._run("ipm", effort)):
            effort.clock.is_up()  # notes whether the time limit was the cause
            return None
        vertex = self.highs.getSolution()
        return self.program.solution(state, vertex.col_value, np.array(vertex.row_dual) / COST)

    def _run(self, solver: str, effort: Effort) -> bool:
        highs, rows = self.highs, self.program.matrix.shape[0]
        if effort.is_spent:
            return False
        highs.setOptionValue("solver", solver)
        limit_iterations(highs, rows, effort.left)
        if (seconds := effort.clock.left) is not None:
            highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        highs.run()
        effort.spend(work_done(highs, rows, rows if solver == "ipm" else None))
        effort.has_stalled |= is_out_of_iterations(highs)
        return is_optimal(highs)
