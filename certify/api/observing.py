"""The Python API's observer on a log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from certify.api.observer import Culprit, culprits_of, tools_for
from certify.api.result import Result, freeze
from certify.api.system import PathLike, System
from certify.arithmetic.exact import Flags, Floats
from certify.loading.logs import reading
from certify.monitoring import replay
from certify.monitoring.monitor import Monitor
from certify.monitoring.tight import TightMonitor
from certify.proof.problem import LogKeys
from certify.simulation import injection


@dataclass(frozen=True, eq=False)
class Observation:
    """A row for each row of the log. `culprits` has an entry for the step of each alarm."""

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


def observe(
    system: System | Result,
    log: PathLike,
    *,
    tight: bool = False,
    time: str | None = None,
    columns: Mapping[str, str] | None = None,
    resample: bool = False,
    inject: str | Sequence[str] = (),
) -> Observation:
    """The boxes along a log file, all in memory. The options are those of `certify observe`."""
    tools = tools_for(system, tight)
    model, source = tools.model, system.system if isinstance(system, Result) else system
    keys = LogKeys() if source is None else source._problem.log
    options = reading.Options(
        keys.time if time is None else time, {**keys.columns, **(columns or {})}, resample
    )
    faults = [injection.parse(str(each), model) for each in ([inject] if isinstance(inject, str) else inject)]
    with reading.opened(Path(log), model, options) as opened:
        chunks = injection.injected(opened.chunks(), faults)
        parts = list(replay.replay(TightMonitor(tools) if tight else Monitor(tools), chunks))
    rows = replay.Rows._make(map(np.concatenate, zip(*parts, strict=True)))
    alarms = {int(rows.steps[row]): rows.finding(row) for row in np.flatnonzero(rows.alarm).tolist()}
    (x_lower, d_lower), (x_upper, d_upper) = (np.hsplit(ends, [model.n]) for ends in (rows.lower, rows.upper))
    culprits = {step: culprits_of(model, finding, step) for step, finding in alarms.items()}
    boxes, remarks = (
        (x_lower, x_upper, d_lower, d_upper),
        (tuple(opened.notes), (*opened.warnings, *injection.warnings(faults))),
    )
    found = Observation(rows.steps, *boxes, rows.alarm, rows.trusted, culprits, *remarks)
    freeze(found)
    return found
