"""The Python API's running observer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from certify.api import pipeline
from certify.api.functions import problem_of
from certify.api.result import Result, freeze
from certify.api.system import System
from certify.arithmetic.exact import Flags, Floats
from certify.arithmetic.interval import WHOLE
from certify.base import limits
from certify.base.errors import InputError, listed
from certify.model.system import Model
from certify.monitoring.diagnosis.episodes import Diagnosis
from certify.monitoring.monitor import Monitor
from certify.monitoring.native.monitor import monitor_for, parameters_for
from certify.monitoring.native.zonotope import filter_monitor_for
from certify.monitoring.parallel_runs import ParallelRuns, SeparateRuns
from certify.monitoring.parts import MonitorParts
from certify.monitoring.tight import TightMonitor
from certify.monitoring.zonotope import ZonotopeMonitor, ZonotopeParts
from certify.output.text import aftermath, episodes, wording
from certify.runtime.common.boxes import Boxes

DOUBLE, ZERO = np.dtype(float), np.array(0.0)


@dataclass(frozen=True)
class Culprit:
    """A signal whose failure alone could explain an alarm.

    Its logged value less the true one, as a weighted mean over `steps`, would be from `lower` to `upper`.
    """

    name: str
    lower: float
    upper: float
    steps: range


def culprits_of(model: Model, finding: Diagnosis, step: int) -> tuple[Culprit, ...]:
    return tuple(
        Culprit(episodes.signal_name(model, signal), lower, upper, range(step - lags[-1], step - lags[0] + 1))
        for signal, lower, upper, lags in finding.suspects or ()
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """Boxes that hold the truth at this step. With `runs`, all but the delay have a row for each.

    Attributes
    ----------
    state_lower, state_upper, input_lower, input_upper : ndarray
        The boxes on the states and the unknown inputs.
    input_delay : int
        1 if the inputs' box is for the step before, and else 0.
    alarm : bool
        Whether the data contradict the model.
    trusted : bool
        False from an alarm until later samples bound the state again.
    cause : str
        The likely cause of the alarm, in words.
    culprits : tuple of Culprit
        The signals whose failure alone could explain it.
    parameter_lower, parameter_upper : dict
        By name, the boxes on the tolerances that have a slew limit.
    """

    state_lower: Floats
    state_upper: Floats
    input_lower: Floats
    input_upper: Floats
    input_delay: int
    alarm: bool | Flags
    trusted: bool | Flags = True
    cause: str | tuple[str, ...] = ""
    culprits: tuple[Culprit, ...] | tuple[tuple[Culprit, ...], ...] = ()
    parameter_lower: Mapping[str, float | Floats] = field(default_factory=dict)
    parameter_upper: Mapping[str, float | Floats] = field(default_factory=dict)


def by_parameter(model: Model, ends: Floats) -> dict[str, Any]:
    """Name the rows, and keep them from being written to."""
    ends.setflags(write=False)
    return dict(zip(model.extensions.tolerance_slew, ends, strict=True))


def parts_for(system: System | Result, tight: bool, zonotope: bool = False) -> MonitorParts:
    if zonotope:
        plant = system._certificate if isinstance(system, Result) else problem_of(system)
        certificate = pipeline.for_the_filter(plant, tight)
    elif isinstance(system, Result):
        certificate = pipeline.with_all_alarms(system._certificate)
    else:
        certificate = pipeline.prove_with_alarms(problem_of(system))
    if not pipeline.can_monitor(certificate, tight or zonotope):
        raise InputError(f"the observer cannot run. {wording.why(certificate)}", "observer")
    return (ZonotopeParts if zonotope else MonitorParts)(certificate, pipeline.SOLVERS)


def chosen_monitor(shared_parts: MonitorParts, tight: bool) -> Monitor:
    if isinstance(shared_parts, ZonotopeParts):
        return filter_monitor_for(shared_parts)
    return TightMonitor(shared_parts) if tight else monitor_for(shared_parts)


def warnings_after(monitor: Monitor, has_alarms: bool) -> list[str]:
    """What a log's alarms and gaps have cost. The zonotope filter promises no time by which trust returns."""
    if isinstance(monitor, ZonotopeMonitor):
        return aftermath.without_a_box(monitor.unbounded)
    return aftermath.warnings(monitor.shared_parts.certificate, has_alarms, monitor.shows_a_stand_in)


