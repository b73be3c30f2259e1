"""The feasible set of moving-horizon set-membership estimation, in HiGHS. Its duals are only proposed.

The steps stand in a ring, so that the horizon slides by a change of bounds and each solve starts from
the last. Every variable is measured from the middle of its box, in its own unit. The signals of a step
are [y; u; x; q; rest; 1]; w, v, the rests and the 1 stand in the bounds of their rows.

See "Tight boxes" in docs/logs.md.
"""

from typing import Any

import numpy as np
from highspy import HighsModelStatus as Status
from scipy import sparse

from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.runtime import scales
from certify.solving.highs import limit_iterations, posed

NEGLIGIBLE = 1e-13
# The dual method, scaled by largest entries. Boxed variables let it start from any basis after a new cost.
OPTIONS = {"simplex_strategy": 1, "simplex_scale_strategy": 4}


class LogProgram:
    def __init__(self, form: Form, equations: Floats, steps: int) -> None:
        n, l, m = form.n, form.l, form.known.shape[1]
        self.n, self.steps, self.E, self.own_rows = n, steps, equations, n + l
        self.x, self.u_and_x = slice(l + m, l + m + n), slice(l, l + m + n)
        rests = equations.shape[1] - 1 - (len(equations) - n - l)
        self.columns = np.r_[: self.x.stop, self.x.stop + n + l : rests]
        self.in_rows = np.r_[self.x.stop : self.x.stop + n + l, rests : rests + len(equations) - n - l]
        self._choose_units(form)

        self.scaled = (equations * self.unit / self.row_unit[:, None])[:, self.columns]
        following = np.zeros_like(self.scaled)
        following[:n, self.x] = -np.eye(n)
        next_slot = sparse.eye_array(steps, k=1) + sparse.eye_array(steps, k=1 - steps)
        matrix = sparse.kron(sparse.eye_array(steps), sparse.csr_array(self.scaled))
        matrix = sparse.csc_array(matrix + sparse.kron(next_slot, sparse.csr_array(following)))
        matrix.eliminate_zeros()
        self.slopes = np.zeros((steps, len(equations) - n - l, m + n))
        self.highs = posed(matrix, np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0]))
        if self.highs is not None:
            for option, value in OPTIONS.items():
                self.highs.setOptionValue(option, value)
            limit_iterations(self.highs, matrix.shape[0])
        self.costs, self.entries, self.work = np.zeros(matrix.shape[1]), matrix.nnz, 0

    def _choose_units(self, form: Form) -> None:
        size, x_unit = np.abs(self.E), scales.of_states(form)
        noise = np.nan_to_num(form.delta[form.n : self.own_rows], posinf=0)
        y_unit = np.maximum(size[form.n : self.own_rows, self.x] @ x_unit, noise)
        own = np.hstack([x_unit, np.where(y_unit > 0, y_unit, 1.0)])
        largest = (size[: self.own_rows] / own[:, None]).max(axis=0)
        self.unit = 1 / np.where(largest > 0, largest, 1.0)
        self.unit[self.x] = x_unit
        relaxations = (size[self.own_rows :, self.columns] * self.unit[self.columns]).max(axis=1, initial=0)
        self.row_unit = np.hstack([own, relaxations])

    def _in_the_ring(self, by_lag: Floats, elsewhere: float) -> Floats:
        ring = np.full((self.steps, by_lag.shape[1]), elsewhere)
        ring[self.slots] = by_lag
        return ring.ravel()

    def load(self, lower: Floats, upper: Floats, slopes: Floats, newest: int) -> None:
        self.slots = (newest - np.arange(len(lower))) % self.steps
        if self.highs is None:
            return
        centre = np.where(np.isfinite(upper - lower), lower / 2 + upper / 2, 0.0)
        below, above = lower - centre, upper - centre
        residual = centre @ self.E.T
        residual[1:, : self.n] -= centre[:-1, self.x]
        residual[:, self.own_rows :] += np.einsum("jcv,jv->jc", slopes, centre[:, self.u_and_x])
        row_lower, row_upper = -residual - above[:, self.in_rows], -residual - below[:, self.in_rows]
        row_lower[0, : self.n], row_upper[0, : self.n] = -np.inf, np.inf  # no step follows the newest

        rows = (
            self._in_the_ring(row_lower / self.row_unit, -np.inf),
            self._in_the_ring(row_upper / self.row_unit, np.inf),
        )
        self.highs.changeRowsBounds(len(rows[0]), np.arange(len(rows[0]), dtype=np.int32), *rows)
        columns = [self._in_the_ring((ends / self.unit)[:, self.columns], 0.0) for ends in (below, above)]
        self.highs.changeColsBounds(len(columns[0]), np.arange(len(columns[0]), dtype=np.int32), *columns)
        scaled = slopes * self.unit[self.u_and_x] / self.row_unit[self.own_rows :, None]
        for lag, cut, variable in np.argwhere(scaled != self.slopes[self.slots]).tolist():
            slot = int(self.slots[lag])
            row = slot * len(self.E) + self.own_rows + cut
            column = slot * len(self.columns) + self.u_and_x.start + variable
            self.highs.changeCoeff(row, column, scaled[lag, cut, variable])
        self.slopes[self.slots] = scaled

    def _solve(self, costs: Floats) -> Any:
        changed = np.flatnonzero(costs != self.costs).astype(np.int32)
        self.highs.changeColsCost(len(changed), changed, costs[changed])
        self.costs = costs
        status = self._run()
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kUnbounded):
            self.highs.clearSolver()  # a warm start has lost its way
            status = self._run()
        return status

    def _run(self) -> Any:
        self.highs.run()
        self.work += max(self.highs.getInfoValue("simplex_iteration_count")[1], 0) * self.entries
        return self.highs.getModelStatus()

    def _by_lag(self, duals: Any) -> Floats:
        multipliers = np.reshape(duals, (self.steps, -1))[self.slots]
        multipliers[np.abs(multipliers) <= NEGLIGIBLE * np.abs(multipliers).max()] = 0
        return np.asarray(multipliers / self.row_unit)

    def contradiction(self) -> Floats | None:
        """A Farkas ray, if no run seems to explain the horizon.

        The last cost stays, since its basis is a good start for the dual method.
        """
        if self.highs is None:
            return None
        status = self._solve(self.costs)
        if status not in (Status.kOptimal, Status.kInfeasible):
            status = self._solve(np.zeros_like(self.costs))
        if status != Status.kInfeasible:
            return None
        _, has_ray, ray = self.highs.getDualRay()
        return self._by_lag(ray) if has_ray else None

    def least(self, target: Floats) -> Floats | None:
        costs = (target * self.unit)[:, self.columns]
        scale = np.abs(costs).max()
        if self.highs is None or not scale > 0:
            return None
        if self._solve(self._in_the_ring(costs / scale, 0.0)) != Status.kOptimal:
            return None
        return self._by_lag(-scale * np.array(self.highs.getSolution().row_dual))
