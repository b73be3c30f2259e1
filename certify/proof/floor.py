"""A floor: a width that some log forces on every sound observer that does not lean on the domain.

It is a worst-case lower bound. Its witness is an indistinguishable trajectory, which certificates call a
motion:

    x̃₀ = 0        x̃⁺ = A x̃ + S_f q̃        0 = C x̃ + S_g q̃        |q̃| ≤ δ

Two true runs that differ by it give the same log, so both ends of x̃ at its last step are in the box.

See "Floor, budget and settling" in docs/observers.md.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import round_down
from certify.model.channels import Form

SPARE_BITS = 128


@dataclass(frozen=True, eq=False)
class Floor:
    """Each state's floor and its witness.

    A motion has a row for each step: x̃, then q̃ for the channels that are not w or v.

    The noise is whatever makes the equations hold. A state without noise follows its equation
    instead of its stored value, and for each sensor without noise one stored entry gives way to
    the value that hides the motion from it. A floor of 0 needs no motion.
    """

    state_width: Floats
    motions: tuple[Floats | None, ...]


def _on_motion(form: Form) -> Exact:
    """[A; C] beside S without w and v: it takes a row of a motion to [x̃⁺; ỹ] less their noise."""
    return np.hstack([form.linear, form.S[:, form.n + form.l :]])


@lru_cache(maxsize=1)
def _step_matrices(form: Form) -> tuple[Floats, Floats]:
    """What multiplies a row of a motion: nearest, and at least its size."""
    matrix = _on_motion(form).T
    return exact.nearest(matrix), exact.up(exact.absolute(matrix))


class Hiding(NamedTuple):
    """The sensors' `rows` are exactly 0 once a step's `entries` are `weights` times that step.

    `seen` lists the entries on which those rows depend.
    """

    rows: list[int]
    seen: list[int]
    entries: list[int]
    weights: Exact


@lru_cache(maxsize=1)
def _find_hiding(form: Form) -> Hiding:
    """Find how to hide a motion from the sensors without noise.

    It is empty unless entries that are free to move can hide from all.
    """
    n, own = form.n, form.n + form.l
    is_free = np.array([channel.span.width > 0 for channel in form.channels])
    rows = [row for row in range(n, own) if not is_free[row]]
    sensors = _on_motion(form)[rows].T
    free, unchanged = np.flatnonzero(np.append(is_free[:n], is_free[own:])), exact.identity(len(sensors))
    hidden = unchanged.copy()
    if sensors[free].astype(bool).any():
        target = exact.product(hidden[:, free], sensors[free]) - sensors
        hidden[:, free] = exact.project(hidden[:, free], sensors[free], target)
    if not rows or exact.product(hidden, sensors).astype(bool).any():
        return Hiding([], [], [], exact.zeros(0, len(sensors)))
    entries = exact.used_rows((hidden - unchanged).T)
    return Hiding(rows, exact.used_rows(sensors), entries, hidden.T[entries])


def _is_quiet(form: Form, motion: Floats) -> Flags:
    """Flag the columns of a motion that are states without noise."""
    is_quiet = np.zeros(motion.shape[1], dtype=bool)
    is_quiet[: form.n] = [round_down(channel.span.width) == 0 for channel in form.channels[: form.n]]
    return is_quiet


@np.errstate(all="ignore")
def _as_meant(form: Form, motion: Floats) -> tuple[Floats, Floats]:
    """The motion that the stored one stands for, as centres and radii."""
    centre, radius = motion.copy(), np.zeros_like(motion)
    centre[0, : form.n] = 0
    is_quiet, hiding = _is_quiet(form, motion), _find_hiding(form)
    centre[0, hiding.seen] = 0  # so the entries that give way are 0 there, as x̃₀ must be
    derived = [*np.flatnonzero(is_quiet), *hiding.entries]
    if derived:
        centre[:, derived], radius[:, derived] = _without_noise(form, centre, is_quiet, hiding)
    return centre, radius


@np.errstate(all="ignore")
def reach(form: Form, motion: Floats) -> tuple[Floats, float]:
    """Bound a motion: |x̃| at the last step from below, and the largest |q̃|/δ from above.

    It is a witness if the second is ≤ 1.
    """
    n = form.n
    delta = np.array([round_down(channel.span.width) for channel in form.channels])
    is_quiet, hiding = _is_quiet(form, motion), _find_hiding(form)
    centre, radius = _as_meant(form, motion)
    if not np.isfinite(centre).all() or not np.isfinite(radius).all():
        return np.zeros(n), np.inf

    # [w; v] = [x̃⁺; 0] − [A; C] x̃ − S q̃. No step follows the last.
    matrix, size = _step_matrices(form)
    following = np.pad(centre[1:, :n], ((0, 1), (0, form.l)))
    rounding = upward.allowance(upward.product(np.abs(centre), size) + np.abs(following), len(size) + 2)
    noise = np.abs(following - centre @ matrix)
    noise = upward.add(noise, upward.add(rounding, upward.product(radius, size)))
    noise[-1, :n] = noise[:, [*np.flatnonzero(is_quiet), *hiding.rows]] = 0

    sizes = np.abs(centre[:, n:])
    sizes = np.where(radius[:, n:] > 0, upward.add(sizes, radius[:, n:]), sizes)
    used = upward.nan_as_infinite(np.hstack([noise, sizes])).max(axis=0)
    share = np.where(used > 0, np.nextafter(used / delta, np.inf), 0.0)
    last = np.maximum(np.nextafter(np.abs(centre[-1, :n]) - radius[-1, :n], -np.inf), 0)
    return last, float(upward.nan_as_infinite(share).max())


def _without_noise(form: Form, motion: Floats, is_quiet: Flags, hiding: Hiding) -> tuple[Floats, Floats]:
    """The states that have no noise, and then the entries that give way, as centres and radii.

    Enough bits keep the balls from growing.
    """
    quiet = np.flatnonzero(is_quiet).tolist()
    derived = quiet + hiding.entries
    equations = _on_motion(form)[quiet]
    growths = (np.abs(exact.nearest(matrix[:, derived])) for matrix in (equations, hiding.weights))
    bits_a_step = sum(np.log2(1 + min(growth.sum(axis=1).max(initial=0), 2.0**16)) for growth in growths)
    centre, radius = np.zeros((2, len(motion), len(derived)))
    with ctx.workprec(SPARE_BITS + int(bits_a_step * len(motion))):
        step, hide = (arb_mat(exact.to_flint(matrix)) for matrix in (equations, hiding.weights))
        if form.travel is not None:  # the rows of a differential equation are a rounding off
            step = step * arb(1, 2.0**-52)
        before = motion[0].tolist()
        for k, now in enumerate(motion[1:].tolist(), 1):
            _write(now, quiet, step, before)
            _write(now, hiding.entries, hide, now)
            before, balls = now, [now[j] for j in derived]
            centre[k] = [float(ball.mid()) for ball in balls]
            radius[k] = [_distance(ball, x) for ball, x in zip(balls, centre[k], strict=True)]
    return centre, radius


def _write(row: list[Any], entries: list[int], matrix: arb_mat, source: list[Any]) -> None:
    """Put matrix·source in these entries of the row."""
    balls = (matrix * arb_mat(len(source), 1, source)).entries()
    for j, ball in zip(entries, balls, strict=True):
        row[j] = ball


def _distance(ball: arb, point: float) -> float:
    gap = (ball - point).abs_upper()
    return 0.0 if gap == 0 else 2 * float(gap) + upward.FLOOR


def widest_states(form: Form, motion: Floats) -> Floats:
    """Bound each |x̃| over all of a motion's steps."""
    centre, radius = _as_meant(form, motion)
    sizes = np.where(radius > 0, upward.add(np.abs(centre), radius), np.abs(centre))
    return np.asarray(upward.nan_as_infinite(sizes[:, : form.n]).max(axis=0))


def past_a_range(form: Form, floor: Floor) -> list[int]:
    """The states whose motions move a slewed input by more than its range, as no two true runs can."""
    slewed = list(form.slewed.values())
    ranges = np.array([round_down(form.domain[j].width) for j in slewed])
    return [
        i
        for i, motion in enumerate(floor.motions)
        if floor.state_width[i] > 0
        and motion is not None
        and (widest_states(form, motion)[slewed] > ranges).any()
    ]


def first_unproved(form: Form, floor: Floor) -> int | None:
    """The first state whose floor does not follow from its motion."""
    for i, (width, motion) in enumerate(zip(floor.state_width, floor.motions, strict=True)):
        if width <= 0:
            continue
        if motion is None or motion.shape[1] != len(form.channels) - form.l:
            return i
        last, share = reach(form, motion)
        if not (share <= 1 and width <= last[i]):
            return i
    return None
