"""The width recursion of a window of m steps. With φ = T f − L g = E x + r(x) and |∂r/∂x| ≤ R:

    Δₖ ≤ |F_m| Δₖ₋ₘ + Σⱼ (|Fⱼ| R + |Fⱼ E − Fⱼ₊₁|) Δₖ₋₁₋ⱼ + z          0 ≤ j < m

M is the sum of those matrices. E is the middle of φ's Jacobian bounds, and Fⱼ stands for Eʲ.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.storage import Matrix
from certify.model.channels import Form
from certify.model.system import Box, Model
from certify.observers.claims import Constants, Evidence, Norm, given, require
from certify.observers.equations import Equations
from certify.observers.interface import Jacobians
from certify.observers.recursion import Recursion, one_step_widths
from certify.observers.width_bound import Responses
from certify.observers.window import sums
from certify.observers.window.decoupling import Gains


class WindowRecursion(Recursion):
    def __init__(
        self, model: Model, jacobians: Jacobians, gains: Gains, steps: int, input_delay: int
    ) -> None:
        self.model, self.jacobians, self.gains, self.steps = model, jacobians, gains, steps
        self.input_delay, self.equations = input_delay, Equations.of(model, jacobians, input_delay)
        self.E, self.R = jacobians["phi"].middle, jacobians["phi"].radius
        self.drive = sums.NoiseDrive.of(model, gains)
        self.sums = sums.sums(model, self.E, steps, self.drive)

    @cached_property
    def spread(self) -> Floats:
        """Σ |Fⱼ| R."""
        return self.R if self.steps == 1 else upward.product(self.sums.power_sum, self.R)

    @cached_property
    def M(self) -> Floats:
        return upward.add(upward.add(self.sums.last_power, self.spread), self.sums.residual)

    @property
    def z(self) -> Floats:
        return self.sums.z

    @np.errstate(all="ignore")
    def portable(self) -> tuple[Floats, Floats]:
        drift = 4 * upward.product(self.sums.residual, self.sums.power_sum)  # of Σ|Fⱼ|, to first order
        noise_of_one_step = upward.product(self.drive.size, self.drive.noise)
        M = self.M + drift + upward.product(drift, self.R)
        z = self.z + 4 * self.sums.z_error + upward.product(drift, noise_of_one_step)
        if self.steps > 1:
            M = upward.inflated(M, 4 * self.sums.terms)
        return M, upward.inflated(z, 4 * self.sums.terms)

    def claims(self, stated: Constants, norms: dict[str, Norm]) -> tuple[Constants, Evidence]:
        return stated, Evidence(E=self.E)

    def check(self, constants: Constants, evidence: Evidence) -> None:
        is_middle = np.array_equal(given(evidence.E, "evidence.E"), self.E)
        require(is_middle, "evidence.E", "the observer runs with the middle of jacobian.phi")
        super().check(constants, evidence)

    def widths(self, M: Matrix, z: Floats) -> Iterator[Floats]:
        if self.steps == 1:
            return one_step_widths(self.sums.early[0], M, z)
        return self.window_widths(z, self.left_out())

    def lags(self) -> Floats:
        """[|F_{m−1}| R, …, |F₀| R]. An affine plant has none."""
        if self.model.is_affine:
            return np.zeros((self.model.n, 0))
        sizes = [upward.nan_as_infinite(np.abs(F)) for F in sums.powers(self.E, self.steps - 1)]
        return np.hstack([upward.product(size, self.R) for size in reversed(sizes)])

    def started_from(self, initial: Box) -> "WindowRecursion":
        model = replace(self.model, initial=initial)
        return WindowRecursion(model, self.jacobians, self.gains, self.steps, self.input_delay)

    def window_widths(self, z: Floats, small: Floats | None) -> Iterator[Floats]:
        """The formula above, rounded up. The matrices of rounding size act as one, `small`, on the largest
        width of this block of m steps and the last. A runner leaves them to its drift."""
        m, n = self.sums.early.shape
        lags = self.lags()
        inflation = 1 + upward.gamma(lags.shape[1] + 2 * n)
        history = np.zeros((2 * m, n))  # each row twice, so that the last m rows are always one slice
        this_block, last_block = np.zeros(n), np.zeros(n)
        k = unchanged = 0
        while unchanged < 2 * m:
            past = history[k % m : k % m + m]
            widths = self.sums.early[k] if k < m else self.sums.last_power @ past[0] + z
            widths = widths + lags @ past.ravel()[: lags.shape[1]]
            if small is not None:
                widths += small @ np.maximum(this_block, last_block)
            widths = widths * inflation + upward.FLOOR
            is_steady = k >= m and (widths == past[0]).all() and (widths == past[-1]).all()
            unchanged = unchanged + 1 if is_steady else 0
            history[k % m] = history[k % m + m] = widths
            this_block, k = np.maximum(this_block, widths), k + 1
            if k % m == 0:
                this_block, last_block = np.zeros(n), this_block
            yield widths
        while True:
            yield widths

    def left_out(self) -> Floats:
        """The sums' residual, plus the spread if the plant is affine: then R is only the rounding of E."""
        return upward.add(self.sums.residual, self.spread) if self.model.is_affine else self.sums.residual

    def responses(self, form: Form) -> Responses:
        """The responses of the window as taps, which are Wⱼ = Fⱼ₋₁ T and Yⱼ = Fⱼ N + Fⱼ₋₁ L."""
        n, l = self.model.n, self.model.l
        T, N, L = np.hsplit(self.drive.gains, [n, n + l])
        S_f, S_g = np.vsplit(exact.nearest(form.S), [n])
        now = -N @ S_g
        later, oldest = T @ S_f - L @ S_g, np.zeros_like(now)
        Lambda = np.zeros_like(now)
        for F in sums.powers(self.E, self.steps - 1):
            Lambda += np.abs(F @ now + oldest)
            oldest = F @ later
        return Responses(self.sums.last_power, Lambda + np.abs(oldest))

    def noise_gains(self) -> Floats:
        n, l = self.model.n, self.model.l
        T, N, L = np.hsplit(self.drive.size, [n, n + l])
        return self.sums.power_sum @ np.hstack([np.eye(n) + T, N + L])
