"""What a stretch of log proves of the state, with some samples missing and some boxes unbounded.

For any rows Vⱼ = [Wⱼ, −Yⱼ] with W₀ = 0, and any rows Tⱼ, every true run obeys

    Σⱼ Tⱼ xₖ₋ⱼ = Σⱼ (Yⱼ yₖ₋ⱼ + ρⱼ xₖ₋ⱼ + Λⱼ qₖ₋ⱼ + known terms)        ρⱼ = Tⱼ + Vⱼ [A; C] − Wⱼ₊₁

A solver proposes the Vⱼ. Here they are made exactly zero on missing samples and unbounded channels,
and the sum is rounded outward. Arrays have a row for each lag, from the newest step back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.model.channels import Form
from certify.monitoring.moments import Moment
from certify.observers.running.boxes import Ball, Boxes
from certify.observers.taps import convolution, identity
from certify.observers.taps.identity import Rounded


class Stretch:
    """The signals [y; u; x; terms; 1] of some steps. An unbounded one stands here as 0 ± 0."""

    def __init__(self, moments: Sequence[Moment]) -> None:
        """`moments` begins with the newest."""
        parts = [Boxes.side_by_side(part) for part in zip(*moments, strict=True)]
        cuts = np.cumsum([len(part.lower) for part in parts])
        self.y, self.u, self.x, self.terms = map(slice, [0, *cuts], cuts)
        boxes = parts[0].above(parts[1]).above(parts[2]).above(parts[3])
        self.unbounded: Flags = ~boxes.is_bounded.T
        centre, radius = (np.where(self.unbounded, 0.0, part.T) for part in boxes.ball())
        one = np.ones((len(moments), 1))
        self.signals = Ball(np.hstack([centre, one]), np.hstack([radius, one]))
        self.widths = np.where(self.unbounded, np.inf, (boxes.upper - boxes.lower).T)

    def pattern(self) -> bytes:
        """Weights serve every stretch with the same pattern."""
        return self.unbounded.tobytes() + (self.widths[:, self.u] > 0).tobytes()


class Weights(NamedTuple):
    """On a stretch's signals, as one vector. `on_states` is at least |ρ|, for the unbounded states."""

    value: Floats
    size: Floats
    rounding: Floats
    on_states: Floats

    def __call__(self, stretch: Stretch) -> Ball:
        signals = Ball(*(part.reshape(-1, 1) for part in stretch.signals))
        radius = self.size.dot(signals.radius) + self.rounding.dot(signals.size) + upward.FLOOR
        return Ball(self.value.dot(signals.centre), radius)


class Identity:
    def __init__(self, form: Form) -> None:
        self.form = form
        self.projectors: dict[bytes, Exact] = {}

    def _projector(self, rows: Flags, terms: Flags) -> Exact:
        """V times it is zero on these rows of [x⁺; y], on these terms, and on the unbounded channels."""
        form, key = self.form, rows.tobytes() + terms.tobytes()
        if key not in self.projectors:
            if terms.any() and form.travel is not None:  # such a column is a rounding off, and cannot cancel
                rows = np.ones_like(rows)
            unit = exact.identity(len(rows))
            columns = np.hstack([unit[:, rows], form.S[:, form.terms][:, terms], form.S[:, form.unbounded]])
            self.projectors[key] = exact.project(unit, columns, exact.zeros(*columns.shape))
        return self.projectors[key]

    def _cancelling(self, stretch: Stretch, proposed: Floats) -> Rounded:
        rows = np.pad(stretch.unbounded[:, stretch.y], ((0, 0), (self.form.n, 0)))
        rows[0, : self.form.n] = True  # no step follows the newest
        kinds, kind_of_lag = np.unique(
            np.hstack([rows, stretch.unbounded[:, stretch.terms]]), axis=0, return_inverse=True
        )
        V = Rounded(np.zeros_like(proposed), np.zeros_like(proposed))
        for number, kind in enumerate(kinds):
            lags = kind_of_lag.ravel() == number
            given = Rounded(proposed[lags], np.zeros_like(proposed[lags]))
            V.value[lags], V.error[lags] = given.times(self._projector(*np.split(kind, [rows.shape[1]])))
        return V

    def weights(self, stretch: Stretch, proposed: Floats, targets: Flags) -> Weights:
        """`proposed` is lags × rows × (n + l), with a row for each state that `targets` marks."""
        form, V = self.form, self._cancelling(stretch, proposed)
        lags, states = np.nonzero(targets)
        minus_T = np.zeros((len(targets), len(lags), form.n))
        minus_T[lags, np.arange(len(lags)), states] = -1
        rho = V.times(form.linear).minus(identity.next_W(V, form.n))
        rho = rho.minus(Rounded(minus_T, np.zeros_like(minus_T)))

        (value, size), error = convolution.by_lag(form, V, rho)
        terms = value.shape[0] * value.shape[2] + 8
        rounding = upward.inflated(error + upward.allowance(np.abs(value) + size, terms), terms)
        on_states = np.hstack(list(rho.size))[:, stretch.unbounded[:, stretch.x].ravel()]
        return Weights(np.hstack(list(value)), np.hstack(list(size)), np.hstack(list(rounding)), on_states)


def newest_state(stretch: Stretch, weights: Weights) -> Boxes:
    """For a stretch whose states are all bounded."""
    assert not weights.on_states.size
    return Boxes.centred(*weights(stretch))


def unbounded_states(stretch: Stretch, weights: Weights) -> Boxes | None:
    """With a row of weights for each unbounded state ξ, the identity gives ξ ∈ c ± (r + E |ξ|).

    If b ≥ |c| + r is positive and E b ≤ b/2, then |ξ| ≤ 2 b. None if that cannot be shown.
    """
    (centre, radius), E = weights(stretch), weights.on_states
    least = upward.add(np.abs(centre), radius)
    if not (np.isfinite(least).all() and np.isfinite(E).all()):
        return None
    b = np.maximum(least, 4 * upward.product(E, least))
    left_over = 2 * upward.product(E, b)
    if not (np.isfinite(b) & (left_over <= b)).all():
        return None
    return Boxes.centred(centre, upward.add(radius, left_over))
