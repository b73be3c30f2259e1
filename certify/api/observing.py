"""The Python API's observer on a log."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from certify.api.observer import Culprit, by_parameter, chosen_monitor, culprits_of, parts_for, warnings_after
from certify.api.result import Result, freeze
from certify.api.system import PathLike, System
from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.loading.logs import reading
from certify.monitoring.replay import ObservedRows, RaisedAlarm, Replay
from certify.output.text import aftermath, episodes
from certify.proof.problem import LogKeys
from certify.simulation import injection

if TYPE_CHECKING:
    from pandas import DataFrame

LogLike: TypeAlias = "PathLike | DataFrame"
Time: TypeAlias = str | float | datetime


@dataclass(frozen=True, eq=False)
class Observation:
    """The outcome of `observe`, with a row for each row of the log.

    Attributes
    ----------
    step : ndarray
        The plant's step at each row.
    state_lower, state_upper, input_lower, input_upper : ndarray
        The boxes on the states and the unknown inputs.
    alarm, trusted : ndarray of bool
        As in `Estimate`.
    culprits : dict
        For the step of each alarm, the signals whose failure alone could explain it.
    notes, warnings : tuple of str
        How the log was read, and what is amiss.
    parameter_lower, parameter_upper : dict
        By name, the boxes on the tolerances that have a slew limit.
    """

    step: NDArray[np.int64]
    state_lower: Floats
    state_upper: Floats
    input_lower: Floats
    input_upper: Floats
    alarm: Flags
    trusted: Flags
    culprits: Mapping[int, tuple[Culprit, ...]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    parameter_lower: Mapping[str, Floats] = field(default_factory=dict)
    parameter_upper: Mapping[str, Floats] = field(default_factory=dict)


def log_of(log: LogLike) -> "Path | DataFrame":
    if isinstance(log, str | os.PathLike):
        return Path(log)
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    if pandas is None or not isinstance(log, pandas.DataFrame):
        raise InputError(f"expected a log's path or a pandas DataFrame, not {type(log).__name__}", "type")
    return log


def one_or_more(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def observe(
    system: System | Result,
    log: LogLike,
    *,
    tight: bool = False,
    zonotope: bool = False,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    resample: bool = False,
    inject: str | Sequence[str] = (),
    stop_at_alarm: bool = False,
    from_time: Time | None = None,
    to_time: Time | None = None,
    decimal: str | None = None,
    timezone: str | None = None,
    hold: str | Sequence[str] = (),
) -> Observation:
    """Run the observer along a log, and give all its boxes and alarms in memory.

    Parameters
    ----------
    system : System or Result
        Whose observer to run. A result gives the very one that it proves.
    log : path or DataFrame
        The recorded inputs and outputs.
    tight : bool
        Whether to give the least boxes that the latest samples allow, even without a certificate.
    zonotope : bool
        Whether to run the zonotope filter instead. It needs no certificate, and promises no width.
    inject : str or list of str
        Faults to lay over the log, such as "y1=bias:2@300".
    stop_at_alarm : bool
        Whether to end at the first alarm.
    time : str or None
        The header of the time column, or "none" to take each row as a step. None looks for one.
    columns : dict or None
        For a signal's name, its header or path in the log.
    resample : bool
        Whether to read a log that is faster than the plant's dt.
    from_time, to_time : str, float, datetime or None
        The part of the log to read, in its own notation. Both ends are included.
    decimal : {".", ","} or None
        The decimal mark of the log's numbers.
    timezone : str or None
        The zone of local times, such as "Europe/Berlin".
    hold : str or list of str
        The signals that are logged only when they change.
    """
    shared_parts = parts_for(system, tight, zonotope)
    model, source = shared_parts.model, system.system if isinstance(system, Result) else system
    keys = LogKeys() if source is None else source._problem.log
    options = reading.Options.of(
        keys,
        time,
        columns or {},
        resample,
        decimal=decimal,
        timezone=timezone,
        hold=one_or_more(hold),
        from_time=from_time,
        to_time=to_time,
    )
    faults = [injection.parse(str(each), model) for each in one_or_more(inject)]
    told: list[RaisedAlarm] = []
    with reading.opened(log_of(log), model, options) as opened, closing(opened.chunks()) as chunks:
        replay = Replay(
            chosen_monitor(shared_parts, tight),
            told.append,
            stop_at_alarm=stop_at_alarm,
            is_idle=opened.is_idle if opened.is_live and stop_at_alarm else None,
            wait_for_inputs=True,
        )
        parts = list(replay.rows(injection.injected(chunks, faults)))
    rows = ObservedRows._make(map(np.concatenate, zip(*parts, strict=True)))
    alarms = {alarm.step: alarm.finding for alarm in told}
    has_alarm = np.isin(rows.steps, list(alarms))  # a revision's comes after its row
    lost = warnings_after(replay.monitor, bool(alarms))
    lost += aftermath.uncounted(model, replay.monitor.uncounted)
    hints = dict.fromkeys(hint for finding in alarms.values() for hint in episodes.wrap_hint(model, finding))
    signals = model.n + model.p
    observation = Observation(
        step=rows.steps,
        state_lower=rows.lower[:, : model.n],
        state_upper=rows.upper[:, : model.n],
        input_lower=rows.lower[:, model.n : signals],
        input_upper=rows.upper[:, model.n : signals],
        alarm=has_alarm,
        trusted=rows.trusted & ~has_alarm,
        culprits={step: culprits_of(model, finding, step) for step, finding in alarms.items()},
        notes=(*opened.notes, *replay.monitor.notes),
        warnings=(*opened.warnings, *injection.warnings(faults), *lost, *hints),
        parameter_lower=by_parameter(model, rows.lower.T[signals:]),
        parameter_upper=by_parameter(model, rows.upper.T[signals:]),
    )
    freeze(observation)
    return observation
