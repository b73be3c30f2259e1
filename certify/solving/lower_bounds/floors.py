"""The search for a floor, which is a worst-case lower bound on any observer's widths.

It tries ever longer indistinguishable trajectories from rest, until they stop growing. Certificates call them
motions. Each stays within the domain's widths, or a state left to its domain could beat it.

See "Floor, budget and settling" in docs/observers.md.
"""

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Flags, Floats
from certify.base import limits
from certify.model.channels import Form
from certify.model.form.nominal import free_form
from certify.model.system import Model
from certify.observers.taps.recursion import domain_widths
from certify.proof import floor
from certify.proof.floor import Floor
from certify.runtime import scales
from certify.solving.lower_bounds.interior import Interior
from certify.solving.lower_bounds.program import Effort, Solution, TrajectoryProgram
from certify.solving.lower_bounds.simplex import Simplex
from certify.solving.settings import Clock

FIRST_STEPS = 16
QUICK_WORK, NEEDED_WORK, THOROUGH_WORK = 3e6, 1e8, 1.8e8
FEW_STATES = 12  # beyond it the factors fill in, so the same count of work takes longer
MOST_STATES = 30  # beyond it, the motions that the work allows are too short to say much
MARGINS = (1e-7, 1e-3, 0.1)  # scaling a motion rounds it anew
ROOM = 1e-9  # for another machine's rounding
SECOND_TRY_WORK = 4e7  # the simplex method can stall here


@np.errstate(all="ignore")
def search(form: Form, effort: Effort, accuracy: float, ceiling: Floats | None = None) -> Floor:
    """Find a floor for each state, by doubling the trajectories' length.

    A state is done once little more can be gained. `ceiling` holds widths that some observer reaches.
    """
    n, x_unit = form.n, scales.of_states(form)
    widths = np.zeros(n)
    motions: list[Floats | None] = [None] * n
    ceiling = np.full(n, np.inf) if ceiling is None else ceiling
    steps, growing = FIRST_STEPS if n <= FIRST_STEPS else 1, list(range(n))
    is_held = np.zeros(n, dtype=bool)  # within its domain's width; most never come near it
    second_try = Effort(min(effort.left, SECOND_TRY_WORK), effort.clock)
    while growing and steps <= limits.longest_taps(n) and not effort.is_spent:
        before, program = widths.copy(), TrajectoryProgram(form, steps, x_unit, form.delta)
        bounds, on_start = _bounds(form, program, is_held), np.full((n, n), np.inf)
        interior, simplex = Interior(program, bounds), None
        for i in growing:
            solution = interior.solve(i, effort)
            while solution is not None and (strays := _strays(form, solution) & ~is_held).any():
                is_held |= strays
                bounds = _bounds(form, program, is_held)
                interior, simplex = Interior(program, bounds), None
                solution = interior.solve(i, effort) or solution
            width, motion, V = _fitted(form, solution, i)
            if width < 0.99 * before[i] and not effort.is_spent:  # a longer trajectory cannot end nearer
                simplex = simplex or Simplex(program, bounds, [])
                width, motion, V = _fitted(form, simplex.solve(i, second_try), i)
            if width > widths[i]:
                widths[i], motions[i] = width, motion
                on_start[i] = np.abs(V @ exact.nearest(form.linear))
        # The duals are taps, so an earlier start could add at most their weight on the oldest box.
        reachable = np.fmin(ceiling, widths + on_start @ np.where(np.isfinite(ceiling), ceiling, 2 * widths))
        has_grown = widths > before * (1 + accuracy / 4)
        is_waiting = (widths == 0) & (steps <= n)  # noise may take n steps to reach a state
        growing = np.flatnonzero((has_grown & (reachable > widths * (1 + accuracy))) | is_waiting).tolist()
        x_unit = np.where(widths > 0, widths, x_unit)
        steps *= 2
    return Floor(widths, tuple(motions))


def _bounds(form: Form, program: TrajectoryProgram, is_held: Flags) -> Floats:
    boxes = np.tile(np.where(is_held, domain_widths(form), np.inf), (program.steps + 1, 1))
    boxes[-1] = 0
    return program.bounds(boxes, form.delta)


def _strays(form: Form, solution: Solution) -> Flags:
    """Flag the states that move further than two runs within the domain can differ."""
    return np.asarray(np.abs(solution.x).max(axis=0) > domain_widths(form))


def _share_of_domain(form: Form, motion: Floats) -> float:
    """The largest |x̃| over its domain's width."""
    if np.isinf(domain_widths(form)).all():
        return 0.0
    exact_widths = [rational.down(side.width) if side.is_bounded else np.inf for side in form.domain]
    return float(np.nan_to_num(floor.widest_states(form, motion) / exact_widths, nan=0, posinf=np.inf).max())


def _fitted(form: Form, solution: Solution | None, state: int) -> tuple[float, Floats | None, Floats]:
    """One state's floor, its trajectory, and the oldest of the duals.

    The trajectory runs forward in time, and is scaled until it just fits.
    """
    if solution is not None:
        motion = np.hstack([solution.x, solution.q[:, form.n + form.l :]])[::-1]
        share = max(floor.reach(form, motion)[1], _share_of_domain(form, motion))
        for margin in MARGINS if 0 < share < np.inf else ():
            scaled = motion * ((1 - margin) / share) + 0.0
            last, scaled_share = floor.reach(form, scaled)
            if max(scaled_share, _share_of_domain(form, scaled)) <= 1 - margin / 2:
                return float(last[state] * (1 - ROOM)), scaled, solution.V[-1]
    return 0.0, None, np.zeros(form.n + form.l)


def thorough(model: Model, clock: Clock) -> Floor | None:
    """Search for a floor with the effort that a design spends. Only an affine plant gets one."""
    form = free_form(model)
    work = THOROUGH_WORK / max(1, model.n / FEW_STATES)
    return None if form is None else search(form, Effort(work, clock.of("floor")), 2e-3)


def quick(model: Model, ceiling: Floats | None, is_needed: bool, clock: Clock | None = None) -> Floor | None:
    """Search for a floor in a small part of a proof's time, or for some seconds if it `is_needed`."""
    form = free_form(model) if model.n <= MOST_STATES else None
    if form is None:
        return None
    effort = Effort(NEEDED_WORK, (clock or Clock()).of("floor")) if is_needed else Effort(QUICK_WORK)
    return search(form, effort, 5e-3, ceiling)
