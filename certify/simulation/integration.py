"""One step of the true differential equation, by SciPy's integrators. The tolerances jump within it."""

import numpy as np
from scipy.integrate import solve_ivp

from certify.arithmetic import rational
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.storage import fast
from certify.formulas import expression as ex
from certify.formulas import sampling
from certify.model.system import Model
from certify.model.variables import PIECES
from certify.runtime.common.boxes import Domain
from certify.simulation.formulas import Formulas, Steps, values_of
from certify.simulation.signals import Drive

TOLERANCE = 1e-11
STIFF_FROM = 30  # ρ(A)·dt
MOST_EVALUATIONS = 20_000  # in one part of a step
# A jump doubles a step's cost, so a long run has one only at every so many of its later steps.
STEPS_WITH_JUMPS, LATER_JUMPS = 400, 8


class _TooSlow(Exception):
    """The state is escaping, or the equation is too rough to integrate."""


class Integration(Steps):
    def __init__(self, model: Model, random: np.random.Generator) -> None:
        super().__init__(model)
        assert model.discretization is not None
        self.count = 0  # of the steps so far
        self.random, self.dt = random, rational.nearest(model.discretization.dt)
        self.domain, self.has_tolerances = Domain(model.domain.values()), bool(model.extensions.tolerances)
        self.is_stiff = np.abs(np.linalg.eigvals(model.f.doubles)).max() * self.dt > STIFF_FROM
        # An integrator stalls where a sign chatters, so each sign is held through a part of the step.
        formulas = model.f.remainder
        signs = dict.fromkeys(
            part for formula in formulas.values() for part in formula.nodes if part.op == "sign"
        )
        self.signs = dict(enumerate(signs, PIECES))
        held = {sign: ex.var(j) for j, sign in self.signs.items()}
        without_signs = {row: ex.substitute(f, held) if held else f for row, f in formulas.items()}
        self.formulas = Formulas({row: without_signs.get(row, ex.ZERO) for row in range(model.n)})
        states = {j: place for j, place in self.formulas.variables.items() if j < model.n}
        self.used, self.places = np.array(list(states), dtype=int), np.array(list(states.values()), dtype=int)
        self.A = fast(model.f.stored_doubles)

    def __call__(self, x: Floats, u: Floats, drive: Drive, alive: Flags) -> tuple[Floats, Flags]:
        parts = [(1.0, drive.theta)]
        self.count += 1
        is_jumping = self.count <= STEPS_WITH_JUMPS or self.count % LATER_JUMPS == 0
        if self.signs or (self.has_tolerances and is_jumping):
            share = self.random.uniform(0.1, 0.9)
            parts = [(share, drive.theta), (1 - share, drive.later_theta)]
        x, alive = x.copy(), alive.copy()
        for share, theta in parts:
            if len(runs := np.flatnonzero(alive)):
                held = u[:, runs], drive.d[:, runs], theta[:, runs]
                path = self._path(x[:, runs], *held, share * self.dt)
                is_inside = (self.domain.lowest <= path) & (path <= self.domain.highest)
                x[:, runs], alive[runs] = path[-1], is_inside.all(axis=(0, 1))
                for point in path if self.named.rows else ():
                    alive[runs] &= self.keeps_ranges(point, *held)
        return x, alive

    @np.errstate(all="ignore")
    def _path(self, start: Floats, u: Floats, d: Floats, theta: Floats, duration: float) -> Floats:
        """Times × states × runs. It is NaN if the integration fails."""
        (n, runs), evaluations = start.shape, 0
        at_start = values_of(start, u, d, theta)
        held = at_start | {j: sampling.approximate(sign, at_start) for j, sign in self.signs.items()}
        table, driven = self.formulas.table(held, runs), self.equation.linear(0 * start, u, d)
        lowest, highest = self.domain.lowest[self.used], self.domain.highest[self.used]

        def slope(time: float, flat: Floats) -> Floats:
            nonlocal evaluations
            if (evaluations := evaluations + 1) > MOST_EVALUATIONS:
                raise _TooSlow
            x = flat.reshape(runs, n).T
            # Trial points may lie outside the domain, where a formula need not be defined.
            table[self.places] = np.minimum(np.maximum(x.take(self.used, axis=0), lowest), highest)
            return np.ravel(self.A @ x + driven + self.formulas.on_table(table), "F")

        flat = start.T.ravel()
        size = np.abs(flat) + duration * np.abs(slope(0, flat))
        size = np.maximum(size, np.tile(1e-3 * size.reshape(runs, n).max(axis=0), runs)) + 1e-30
        method = (
            {"method": "LSODA", "lband": n - 1, "uband": n - 1}
            if self.is_stiff
            else {"method": "DOP853", "first_step": duration}
        )
        try:
            found = solve_ivp(slope, (0, duration), flat, rtol=TOLERANCE, atol=TOLERANCE * size, **method)
        except (_TooSlow, ValueError):
            if self.is_stiff:
                return np.full((1, n, runs), np.nan)
            self.is_stiff = True
            return self._path(start, u, d, theta, duration)
        path: Floats = found.y.T.reshape(-1, runs, n).transpose(0, 2, 1)
        return path if found.success else np.full((1, n, runs), np.nan)
