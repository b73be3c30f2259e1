"""The size from which a fault must raise an alarm. All of it is rounded in the safe direction.

Under a fault of size b, the true run gives the alarm's sum a value at least gain·|b| away from 0.
Take the hull of each box and the true value in it. On these hulls the alarm's interval holds that
value, and all of the interval that the observer computes. So if no alarm sounds, it is that wide:

    gain·|b| ≤ θ + shift·|b|

θ is the width on settled boxes. `shift` is what the fault adds to the hulls. They obey the observer's
own bound on its widths, with the fault as more noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.alarms import faults
from certify.observers.alarms.faults import FAULTS, Direction
from certify.observers.alarms.taps import Alarm, stacked
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded

NOISE_PER_FAULT = 2  # centred noise grows by twice the fault
ROUNDING = 1e-13  # of the signals' sizes, so that a plant without noise claims nothing absurd


class Settled(NamedTuple):
    """What the proof needs of the observer. Its boxes are at most `widths` wide."""

    widths: Floats
    growth: Callable[[Floats], Floats | None]  # as that of a `WidthBound`


def _summed(weights: Floats, by_lag: Floats) -> Floats:
    """An upper bound on Σⱼ weights·by_lag, for each alarm. `by_lag` is lags × alarms."""
    return upward.inflated(upward.times(weights, by_lag).sum(axis=0), len(by_lag))


def _signal_sizes(form: Form) -> Floats:
    """Roughly those of [x⁺; y]."""
    x = np.maximum(np.abs(exact.nearest(form.initial.lower)), np.abs(exact.nearest(form.initial.upper)))
    return np.asarray(np.abs(exact.nearest(form.linear)) @ x + np.abs(exact.nearest(form.offset)))


def _gain(V: Rounded, Lambda: Floats, direction: Direction, errors: Floats) -> Floats:
    """A lower bound on how far a fault with these errors moves each alarm's sum."""
    moves = V.times(direction.column[:, None])
    value, error = moves.value[:, :, 0], moves.error[:, :, 0]
    doubt = upward.add(error, upward.product(Lambda, direction.spread))
    doubt = upward.add(doubt, upward.allowance(upward.product(V.size, direction.size), len(value) + 8))
    moved: Floats = np.abs((errors * value).sum(axis=0))
    return np.nextafter(moved - _summed(errors, doubt), -np.inf)


@np.errstate(all="ignore")
def detectable_sizes(form: Form, alarms: tuple[Alarm, ...], settled: Settled) -> Floats:
    """Alarms × signals × faults: the size that the alarm catches within its span, or else ∞."""
    directions = faults.directions(form)
    sizes = np.full((len(alarms), len(directions), len(FAULTS)), np.inf)
    if not alarms:
        return sizes
    V = stacked(form, alarms).V
    rho, Lambda = identity.rho(form, V).size, identity.size_of_Lambda(form, V)
    if not all(np.isfinite(part).all() for part in (V.size, rho, Lambda)):
        return sizes
    on_boxes = upward.add(rho, upward.product(Lambda, form.R))
    width = upward.add(upward.product(on_boxes, settled.widths), upward.product(Lambda, form.delta))
    width = upward.add(width, upward.product(V.size, ROUNDING * _signal_sizes(form)))
    theta = _summed(np.ones_like(width), width)

    since = np.array([alarm.span for alarm in alarms]) - np.arange(len(rho))[:, None]
    for signal, direction in enumerate(directions):
        if direction is None or (e := settled.growth(NOISE_PER_FAULT * direction.size)) is None:
            continue
        growth = upward.product(on_boxes, e)
        for column, fault in enumerate(FAULTS):
            errors = faults.errors(fault, since)  # they never shrink, so each is the largest so far
            margin = np.nextafter(_gain(V, Lambda, direction, errors) - _summed(errors, growth), -np.inf)
            size = np.nextafter(np.nextafter(theta / margin, np.inf), np.inf)
            sizes[:, signal, column] = np.where(margin > 0, upward.nan_as_infinite(size), np.inf)
    return sizes
