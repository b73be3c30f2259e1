"""Parity relations by linear programming: the duals of the largest fault that the noise can hide.

The program is that of lower_bounds/program.py, with one more column. Its duals are the alarm taps that catch
any larger fault; see "The proof" in docs/alarms.md. The fault begins at a fixed place in the program. A
longer span or more healthy steps only switch more equations on, so each solve starts from the last.
"""

from typing import NamedTuple

import numpy as np
from highspy import HighsBasisStatus as Basis
from numpy.typing import NDArray
from scipy import sparse

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.alarms import faults
from certify.observers.alarms.faults import Fault
from certify.observers.taps.identity import Taps
from certify.runtime import scales
from certify.solving.highs import COST, is_optimal, limit_iterations, posed, work_done
from certify.solving.lower_bounds.program import Effort, TrajectoryProgram

LARGEST = 1e6  # times the noise; a fault that can grow so large is hidden at any size
NEGLIGIBLE = 1e-11  # of the largest tap
MANY_STATES = 16  # from here on, most pivots would only bring the states into the basis
MOST_GROWTH = 1e3  # of a state over the horizon, beyond which such a basis is ill-conditioned


class ProposedAlarm(NamedTuple):
    taps: Taps
    size: float  # in plain floating point


def _growth(form: Form, steps: int) -> float:
    A = np.nan_to_num(exact.nearest(form.linear)[: form.n])
    return float(np.abs(np.linalg.eigvals(A)).max() ** steps)


class FaultHorizon:
    """The program over `healthy` steps, then the fault's first step, then `span` more.

    `boxes` are the observer's widths.

    A fault moves the boxes, so the taps do without them from then on, unless they `lean` on the terms'.
    """

    def __init__(self, form: Form, boxes: Floats, healthy: int, span: int, lean: bool = False) -> None:
        self.healthy, self.span, self.n, self.height = healthy, span, form.n, form.n + form.l
        self.leans = lean
        widths = form.delta + np.where(form.R > 0, form.R * boxes, 0).sum(axis=1)
        self.program = program = TrajectoryProgram(form, healthy + span, scales.of_states(form), widths)
        bounds = program.bounds(np.tile(boxes, (healthy + span + 1, 1)), widths)
        self.healthy_bounds = bounds.reshape(healthy + span + 1, -1)
        self.is_moved = np.append(np.ones(form.n, dtype=bool), form.R[program.used].any(axis=1) & (not lean))
        self.starts_from_states = form.n >= MANY_STATES and _growth(form, healthy + span) <= MOST_GROWTH

    def bounds(self, errors: Floats) -> Floats:
        """The bounds on the variables, given the fault's error at each lag."""
        return np.where(np.outer(errors > 0, self.is_moved), np.inf, self.healthy_bounds).ravel()


class ParitySearch:
    """Finds parity relations for one fault on one signal.

    Neither the span nor the number of healthy steps may shrink between solves.
    """

    def __init__(self, horizon: FaultHorizon, column: Floats, fault: Fault) -> None:
        self.horizon, program = horizon, horizon.program
        scaled = column / program.row_unit
        self.unit = 1 / np.abs(scaled).max()
        errors = faults.errors(fault, np.arange(horizon.span, -horizon.healthy - 1, -1))
        own = sparse.csc_array(np.outer(errors, scaled * self.unit).reshape(-1, 1)[horizon.n :])
        matrix = sparse.hstack([program.matrix, own], format="csc")
        self.bounds = np.append(horizon.bounds(errors), LARGEST)
        costs = np.append(np.zeros(matrix.shape[1] - 1), -COST)
        self.highs = posed(matrix, self.bounds, np.full(matrix.shape[0], np.inf), costs)
        if self.highs is not None and horizon.starts_from_states:
            self.highs.setOptionValue("simplex_scale_strategy", 0)  # the program's own units serve better
        self.is_on = np.zeros(matrix.shape[0], dtype=bool)

    def solve(self, span: int, healthy: int, effort: Effort) -> ProposedAlarm | None:
        """The taps that catch the least fault within `span` steps.

        None if the fault can hide at any size, or if the solver fails.
        """
        if self.highs is None or effort.is_spent:
            return None
        horizon = self.horizon
        now, oldest = horizon.span - span, horizon.span + healthy
        rows = slice(now * horizon.height, (oldest + 1) * horizon.height - horizon.n)
        new = (rows.start + np.flatnonzero(~self.is_on[rows])).astype(np.int32)
        self.highs.changeRowsBounds(len(new), new, np.zeros(len(new)), np.zeros(len(new)))
        if horizon.starts_from_states:
            self._make_states_basic(new)
        self.is_on[rows] = True
        if not self._run(rows.stop - rows.start, effort):
            return None
        size = -self.highs.getObjectiveValue() / COST
        duals = self.highs.getSolution().row_dual[rows]
        V = np.append(np.zeros(horizon.n), duals).reshape(-1, horizon.height)
        if size > LARGEST / 2 or not V.any():
            return None
        V = V / np.abs(V).max()
        V[np.abs(V) < NEGLIGIBLE] = 0
        V = V[: max(np.flatnonzero(V.any(axis=1))[-1], 1) + 1, None] / horizon.program.row_unit
        taps = Taps(-V[:, :, horizon.n :] + 0.0, V[2:, :, : horizon.n])
        return ProposedAlarm(taps, float(size * self.unit))

    def _make_states_basic(self, rows: NDArray[np.int32]) -> None:
        """A crash basis: each state takes the place of the slack of the row that gives it."""
        horizon, basis = self.horizon, self.highs.getBasis()
        if basis.valid:
            of_columns, of_rows = basis.col_status, basis.row_status
        else:
            of_columns = [Basis.kLower if is_boxed else Basis.kZero for is_boxed in np.isfinite(self.bounds)]
            of_rows = [Basis.kBasic] * len(self.is_on)
        for row in rows.tolist():
            lag, state = divmod(row + horizon.n, horizon.height)
            column = (lag - 1) * horizon.healthy_bounds.shape[1] + state
            if state < horizon.n and of_columns[column] != Basis.kBasic and of_rows[row] == Basis.kBasic:
                of_columns[column], of_rows[row] = Basis.kBasic, Basis.kLower
        basis.col_status, basis.row_status, basis.valid = of_columns, of_rows, True
        self.highs.setBasis(basis)

    def _run(self, rows: int, effort: Effort) -> bool:
        limit_iterations(self.highs, rows, effort.left)
        self.highs.run()
        effort.spend(work_done(self.highs, rows))
        return is_optimal(self.highs)
