"""Alarm taps are the taps' identity with t = 0, so their interval must hold 0."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.model.channels import Form
from certify.model.system import Model
from certify.observers.alarms.faults import Fault
from certify.observers.taps import identity
from certify.observers.taps.identity import Stage, Taps

MOST_ALARMS, LONGEST_SPAN, MOST_STEPS = 2000, 1000, 2000


@dataclass(frozen=True, eq=False)
class Alarm:
    """One row of taps, made for a fault that began `span` steps ago.

    `signal` counts the outputs, and then the inputs.
    """

    signal: int
    fault: Fault
    span: int
    taps: Taps

    def is_among(self, others: Iterable["Alarm"]) -> bool:
        Y, W = self.taps.Y, self.taps.W
        return any(np.array_equal(Y, other.taps.Y) and np.array_equal(W, other.taps.W) for other in others)


def fitted(Y: Floats, W: Floats, model: Model) -> Taps | None:
    """Stored arrays, with a row for each lag, as an alarm's taps. None if they cannot be any."""
    m = len(Y) - 1
    if not 1 <= m <= MOST_STEPS or Y.shape != (m + 1, model.l):
        return None
    if len(W) != m - 1 or (m > 1 and W.shape != (m - 1, model.size)):
        return None
    if max(np.abs(Y).max(), np.abs(W).max(initial=0)) > limits.SAMPLE:
        return None
    return Taps(Y[:, None], W.reshape(m - 1, 1, model.size))


def stacked(form: Form, alarms: tuple[Alarm, ...]) -> Stage:
    """The Vⱼ, with a row for each alarm. Zeros lengthen the shorter taps."""
    m = max(alarm.taps.steps for alarm in alarms)
    Y, W = np.zeros((m + 1, len(alarms), form.l)), np.zeros((m - 1, len(alarms), form.n))
    for row, alarm in enumerate(alarms):
        Y[: len(alarm.taps.Y), row], W[: len(alarm.taps.W), row] = alarm.taps.Y[:, 0], alarm.taps.W[:, 0]
    stage = identity.cancelling(form, exact.zeros(len(alarms), form.n), Taps(Y, W), [])
    assert stage is not None  # with t = 0, zero taps always cancel
    return stage
