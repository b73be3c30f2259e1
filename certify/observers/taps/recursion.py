"""The width recursion of taps, the FIR interval estimator of identity.py:

    Δₖ ≤ Σⱼ (|ρⱼ| + |Λⱼ| R) Δₖ₋ⱼ + Σⱼ |Λⱼ| δ          M and z are these sums.

A nonlinear sensor's channel at lag 0 needs the present box. So first taps make one without it, and
second taps then correct it. That adds |Λ₀| R times the first taps' recursion to that of the second.

Each box is clamped to the domain. A state that is left to it has a row of 0 in M, and its width in z.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import round_up
from certify.arithmetic.storage import Matrix
from certify.model.channels import Form
from certify.model.system import Box
from certify.observers.equations import Equations
from certify.observers.recursion import Recursion
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded, Stage
from certify.observers.width_bound import Responses

OTHER_ROUNDING = 4  # times our own allowance is room for another machine's


@lru_cache(maxsize=4)
def domain_widths(form: Form) -> Floats:
    """The widths of the box to which a running observer clamps, whose ends are doubles."""
    return np.array([round_up(side.rounded_outward().width) for side in form.domain])


@dataclass(frozen=True, eq=False)
class Sizes:
    """For each lag j: at least |ρⱼ|, |Λⱼ| and |Wⱼ₊₁|. `P` multiplies the domain's widths."""

    rho: Floats
    Lambda: Floats
    next_W: Floats
    P: Floats

    @staticmethod
    def of(form: Form, stage: Stage) -> "Sizes":
        V, left, P = stage.V, list(stage.left), np.zeros((form.n, form.n))
        by_lag = identity.rho(form, V).size, identity.size_of_Lambda(form, V), identity.next_W(V, form.n).size
        if stage.P is not None:
            P[:, list(stage.from_domain)] = stage.P.size[0]
        for part in by_lag:
            part[:, left] = 0
        P[left] = np.eye(form.n)[left]
        return Sizes(*by_lag, P)

    def after(self, first: "Sizes", form: Form) -> "Sizes":
        """These taps, with the box of the `first` in place of the present one."""
        present = upward.product(self.Lambda[0], form.R)

        def joined(own: Floats, of_first: Floats) -> Floats:
            return upward.add(own, upward.product(present, of_first))

        return Sizes(
            joined(self.rho, first.rho),
            joined(self.Lambda, first.Lambda),
            joined(self.next_W, first.next_W),
            joined(self.P, first.P),
        )


def _combined(form: Form, stages: list[Stage]) -> Sizes:
    first, *second = (Sizes.of(form, stage) for stage in stages)
    return second[0].after(first, form) if second else first


def _gains(form: Form, sizes: Sizes) -> Floats:
    """An upper bound on |ρⱼ| + |Λⱼ| R for j = 1 … m."""
    return upward.add(sizes.rho[1:], upward.product(sizes.Lambda[1:], form.R))


def _noises(form: Form, sizes: Sizes) -> Floats:
    """An upper bound on |Λⱼ| δ for j = 0 … m. Lag 0 also has what comes from the domain."""
    noises = upward.product(sizes.Lambda, np.where(form.unbounded, 0.0, form.delta))
    if sizes.P.any():
        noises[0] = upward.add(noises[0], upward.product(sizes.P, domain_widths(form)))
    return noises


def _total(by_lag: Floats) -> Floats:
    return upward.inflated(by_lag.sum(axis=0), len(by_lag))


def _noise_gains(stage: Stage) -> Floats:
    gains: Floats = stage.V.size.sum(axis=0) + np.eye(*stage.V.value.shape[1:])
    gains[list(stage.left)] = 0
    return gains


def least_noise(form: Form) -> Floats:
    """A z too small to matter. An added state without any would never come within a tenth of its bound."""
    least = np.full(form.n, 1e-280)
    least[form.own_states :] += 1e-12 * exact.nearest(form.initial.width[form.own_states :])
    return least


class TapsRecursion(Recursion):
    """`stages` holds the first taps, and the second if there are any."""

    def __init__(self, form: Form, stages: list[Stage]) -> None:
        self.form, self.stages, self.steps = form, stages, len(stages[0].V.value) - 1
        self.sizes = _combined(form, stages)
        self.equations = Equations.of_form(form)
        self.longest_sum = (self.steps + 1) * (form.n + form.l + form.known.shape[1] + len(form.terms) + 1)

    @cached_property
    def M(self) -> Floats:
        return _total(_gains(self.form, self.sizes))

    @cached_property
    def z(self) -> Floats:
        return _total(_noises(self.form, self.sizes))

    def portable(self) -> tuple[Floats, Floats]:
        # Each product's error exceeds what two machines can differ by, and it grows with that of V.
        rough = [stage._replace(V=self._roughened(stage.V)) for stage in self.stages]
        sizes = _combined(self.form, rough)
        M = upward.inflated(_total(_gains(self.form, sizes)), self.longest_sum)
        z = upward.inflated(_total(_noises(self.form, sizes)), self.longest_sum)
        return M, z + least_noise(self.form)

    def _roughened(self, V: Rounded) -> Rounded:
        own_error = upward.allowance(np.abs(V.value), self.form.n + self.form.l + 2)
        return Rounded(V.value, OTHER_ROUNDING * upward.add(V.error, own_error))

    def widths(self, M: Matrix, z: Floats) -> Iterator[Floats]:
        form, m = self.form, self.steps
        gains = identity.oldest_first(_gains(form, self.sizes))
        noise_so_far = upward.inflated(np.cumsum(_noises(form, self.sizes), axis=0), m)
        inflation = 1 + upward.gamma(gains.shape[1] + form.n)
        start = exact.up(form.initial.width)
        history = np.zeros((2 * m, form.n))  # each row twice, so that the last m rows are always one slice
        for k in itertools.count():
            rest = self.sizes.next_W[k].dot(start) + noise_so_far[k] if k < m else z
            widths = (gains.dot(history[k % m : k % m + m].ravel()) + rest) * inflation + upward.FLOOR
            if k == 0:
                widths = start = np.minimum(widths, start)
            history[k % m] = history[k % m + m] = widths
            yield widths

    def started_from(self, initial: Box) -> "TapsRecursion":
        return TapsRecursion(replace(self.form, initial=initial), self.stages)

    def responses(self, form: Form) -> Responses:
        from_domain = self.sizes.P * np.nan_to_num(domain_widths(form), posinf=0)
        return Responses(self.sizes.rho.sum(axis=0), self.sizes.Lambda.sum(axis=0), from_domain)

    def noise_gains(self) -> Floats:
        first, *second = map(_noise_gains, self.stages)
        if not second:
            return np.asarray(first)
        present = identity.size_of_Lambda(self.form, self.stages[1].V)[0] @ self.form.R
        present[list(self.stages[1].left)] = 0
        return np.asarray(second[0] + present @ first)
