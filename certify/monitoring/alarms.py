"""Alarm taps on the signals of the latest steps. Their intervals must hold 0."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.alarms.taps import Alarm, stacked
from certify.observers.running.boxes import Ball
from certify.observers.taps.convolution import Convolution

BLOCK_VALUES = 250_000


class Sounded(NamedTuple):
    """Each is steps × alarms × runs. The interval misses 0 where |centre| > radius."""

    centre: Floats
    radius: Floats

    @property
    def miss(self) -> Floats:
        """Positive only where it is proved so. An overflow proves nothing."""
        miss = np.abs(self.centre) - self.radius
        return np.where(np.isfinite(miss), miss, 0.0)


class AlarmTaps:
    """The weights, on the signals [y; u; x; terms; 1] of m + 1 steps from the oldest on."""

    def __init__(self, form: Form, alarms: tuple[Alarm, ...]) -> None:
        self.alarms, convolution = alarms, Convolution(form, stacked(form, alarms))
        self.of_start, self.rounding = convolution.of_start, convolution.rounding
        self.steps, self.signals = len(self.of_start), self.rounding.shape[1]
        self.value = np.hstack([convolution.of_past.value, convolution.of_now.value])
        self.size = np.hstack([convolution.of_past.size, convolution.of_now.size])
        first_state = form.l + form.known.shape[1]
        self.states = slice(first_state, first_state + form.n)

    def weight(self, row: int) -> Floats:
        """Σⱼ |weightⱼ| for each signal."""
        return np.asarray(np.abs(self.value[row]).reshape(-1, self.signals).sum(axis=0))


class Listener:
    """Alarm taps that are running. Before the first step the signals are zero, and the first box is x₀'s."""

    def __init__(self, taps: AlarmTaps) -> None:
        self.taps, self.count = taps, 0
        self.past: Ball | None = None
        self.start = Ball(np.zeros(0), np.zeros(0))

    def of_run(self, run: int) -> "Listener":
        alone = copy.copy(self)
        if self.past is not None:
            alone.past, alone.start = (
                Ball(*(a[..., [run]] for a in ball)) for ball in (self.past, self.start)
            )
        return alone

    def __call__(self, signals: Ball) -> Sounded:
        """`signals` is steps × signals × runs."""
        taps, m = self.taps, self.taps.steps
        if self.past is None:
            self.past = Ball(*np.zeros((2, m, *signals.centre.shape[1:])))
            self.start = Ball(*(part[0, taps.states] for part in signals))
        joined = Ball(*map(np.concatenate, zip(self.past, signals, strict=True)))
        centre, radius = _slid(taps.value, joined.centre, m), _slid(taps.size, joined.radius, m)
        for k, weights in enumerate(taps.of_start[self.count : self.count + len(centre)]):
            of_start = weights(self.start)
            centre[k] += of_start.centre
            radius[k] += of_start.radius
        largest = np.maximum(np.maximum.accumulate(signals.size), self.past.size.max(axis=0))
        radius += taps.rounding @ largest + upward.FLOOR
        self.past, self.count = Ball(*(part[-m:] for part in joined)), self.count + len(centre)
        return Sounded(centre, upward.inflated(radius, 2))


def _slid(weights: Floats, values: Floats, m: int) -> Floats:
    """The weights times each m + 1 successive steps."""
    steps, signals, runs = values.shape
    if steps == m + 1:
        return np.asarray(weights @ values.reshape(-1, runs))[None]
    windows = sliding_window_view(values.ravel(), weights.shape[1])[::signals]  # of a single run
    block = max(1, BLOCK_VALUES // weights.shape[1])
    products = [np.array(windows[k : k + block]) @ weights.T for k in range(0, len(windows), block)]
    return np.vstack(products)[:, :, None]
