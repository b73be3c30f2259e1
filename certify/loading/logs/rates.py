"""How long a step of the plant is, in the unit of a log's time."""

from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.loading.logs.columns import SECONDS
from certify.loading.logs.samples import Column, Remarks, time_error

CLOCK_ERROR = 0.05
UNIT_ERROR = 0.02  # tighter, so that 25 times faster is not taken for hours against days
MOST_JITTER = 0.15


class Pace(NamedTuple):
    """The log's usual step, and the share by which jitter may have moved it."""

    step: float
    doubt: float

    def fits(self, step: float, error: float) -> bool:
        return abs(self.step / step - 1) <= error + self.doubt


def pace_of(times: Floats) -> Pace | None:
    """The mean of the intervals near the lower quartile, so that gaps do not count."""
    intervals = np.diff(times)
    intervals = intervals[intervals > 0]
    if not len(intervals):
        return None
    step = float(np.quantile(intervals, 0.25, method="lower"))
    for _ in range(3):
        near = intervals[np.abs(intervals - step) < step / 2]
        step = float(near.mean())
    return Pace(step, min(MOST_JITTER, float(2 * (near / step).std() / np.sqrt(len(near)))))


def _in_another_unit(pace: Pace, dt: float, time: Column, remarks: Remarks) -> float | None:
    """The log's unit is the stated one, or any. Seconds are tried first."""
    units = sorted(SECONDS, key=lambda unit: unit != "s")
    for logged in [time.unit] if time.unit else units:
        for modelled in units:
            step = dt * SECONDS[modelled] / SECONDS[logged]
            if abs(pace.step / step - 1) <= UNIT_ERROR + min(pace.doubt, CLOCK_ERROR):
                note = f"The log's step of {pace.step:.6g} is dt = {dt:.6g} after a change of unit"
                note += ": " if time.unit else ", such as "
                note += f"{logged} in the log and {modelled} in the model."
                if step < dt:
                    note += " If the units are the same, the log is faster, and needs --resample."
                remarks.notes.append(note)
                return step
    return None


def plant_step(pace: Pace, dt: float, time: Column, resample: bool, line: int, remarks: Remarks) -> float:
    if resample:
        # A faster log cannot show the model's unit: seconds if the log states its own, else the same.
        for unit in ["s", time.unit] if time.unit else [""]:
            step = dt * SECONDS[unit] / SECONDS[time.unit] if unit else dt
            if pace.step < step or pace.fits(step, CLOCK_ERROR):
                named = unit or "the unit of the log's time"
                remarks.notes.append(f"--resample takes dt = {dt:.6g} to be in {named}.")
                return step
    if pace.fits(dt, CLOCK_ERROR):
        return dt
    if (converted := _in_another_unit(pace, dt, time, remarks)) is not None:
        return converted
    problem = f"the log's step is {f'{pace.step:.6g} {time.unit}'.strip()}, but dt is {dt:.6g}"
    remedy = "set dt to the log's step"
    if pace.step * SECONDS.get(time.unit, 1) < dt or pace.step < dt:
        remedy += ", or read this faster log with --resample"
    raise time_error(f"{problem}; {remedy}", line)
