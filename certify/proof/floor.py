"""A floor: a width that some log forces on every sound observer that does not lean on the domain.

Its witness is a motion that the sensors cannot see:

    x̃₀ = 0        x̃⁺ = A x̃ + S_f q̃        0 = C x̃ + S_g q̃        |q̃| ≤ δ

Two true runs that differ by it give the same log, so both ends of x̃ at its last step are in the box.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, ctx

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import round_down
from certify.model.channels import Form

SPARE_BITS = 128


@dataclass(frozen=True, eq=False)
class Floor:
    """A motion has a row for each step: x̃, then q̃ for the channels that are not w or v.

    The noise is whatever makes the equations hold. A state without noise follows its equation
    instead of its stored value. A floor of 0 needs no motion.
    """

    state_width: Floats
    motions: tuple[Floats | None, ...]


@lru_cache(maxsize=1)
def _rounded(form: Form) -> tuple[Floats, Floats]:
    """What multiplies a row of a motion: nearest, and at least its size."""
    matrix = np.hstack([form.linear, form.S[:, form.n + form.l :]]).T
    return exact.nearest(matrix), exact.up(exact.absolute(matrix))


@np.errstate(all="ignore")
def reach(form: Form, motion: Floats) -> tuple[Floats, float]:
    """At most |x̃| at the last step, and at least the largest |q̃|/δ. It is a witness if that is ≤ 1."""
    n = form.n
    delta = np.array([round_down(channel.span.width) for channel in form.channels])
    centre, radius = motion.copy(), np.zeros_like(motion)
    centre[0, :n] = 0
    is_quiet = np.append(delta[:n] == 0, np.zeros(motion.shape[1] - n, dtype=bool))
    if is_quiet.any():
        centre[:, is_quiet], radius[:, is_quiet] = _without_noise(form, centre, is_quiet)
    if not np.isfinite(centre).all() or not np.isfinite(radius).all():
        return np.zeros(n), np.inf

    # [w; v] = [x̃⁺; 0] − [A; C] x̃ − S q̃. No step follows the last.
    matrix, size = _rounded(form)
    following = np.pad(centre[1:, :n], ((0, 1), (0, form.l)))
    rounding = upward.allowance(upward.product(np.abs(centre), size) + np.abs(following), len(size) + 2)
    noise = np.abs(following - centre @ matrix)
    noise = upward.add(noise, upward.add(rounding, upward.product(radius, size)))
    noise[-1, :n] = noise[:, np.flatnonzero(is_quiet)] = 0

    used = upward.nan_as_infinite(np.hstack([noise, np.abs(centre[:, n:])])).max(axis=0)
    share = np.where(used > 0, np.nextafter(used / delta, np.inf), 0.0)
    last = np.maximum(np.nextafter(np.abs(centre[-1, :n]) - radius[-1, :n], -np.inf), 0)
    return last, float(upward.nan_as_infinite(share).max())


def _without_noise(form: Form, motion: Floats, is_quiet: Flags) -> tuple[Floats, Floats]:
    """The states that have no noise, as centres and radii. Enough bits keep the balls from growing."""
    quiet = np.flatnonzero(is_quiet)
    equations = np.hstack([form.linear, form.S[:, form.n + form.l :]])[quiet]
    growth = np.abs(exact.nearest(equations[:, quiet]))
    bits_a_step = np.log2(1 + min(growth.sum(axis=1).max(), 2.0**16))
    centre, radius = np.zeros((2, len(motion), len(quiet)))
    with ctx.workprec(SPARE_BITS + int(bits_a_step * len(motion))):
        step, balls = arb_mat(exact.to_flint(equations)), [arb(0)] * len(quiet)
        if form.travel is not None:  # the rows of a differential equation are a rounding off
            step = step * arb(1, 2.0**-52)
        for k, stored in enumerate(motion[:-1].tolist(), 1):
            for j, ball in zip(quiet, balls, strict=True):
                stored[j] = ball
            balls = (step * arb_mat(len(stored), 1, stored)).entries()
            centre[k] = [float(ball.mid()) for ball in balls]
            radius[k] = [_distance(ball, x) for ball, x in zip(balls, centre[k], strict=True)]
    return centre, radius


def _distance(ball: arb, point: float) -> float:
    gap = (ball - point).abs_upper()
    return 0.0 if gap == 0 else 2 * float(gap) + upward.FLOOR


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
