"""The program in HiGHS, with one model kept warm. A vertex gives few taps that are not zero."""

from typing import Any

import highspy
import numpy as np

from certify.arithmetic.exact import Floats
from certify.solving.motions.program import Effort, Program, Solution

COST = 1e3  # a larger cost makes the solver's tolerances finer
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,
}
START_WORK = 30  # setting up a solve costs as much as this many iterations
MOST_ITERATIONS = 4  # for each row; a solve that needs more has lost its way


class Simplex:
    """At lag 0, the `silent` outputs may show the motion."""

    def __init__(self, program: Program, bounds: Floats, silent: list[int]) -> None:
        self.program, matrix = program, program.matrix
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in OPTIONS.items():
            self.highs.setOptionValue(option, value)
        slack = np.zeros(matrix.shape[0])
        slack[silent] = np.inf
        lp: Any = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(len(bounds)), -bounds, bounds
        lp.row_lower_, lp.row_upper_ = -slack, slack
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self.is_posed = program.is_finite and self.highs.passModel(lp) != highspy.HighsStatus.kError

    @property
    def basis(self) -> Any:
        return self.highs.getBasis()

    def solve(self, state: int, effort: Effort, basis: Any = None) -> Solution | None:
        """It starts from `basis`, or else from the last solution; if that fails, it tries interior points."""
        if not self.is_posed:
            return None
        n = self.program.n
        self.highs.changeColsCost(n, np.arange(n, dtype=np.int32), -COST * np.eye(n)[state])
        if basis is not None:
            self.highs.setBasis(basis)
        if not (self._run("simplex", effort) or self._run("ipm", effort)):
            return None
        found = self.highs.getSolution()
        return self.program.solution(state, found.col_value, np.array(found.row_dual) / COST)

    def _run(self, solver: str, effort: Effort) -> bool:
        highs, rows = self.highs, self.program.matrix.shape[0]
        if effort.is_spent:
            return False
        highs.setOptionValue("solver", solver)
        highs.setOptionValue(
            "simplex_iteration_limit", int(min(effort.left / rows, MOST_ITERATIONS * rows)) + 100
        )
        if (seconds := effort.clock.left) is not None:
            highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        highs.run()
        iterations = rows if solver == "ipm" else max(highs.getInfo().simplex_iteration_count, 0)
        effort.left -= (iterations + START_WORK) * rows
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
