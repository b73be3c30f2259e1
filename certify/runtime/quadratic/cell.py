"""The quadratic observer's step within one cell, rounded outward:

x̂⁺ = E x̂ + L y + [I, −L] ([B; D] u + offset) + Λ q̂        r⁺ = λ r + Σ γ_c d_c²
x  ∈ a x̂ + N y − N (D u + offset) − N S_g q̂ ± (√r · slope + |N S_g| d)

Here q̂ ± d holds each channel, apart from its slopes in the unread states. d is at most δ′/2.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import Interval
from certify.arithmetic.rational import ZERO
from certify.observers.quadratic.lmi import Cell, Lyapunov, root
from certify.observers.taps.identity import Rounded
from certify.runtime.common.boxes import Ball, Boxes, Domain
from certify.runtime.common.terms import TermBoxes


class Ellipsoid(NamedTuple):
    """The states with ‖x − centre‖_P ≤ radius, for each run. The radius is √r."""

    centre: Floats
    radius: Floats


def weights_of(cell: Cell) -> tuple[Floats, Floats]:
    """The weights of x̂⁺ and of the corrected centre on [x̂; y; u; 1; q̂], and what bounds their rounding."""
    form, rows = cell.form, []
    fixed = np.column_stack([form.known, form.offset])
    for V, on_x, on_q in (cell.step, cell.E, cell.Lambda), (cell.correction, cell.a, cell.minus_NS):
        on_y = Rounded(-V.value[:, :, form.n :], V.error[:, :, form.n :])
        rows.append(np.concatenate([on_x, on_y, V.times(fixed), on_q], axis=3)[:, 0])
    value, error = np.hstack(rows)
    return value, upward.inflated(
        upward.add(error, upward.allowance(np.abs(value), value.shape[1])), value.shape[1]
    )


class CellStep:
    """It holds nothing of a run."""

    def __init__(self, cell: Cell, lyapunov: Lyapunov, is_unread: Flags) -> None:
        form = cell.form
        self.cell, self.decay, self.is_unread = cell, lyapunov.decay, is_unread[:, None]
        self.terms, self.domain = TermBoxes(form), Domain(form.domain)
        self.is_felt = ~form.unbounded[form.terms]  # the gains cancel the other terms
        self.rows = [c for c in form.terms if not form.unbounded[c]]
        spans = [c.span if c.span.is_bounded else Interval.point(ZERO) for c in form.channels]
        self.spans = Domain(spans).box.ball()
        self.weights, self.rounding = weights_of(cell)
        self.root_gamma, self.root_P = root(cell.gamma)[:, None], root(np.diag(lyapunov.P))
        self.inflation = 1 + upward.gamma(len(spans) + form.n + 8)

    def _channels(self, centre: Floats, known: Boxes, u: Floats) -> Ball:
        """q̂ ± d. Terms are taken at x̂ clipped to the cell, with each read state at its own box's centre."""
        channels = Ball(*(np.repeat(part, u.shape[1], axis=1) for part in self.spans))
        if self.rows:
            box = self.domain.clamp(known)
            read, clipped = (
                box.ball(),
                np.minimum(np.maximum(centre, self.domain.lowest), self.domain.highest),
            )
            point = Ball(
                np.where(self.is_unread, clipped, read.centre), np.where(self.is_unread, 0.0, read.radius)
            )
            q, d = self.terms.around(point, box, u).ball()
            channels.centre[self.rows], channels.radius[self.rows] = q[self.is_felt], d[self.is_felt]
        return channels

    def __call__(self, now: Ellipsoid, known: Boxes, y: Floats, u: Floats) -> tuple[Boxes, Ellipsoid]:
        """Give the corrected box and the next ellipsoid. `known` holds the state too."""
        n, (q, d) = len(now.centre), self._channels(now.centre, known, u)
        signals = np.concatenate([now.centre, y, u, np.ones_like(y[:1]), q])
        centres, errors = self.weights.dot(signals), self.rounding.dot(np.abs(signals)) + upward.FLOOR
        radius = self.cell.slope[:, None] * now.radius + self.cell.through_sensors.dot(d) + errors[n:]
        level = self.decay * now.radius**2 + np.square(self.root_gamma * d).sum(axis=0) + upward.FLOOR
        # Rounding moves the centre, and ‖v‖_P ≤ Σ √P_jj |v_j|.
        following = (np.sqrt(level) + self.root_P.dot(errors[:n])) * self.inflation
        return Boxes.centred(centres[n:], radius * self.inflation), Ellipsoid(centres[:n], following)
