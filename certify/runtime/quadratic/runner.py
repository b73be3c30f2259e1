"""The quadratic observer on data. It keeps only an ellipsoid, and the late inputs that have yet to act."""

from collections import deque

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import WHOLE, Interval
from certify.observers.inputs import InputWidths
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.runtime.common.boxes import Boxes, Domain
from certify.runtime.common.maps import UpperMap, on_point
from certify.runtime.quadratic.cell import CellStep, Ellipsoid
from certify.runtime.runner import FormRunner, Step
from certify.runtime.step_boxes import Plant


class Schedule:
    """The cells' steps, and what one sample says of the states that are read. It holds nothing of a run."""

    def __init__(self, analysis: QuadraticAnalysis) -> None:
        self.analysis, cells, self.steps = analysis, analysis.cells, dict[int, CellStep]()
        self.domain = Domain(analysis.form.domain[j] for j in cells.kept)
        gains, errors = exact.zeros(len(cells.kept), analysis.form.l), [WHOLE] * len(cells.kept)
        for j, signal in cells.read.items():
            gains[j, signal.row] = 1 / signal.gain
            errors[j] = signal.error * Interval.point(-1 / signal.gain)
        self.gains, self.errors = exact.nearest(gains), Domain(errors).box
        self.scaled = UpperMap([on_point(self.gains)])

    def read(self, y: Floats) -> Boxes:
        return Boxes(self.scaled(y)) + self.errors

    def cells(self, y: Floats, u: Floats) -> list[tuple[CellStep, slice | Flags]]:
        """Each cell that a run is in, and those runs."""
        samples, index = np.concatenate([y, u]), np.zeros(y.shape[1], dtype=int)
        for row, highest, order in self.analysis.selectors:
            index = index * len(order) + np.take(order, highest.searchsorted(samples[row]), mode="clip")
        distinct = set(index.tolist())
        for cell in distinct - self.steps.keys():
            analysis = self.analysis
            self.steps[cell] = CellStep(analysis.proved[cell], analysis.lyapunov, analysis.cells.is_unread)
        return [(self.steps[cell], index == cell if len(distinct) > 1 else slice(None)) for cell in distinct]


def _met(box: Boxes, other: Boxes, alarm: Flags) -> tuple[Boxes, Flags]:
    """Where two valid boxes miss each other, the first stands, and the alarm is set."""
    common = box & other
    return Boxes(np.where(common.is_empty, box.ends, common.ends)), alarm | common.is_empty


class QuadraticRunner(FormRunner):
    def __init__(self, analysis: QuadraticAnalysis, inputs: InputWidths, runs: int) -> None:
        form = analysis.form
        super().__init__(form, inputs, runs)
        self.cells, self.lyapunov = analysis.cells, analysis.lyapunov
        self.schedule, self.plant = Schedule(analysis), Plant(form)
        self._begin(Boxes.around(form.initial.lower, form.initial.upper, runs))

    def _begin(self, box: Boxes) -> None:
        self.box, self.count = box, 0  # it holds the state of the next step, until there is an ellipsoid
        self.ellipsoid: Ellipsoid | None = None
        self.inputs: deque[Floats] = deque(maxlen=self.cells.wait)  # from the newest on

    def restart(self, box: Boxes) -> None:
        super().restart(box)
        self._begin(box)

    def _interval_step(self, y: Floats, u: Floats) -> tuple[Boxes, Flags]:
        state, alarm = self.plant.domain.met(self.box)
        self.box = self.plant.next_state(self.plant.boxes_at_step(y, u, state))
        return state, alarm

    def _prior(self) -> tuple[Ellipsoid, Boxes]:
        """The present ellipsoid and a box for it. The first is the one around the box: r = bᵀ|P| b."""
        if self.ellipsoid is not None:
            radius = upward.times(self.lyapunov.reach[:, None], self.ellipsoid.radius)
            return self.ellipsoid, Boxes.centred(self.ellipsoid.centre, radius)
        box = self.box.components(self.cells.kept)
        centre, b = self.schedule.domain.clamp(box).ball()
        level = upward.inflated((b * np.abs(self.lyapunov.P).dot(b)).sum(axis=0), 2 * len(b)) + upward.FLOOR
        return Ellipsoid(centre, np.nextafter(np.sqrt(level), np.inf)), box

    def _quadratic_step(self, y: Floats, logged: Floats) -> tuple[Boxes, Flags]:
        u, (now, prior) = logged.copy(), self._prior()
        for j, chain in self.cells.chains.items():
            u[j] = self.inputs[len(chain) - 1][j]
        inside, alarm = self.schedule.domain.met(prior)
        known, alarm = _met(inside, self.schedule.read(y), alarm)
        corrected, following = np.empty_like(known.ends), Ellipsoid(*map(np.empty_like, now))
        for step, runs in self.schedule.cells(y, u):
            part = Ellipsoid(now.centre[:, runs], now.radius[runs])
            box, moved = step(part, Boxes(known.ends[:, runs]), y[:, runs], u[:, runs])
            corrected[:, runs], following.centre[:, runs], following.radius[runs] = box.ends, *moved
        self.ellipsoid = following
        state, alarm = _met(known, Boxes(corrected), alarm)
        return self._with_late_inputs(state), alarm

    def _with_late_inputs(self, state: Boxes) -> Boxes:
        if not self.cells.chains:
            return state
        whole = Boxes.whole(self.plant.form.n, state.ends.shape[1]).replaced(self.cells.kept, state)
        for j, chain in self.cells.chains.items():
            values = np.array([u[j] for u in self.inputs][: len(chain)])
            whole = whole.replaced(list(chain), Boxes.of(values, values))
        return self.plant.domain.clamp(whole)

    def _advance(self, y: Floats, u: Floats) -> tuple[Boxes, Flags]:
        seen = self._interval_step(y, u) if self.count < self.cells.wait else self._quadratic_step(y, u)
        self.inputs.appendleft(u.copy())
        self.count += 1
        return seen

    def step(self, y: Floats, u: Floats) -> Step:
        y = self.late.as_modelled(y, self.count)
        state, alarm = self._advance(y, u)
        return self._test(state.ends, self.plant.terms(state, u).ends, alarm, y, u)

    def run(self, y: Floats, u: Floats) -> Step:
        """Take many steps of one run. Only the state depends on the step before."""
        y = self.late.all_as_modelled(y, self.count)
        states, alarms = zip(*map(self._advance, y, u), strict=True)
        state, y, u = Boxes.side_by_side(states), y[:, :, 0].T, u[:, :, 0].T
        return self._test(state.ends, self.plant.terms(state, u).ends, np.hstack(alarms), y, u)
