"""The taps' identity as weights on the signals [y; u; x; the terms' channels; 1] of each lag.

The last signal, 1 ± 1, stands for the offset, the domain, and every channel whose interval is constant.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded, Stage
from certify.observers.taps.recursion import domain_widths

NEGLIGIBLE = 64  # times its own rounding error; most of the ρⱼ are no more than that


class Lagged(NamedTuple):
    """The weights of each lag.

    At step k the sum runs over the lags up to k, and gains start[k]·x₀ while k < m. It lies within

        Σⱼ valueⱼ·centreⱼ ± (Σⱼ sizeⱼ·radiusⱼ + rounding·largest)

    however its sums are ordered. `largest` is each signal's largest |centre| + radius, x₀'s included.
    But for the last signal, |value| may stand for `size`, and likewise in `start`.
    """

    value: Floats  # lags × rows × signals
    size: Floats
    start: Rounded  # Wⱼ₊₁
    rounding: Floats  # rows × signals


def _on_signals(form: Form, stage: Stage) -> Rounded:
    V, minus_y = stage.V, -exact.identity(form.n + form.l)[:, form.n :]
    # The offset and the middles are multiplied one by one, since each column may be a rounding off.
    columns = np.column_stack([form.offset, form.S[:, form.constant]])
    middles = np.array([rational.ONE, *(form.channels[c].span.middle for c in form.constant)])
    parts = [V.times(minus_y), V.times(form.known), identity.rho(form, V)]
    parts += [V.times(form.S[:, form.terms]), V.times(columns).times(middles[:, None])]
    if stage.P is not None:
        value, error = parts[-1]
        centres = np.array([[form.domain[j].middle] for j in stage.from_domain])
        value[:1], error[:1] = Rounded(value[:1], error[:1]).minus(stage.P.times(-centres))
    return Rounded(*(np.concatenate(part, axis=2) for part in zip(*parts, strict=True)))


def _without_negligible(weights: Rounded) -> Rounded:
    """Count each negligible weight as an error, which spares its products."""
    is_negligible = np.abs(weights.value) <= NEGLIGIBLE * weights.error
    return Rounded(
        np.where(is_negligible, 0.0, weights.value), np.where(is_negligible, weights.size, weights.error)
    )


def lagged(form: Form, stage: Stage) -> Lagged:
    V = stage.V
    value, error = weights = _without_negligible(_on_signals(form, stage))
    size, W = np.where(value == 0, 0.0, weights.size), identity.next_W(V, form.n)
    Lambda = identity.size_of_Lambda(form, V)[:, :, form.constant]
    size[:, :, -1] = upward.product(Lambda, upward.times(form.delta[form.constant], 0.5))
    if stage.P is not None:
        radii = upward.times(domain_widths(form)[list(stage.from_domain)], 0.5)
        size[0, :, -1] = upward.add(size[0, :, -1], upward.product(stage.P.size[0], radii))

    # One matrix pays for the weights' errors and for rounding the sums.
    terms = value.shape[0] * value.shape[2] + form.n + 8
    rounding = (error + upward.allowance(np.abs(value) + size, terms)).sum(axis=0)
    states = slice(form.l + form.known.shape[1], form.l + form.known.shape[1] + form.n)
    rounding[:, states] += (W.error + upward.allowance(W.size, terms)).max(axis=0)
    return Lagged(value, size, W, upward.inflated(rounding, terms))
