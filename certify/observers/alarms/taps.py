"""Alarm taps are the taps' identity with t = 0, so their interval must hold 0."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from certify.arithmetic import exact
from certify.model.channels import Form
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded, Taps


@dataclass(frozen=True, eq=False)
class Alarm:
    """One row of taps, made for a fault that began `span` steps ago.

    `signal` counts the outputs, and then the inputs.
    """

    signal: int
    fault: Literal["bias", "drift"]
    span: int
    taps: Taps


def stacked(form: Form, alarms: tuple[Alarm, ...]) -> Rounded:
    """The Vⱼ, with a row for each alarm. Zeros lengthen the shorter taps."""
    m = max(alarm.taps.steps for alarm in alarms)
    Y, W = np.zeros((m + 1, len(alarms), form.l)), np.zeros((m - 1, len(alarms), form.n))
    for row, alarm in enumerate(alarms):
        Y[: len(alarm.taps.Y), row], W[: len(alarm.taps.W), row] = alarm.taps.Y[:, 0], alarm.taps.W[:, 0]
    V = identity.cancelling(form, exact.zeros(len(alarms), form.n), Taps(Y, W), [])
    assert V is not None  # with t = 0, zero taps always cancel
    return V
