"""The identity behind taps: an FIR interval estimator of t x, or a parity relation if t = 0.

Take a row t, and rows Wⱼ and Yⱼ for the lags j = 0 … m, with
W₀ = W_{m+1} = 0 and W₁ = t − Y₀ C. With Vⱼ = [Wⱼ, −Yⱼ], every true run obeys

    t xₖ = Σⱼ (Yⱼ yₖ₋ⱼ + ρⱼ xₖ₋ⱼ + Λⱼ qₖ₋ⱼ + Vⱼ ([B; D] uₖ₋ⱼ + offset))
    ρ₀ = 0        ρⱼ = Vⱼ [A; C] − Wⱼ₊₁        Λⱼ = Vⱼ S

Before step m the sum ends at j = k, and gains the term Wₖ₊₁ x₀.

Taps may also take a part P x from the domain. They then estimate (t − P) x, and add P times the domain.

To derive it, multiply the plant's equations at lag j by Vⱼ, and add them up. `weights` does that, for taps,
for moving horizons and for the recovery's filters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.channels import Form


class Coefficients(NamedTuple):
    """An exact matrix is at most `size` in magnitude, and within so many roundings of `size` from `value`."""

    value: Floats
    size: Floats
    roundings: int = 1


def in_doubles(matrix: Exact) -> Coefficients:
    return Coefficients(exact.nearest(matrix), upward.inflated(exact.up(exact.absolute(matrix)), 1))


class Rounded(NamedTuple):
    """Exact matrices, one for each lag, that lie within `error` of `value`."""

    value: Floats
    error: Floats

    @property
    def size(self) -> Floats:
        return upward.add(np.abs(self.value), self.error)

    def times(self, matrix: Exact) -> "Rounded":
        """The product with a matrix, each entry of which may itself be a rounding off."""
        return self.times_doubles(in_doubles(matrix))

    def times_doubles(self, matrix: Coefficients) -> "Rounded":
        """The product with one matrix, or with one for each lag."""
        (lags, rows, inner), (value, error) = self.value.shape, self
        if matrix.value.ndim == 2:  # one product for all lags
            value, error = value.reshape(lags * rows, inner), error.reshape(lags * rows, inner)
        rounding = upward.allowance(upward.product(np.abs(value), matrix.size), inner + 1 + matrix.roundings)
        product_error = upward.add(upward.product(error, matrix.size), rounding) if error.any() else rounding
        shape = lags, rows, matrix.value.shape[-1]
        return Rounded((value @ matrix.value).reshape(shape), product_error.reshape(shape))

    def minus(self, other: "Rounded") -> "Rounded":
        difference = self.value - other.value
        rounding = upward.allowance(np.abs(difference), 1)
        return Rounded(difference, upward.add(upward.add(self.error, other.error), rounding))


def rounded(matrices: Exact) -> Rounded:
    return Rounded(exact.nearest(matrices), upward.allowance(exact.up(exact.absolute(matrices)), 1))


@dataclass(frozen=True, eq=False)
class Taps:
    """As stored: Y for the lags 0 … m, and W for 2 … m. Each is lags × rows × columns, and P has one lag.

    The states in `left` are left to the domain: their rows run, but nothing is claimed of them.
    """

    Y: Floats
    W: Floats
    P: Floats | None = None
    left: tuple[int, ...] = ()

    @property
    def steps(self) -> int:
        return len(self.Y) - 1

    @property
    def from_domain(self) -> list[int]:
        """The states that have a weight in P."""
        return [] if self.P is None else np.flatnonzero(self.P[0].any(axis=0)).tolist()


class Stage(NamedTuple):
    """The exact taps that stored ones stand for. P has a column for each state in `from_domain`."""

    V: Rounded
    P: Rounded | None = None
    from_domain: tuple[int, ...] = ()
    left: tuple[int, ...] = ()


def first_lags(
    form: Form, targets: Exact, silent: list[int], from_domain: Sequence[int] = ()
) -> tuple[Exact, Exact]:
    """Z and the target in [Y₀, Y₁, P] Z = target: Λ₀ = Λ₁ = 0 where δ = ∞, and Y₀ = 0 on `silent` outputs."""
    count = len(from_domain)
    S_f, S_g = np.vsplit(form.S[:, form.unbounded], [form.n])
    C, chosen = form.linear[form.n :], exact.identity(form.l)[:, silent]
    Z = np.block(
        [
            [S_g, exact.product(C, S_f), chosen],
            [exact.zeros(*S_g.shape), S_g, exact.zeros(*chosen.shape)],
            [exact.zeros(count, S_g.shape[1]), S_f[list(from_domain)], exact.zeros(count, len(silent))],
        ]
    )
    nothing = exact.zeros(len(targets), S_g.shape[1])
    return Z, np.hstack([nothing, exact.product(targets, S_f), exact.zeros(len(targets), len(silent))])


def cancelling(form: Form, targets: Exact, taps: Taps, silent: list[int]) -> Stage | None:
    """The Vⱼ that the stored taps stand for, with Λⱼ = 0 exactly where δ = ∞. None if there are none.

    For each independent equation, one stored entry gives way to the value that solves it.
    """
    from_domain = taps.from_domain
    Z, target = first_lags(form, targets, silent, from_domain)
    stored_P = [] if taps.P is None else [taps.P[0][:, from_domain]]
    solved = exact.project(exact.of_doubles(np.hstack([taps.Y[0], taps.Y[1], *stored_P])), Z, target)
    if not (exact.product(solved, Z) == target).all():
        return None
    Y_0, Y_1, P = np.hsplit(solved, [form.l, 2 * form.l])
    W_1 = targets - exact.product(Y_0, form.linear[form.n :])
    W_1[:, from_domain] -= P
    first = rounded(np.array([np.hstack([exact.zeros(*W_1.shape), -Y_0]), np.hstack([W_1, -Y_1])]))

    unbounded = form.S[:, form.unbounded]
    projector = exact.project(exact.identity(len(unbounded)), unbounded, exact.zeros(*unbounded.shape))
    stored = np.concatenate([taps.W, -taps.Y[2:]], axis=2)
    later = Rounded(stored, np.zeros_like(stored)).times(projector)
    V = Rounded(np.vstack([first.value, later.value]), np.vstack([first.error, later.error]))
    return Stage(V, rounded(P[None]) if from_domain else None, tuple(from_domain), taps.left)


def next_W(V: Rounded, n: int) -> Rounded:
    """Wⱼ₊₁ for j = 0 … m."""
    value, error = np.zeros((2, *V.value.shape[:2], n))
    value[:-1], error[:-1] = V.value[1:, :, :n], V.error[1:, :, :n]
    return Rounded(value, error)


def weights(V: Rounded, E: Coefficients, states: slice) -> Rounded:
    """The weights on each lag's signals: Vⱼ E, less Wⱼ₊₁ on the columns of the states.

    E takes one step's signals to the next state, and to zero in its other rows.
    """
    value, error = V.times_doubles(E)
    on_states = Rounded(value[:, :, states], error[:, :, states])
    value[:, :, states], error[:, :, states] = on_states.minus(next_W(V, on_states.value.shape[2]))
    return Rounded(value, error)


def rho(form: Form, V: Rounded) -> Rounded:
    """ρⱼ for j = 0 … m. W₁ is defined so that ρ₀ is exactly 0."""
    on_states = weights(V, in_doubles(form.linear), slice(form.n))
    on_states.value[0] = on_states.error[0] = 0
    return on_states


def size_of_Lambda(form: Form, V: Rounded) -> Floats:
    """An upper bound on |Λⱼ|. It is exactly zero where δ = ∞."""
    return np.where(form.unbounded, 0.0, V.times(form.S).size)


def oldest_first(by_lag: Floats) -> Floats:
    """Puts the matrices side by side, to multiply a history."""
    return np.hstack(list(by_lag[::-1]))
