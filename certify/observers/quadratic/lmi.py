"""One cell's LMI, and the correction of its box by the sample.

With e = x − x̂, the observer's step and its correction are

    e⁺ = E e + Λ (q − q̂)                         E = A − L C        Λ = S_f − L S_g
    x − x̂ − N (y − ŷ) = a e − N S_g (q − q̂)      a = I − N C

where |q_c − q̂_c| ≤ δ′_c/2 + Σ R_cj |e_j| over the unread states. Let B have a column Λ_c for each bounded
channel, with a multiplier γ_c, and a column Λ_c R_cj for each such slope, with τ_cj. If Γ = diag(γ, τ) and

    ⎡ λP − diag(Σ_c τ_cj)   0 ⎤
    ⎣ 0                     Γ ⎦  −  [E B]ᵀ P [E B]  ⪰ 0,

then V = eᵀP e obeys V⁺ ≤ λ V + Σ γ_c (δ′_c/2)². That is the S-procedure.
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Exact, Floats
from certify.model.channels import Form
from certify.observers.claims import require
from certify.observers.taps.identity import Rounded, rounded

SLACK = 2.0**-40  # ε in (G + Δ)ᵀP (G + Δ) ⪯ (1 + ε) GᵀP G + (1 + 1/ε) ΔᵀP Δ, where Δ is G's rounding


def root(value: Floats | float) -> Floats:
    """The square root, rounded up."""
    return np.where(np.equal(value, 0), 0.0, np.nextafter(np.sqrt(value), np.inf))


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """P ≻ 0 and λ. While V ≤ r, each |e_j| is at most √r · reach_j."""

    P: Floats
    decay: float
    inverse: Exact
    reach: Floats

    @staticmethod
    def of(P: Floats, decay: float) -> "Lyapunov":
        require(0 < decay < 1, "conditions.iii", "λ is not in (0, 1)")
        is_definite = exact.is_semidefinite(exact.of_doubles(P), strictly=True)
        require(is_definite, "conditions.iii", "P is not symmetric and positive definite")
        inverse = exact.inverse(exact.of_doubles(P))
        assert inverse is not None
        return Lyapunov(P, decay, inverse, root(exact.up(np.diag(inverse))))

    def dual_norms(self, rows: Rounded) -> Floats:
        """√(a P⁻¹ aᵀ) for each row a, which bounds |a e| while V ≤ 1."""
        a = exact.of_doubles(rows.value[0])
        squares = exact.up((exact.product(a, self.inverse) * a).sum(axis=1))
        return upward.add(root(squares), upward.product(rows.error[0], self.reach))


def _cancelling(gain: Floats, S_g: Exact, target: Exact, what: str) -> Exact:
    """The gain that the stored one stands for. As for taps, one entry gives way to each equation."""
    solved = exact.project(exact.of_doubles(gain), S_g, target)
    require((exact.product(solved, S_g) == target).all(), "system.observer", what)
    return solved


def _on_channels(V: Rounded, form: Form) -> Rounded:
    """V S, which is exactly zero where δ = ∞."""
    return Rounded(*(np.where(form.unbounded, 0.0, part) for part in V.times(form.S)))


class Cell:
    """`step` is [I, −L] and `correction` is [0, −N]: both multiply the rows [x⁺; y] of the cell's form.

    While V ≤ r, the corrected box has a radius of at most √r · slope + through_sensors · δ′/2.
    """

    def __init__(
        self, form: Form, slopes: Floats, lyapunov: Lyapunov, L: Floats, N: Floats, multipliers: Floats
    ) -> None:
        """`slopes` is R on the unread states. `multipliers` has [γ_c, τ_c1 … τ_cn] for each channel."""
        n, channels = form.n, len(form.channels)
        require(len(multipliers) >= channels, "system.observer", "a channel of this plant has no multiplier")
        self.form, self.gamma, tau = form, multipliers[:channels, 0], multipliers[:channels, 1:]
        S_f, S_g = np.vsplit(form.S[:, form.unbounded], [n])
        exact_L = _cancelling(L, S_g, S_f, "no gain L cancels the unbounded channels of this plant")
        exact_N = _cancelling(N, S_g, 0 * S_f, "N does not cancel the unbounded channels")
        self.step = rounded(np.hstack([exact.identity(n), -exact_L])[None])
        self.correction = rounded(np.hstack([exact.zeros(n, n), -exact_N])[None])

        self.E, self.Lambda = self.step.times(form.linear), _on_channels(self.step, form)
        holds = _lmi_holds(lyapunov, self.E, self.Lambda, slopes, self.gamma, tau)
        require(holds, "conditions.iii", "P, λ, a gain and its multipliers fail the LMI")

        minus_NC = self.correction.times(form.linear)
        self.a = Rounded(np.eye(n)[None], np.zeros((1, n, n))).minus(Rounded(-minus_NC.value, minus_NC.error))
        self.minus_NS = _on_channels(self.correction, form)
        self.through_sensors = self.minus_NS.size[0]
        of_terms = upward.product(self.through_sensors, upward.product(slopes, lyapunov.reach))
        self.slope = upward.add(lyapunov.dual_norms(self.a), of_terms)

    def drive(self, half_widths: Floats) -> float:
        """Σ γ_c (δ′_c/2)²."""
        return float(upward.product(self.gamma[None], upward.times(half_widths, half_widths))[0])


def _lmi_holds(
    lyapunov: Lyapunov, E: Rounded, Lambda: Rounded, R: Floats, gamma: Floats, tau: Floats
) -> bool:
    """Decide the LMI in rationals, for every E and Λ within their roundings.

    With Q for its first block, and Q ≻ 0 and Γ ≻ 0, Schur's complements make it E Q⁻¹ Eᵀ + B Γ⁻¹ Bᵀ ⪯ P⁻¹.
    """
    P, n, is_felt = lyapunov.P, len(lyapunov.P), Lambda.size[0].any(axis=0)
    channels, states = np.nonzero(R * is_felt[:, None])
    factors = np.concatenate([np.ones(is_felt.sum()), R[channels, states]])
    columns = np.concatenate([np.flatnonzero(is_felt), channels])
    B = exact.of_doubles(Lambda.value[0][:, columns]) * exact.of_doubles(factors)
    Gamma = np.concatenate([gamma[is_felt], tau[channels, states]])
    tau_sums = upward.product((np.arange(n)[:, None] == states).astype(float), tau[channels, states])

    # By Cauchy and Schwarz, ΔᵀP Δ is at most the count of columns times its own diagonal.
    error = np.hstack([E.error[0], upward.times(Lambda.error[0][:, columns], factors)])
    squares = upward.inflated(upward.times(error, upward.product(np.abs(P), error)).sum(axis=0), n)
    room = upward.times(squares, 2 * len(squares) / SLACK)
    lowered = np.nextafter(Gamma - room[n:], -np.inf)
    if not (np.isfinite(room).all() and (lowered > 1e-300).all()):
        return False

    Q = exact.of_doubles(P) * rational.of_double(lyapunov.decay)
    Q -= np.diag(exact.of_doubles(upward.add(tau_sums, room[:n])))
    if not exact.is_semidefinite(Q, strictly=True) or (Q_inverse := exact.inverse(Q)) is None:
        return False
    exact_E = exact.of_doubles(E.value[0])
    from_error = exact.product(exact.product(exact_E, Q_inverse), exact_E.T)
    from_channels = exact.product(B * exact.of_doubles(np.nextafter(1 / lowered, np.inf)), B.T)
    return exact.is_semidefinite(
        lyapunov.inverse - (from_error + from_channels) * (1 + fmpq(rational.of_double(SLACK)))
    )