class Observer:
    """A running observer, which takes one sample at a time.

    Parameters
    ----------
    system : System or Result
        Whose observer to run. A result gives the very one that it proves.
    runs : int or None
        The number of plants to follow at once, one in each row.
    tight : bool
        Whether to give the least boxes that the latest samples allow, even without a certificate.
    zonotope : bool
        Whether to run the zonotope filter instead. It needs no certificate, and promises no width.

    Examples
    --------
    >>> observer = Observer(System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05))
    >>> estimate = observer.step(y=0.3)
    >>> estimate.state_upper.round(3), estimate.alarm, observer.step(y=2.0).alarm
    (array([1.]), False, True)
    """

    def __init__(
        self, system: System | Result, *, runs: int | None = None, tight: bool = False, zonotope: bool = False
    ) -> None:
        if runs is not None and not (isinstance(runs, int | np.integer) and runs > 0):
            raise InputError("runs must be a positive whole number, or None", "usage")
        shared_parts = parts_for(system, tight, zonotope)
        self._model, self._runs = shared_parts.model, runs
        self._monitor: Monitor | ParallelRuns | SeparateRuns
        if runs is None:
            self._monitor = chosen_monitor(shared_parts, tight)
        elif tight or zonotope or shared_parts.members:  # each run of a bank has its own active members
            each = (
                partial(chosen_monitor, shared_parts, tight)
                if tight or zonotope
                else partial(Monitor, shared_parts)
            )
            self._monitor = SeparateRuns([each() for _ in range(runs)])
        else:
            self._monitor = ParallelRuns(shared_parts, runs)
        self._parameters = parameters_for(self._monitor, shared_parts, runs or 1)
        self._steps = 0
        self._no_causes, self._nothing = ("",) * (runs or 1), np.empty((0,) if runs is None else (runs, 0))
        self._no_culprits: tuple[tuple[Culprit, ...], ...] = ((),) * (runs or 1)
        self._nothing.setflags(write=False)
        self._delay = int(shared_parts.inputs.is_late)

    def _samples(self, values: ArrayLike | None, names: tuple[str, ...], what: str) -> Floats:
        try:
            array = np.asarray(() if values is None else values)
            if array.dtype != DOUBLE:
                array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must hold real numbers", "type") from None
        runs, size = self._runs or 1, len(names)
        fits = array.size == size if self._runs is None or not size else array.shape == (runs, size)
        if not fits:
            rows = "" if self._runs is None else f"{runs} rows of "
            raise InputError(
                f"{what} has the shape {array.shape}; give {rows}{size} values ({listed(names)})", "shape"
            )
        if isinstance(values, np.ma.MaskedArray):
            array = np.where(values.mask, np.nan, array)
        return array.reshape(size, 1) if self._runs is None else array.reshape(runs, size).T

    def _check_odd_values(self, y: Floats, u: Floats) -> None:
        for what, array in ("y", y), ("u", u):
            if (np.abs(array) >= limits.SAMPLE).any():
                remedy = "give a number, or NaN if it is missing"
                raise InputError(f"{what} has a huge value; {remedy}", "missing-value")
        for j in np.flatnonzero(np.isnan(u).any(axis=1)).tolist():
            if not self._model.extensions.input_ranges.get(j, WHOLE).is_bounded:
                name = self._model.inputs[j]
                remedy = f"add `domain: {{{name}: [LOW, HIGH]}}` to the system"
                raise InputError(f"{name} is missing, and has no bounded range; {remedy}", "missing-value")

    @np.errstate(all="ignore")
    def step(self, y: ArrayLike, u: ArrayLike | None = None) -> Estimate:
        """Take the samples of the next step, and give its boxes. Bad samples leave the observer as it was.

        Parameters
        ----------
        y : array_like
            The outputs, with NaN for one that is missing.
        u : array_like or None
            The known inputs, if the plant has any. One with a bounded range may be NaN too.
        """
        model, monitor = self._model, self._monitor
        outputs, inputs = self._samples(y, model.outputs, "y"), self._samples(u, model.inputs, "u")
        samples = np.concatenate([outputs, inputs])
        is_ordinary = math.sqrt(np.vdot(samples, samples)) < limits.SAMPLE / 2  # NaN is not
        if not is_ordinary:
            self._check_odd_values(outputs, inputs)
        if is_ordinary and isinstance(monitor, Monitor):
            seen = monitor.complete_step(samples)
        else:
            seen = monitor.step(outputs, inputs)
        parameters: list[dict[str, Any]] = []
        if self._parameters is not None:
            seen, box = self._parameters(seen, [self._steps] * len(seen.trusted), outputs, inputs)
            parameters = [
                by_parameter(model, ends if self._runs else ends[:, 0]) for ends in (box.lower, box.upper)
            ]
        step, trusted, findings = seen
        causes, culprits = self._no_causes, self._no_culprits
        if findings:
            runs = [findings.get(run) for run in range(len(trusted))]
            causes = tuple(episodes.cause(model, found) if found else "" for found in runs)
            culprits = tuple(culprits_of(model, found, self._steps) if found else () for found in runs)
        self._steps += 1
        boxes = *self._ends(step.state, model.n), *self._ends(step.unknown_input, model.p)
        if self._runs is None:
            return Estimate(
                *boxes,
                self._delay,
                bool(step.alarm[0]),
                bool(trusted[0]),
                causes[0],
                culprits[0],
                *parameters,
            )
        estimate = Estimate(*boxes, self._delay, step.alarm, trusted, causes, culprits, *parameters)
        freeze(estimate)
        return estimate

    def _ends(self, boxes: Boxes, size: int) -> tuple[Floats, Floats]:
        """The lower and upper ends of the first components, which cannot be written to."""
        if not size:
            return self._nothing, self._nothing
        ends, half = boxes.ends[:, 0] if self._runs is None else boxes.ends.T, len(boxes.ends) // 2
        lower, upper = ZERO - ends[..., :size], ends[..., half : half + size]
        lower.setflags(write=False)
        upper.setflags(write=False)
        return lower, upper
