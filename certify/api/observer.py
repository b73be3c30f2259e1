"""The Python API's running observer."""

from dataclasses import dataclass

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
from certify.monitoring.fleet import Fleet
from certify.monitoring.monitor import Finding, Monitor
from certify.monitoring.tight import Apart, TightMonitor
from certify.monitoring.tools import Tools
from certify.output.text import episodes, wording


@dataclass(frozen=True)
class Culprit:
    """A signal whose failure alone could explain an alarm.

    Its logged value less the true one, as a weighted mean over `steps`, would be from `lower` to `upper`.
    """

    name: str
    lower: float
    upper: float
    steps: range


def culprits_of(model: Model, finding: Finding, step: int) -> tuple[Culprit, ...]:
    return tuple(
        Culprit(episodes.signal_name(model, signal), lower, upper, range(step - lags[-1], step - lags[0] + 1))
        for signal, lower, upper, lags in finding.suspects or ()
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """Boxes that hold the truth at this step. With `input_delay` 1, the input's is for the step before.

    `alarm` says that the data contradict the model, and `cause` names its likely `culprits`.
    `trusted` is false from an alarm until later samples bound the state again.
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


def tools_for(system: System | Result, tight: bool) -> Tools:
    if isinstance(system, Result):
        certificate = pipeline.with_all_alarms(system._certificate)
    else:
        certificate = pipeline.watching(problem_of(system))
    if not pipeline.can_monitor(certificate, tight):
        raise InputError(f"the observer cannot run. {wording.why(certificate)}", "observer")
    return Tools(certificate, pipeline.SOLVERS)


class Observer:
    """A system's observer, or a result's. With `runs`, it follows that many plants at once, one in each row.

    With `tight`, it gives the least boxes that the latest samples allow, even without a certificate.

    >>> observer = Observer(System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05))
    >>> estimate = observer.step(y=0.3)
    >>> estimate.state_upper.round(3), estimate.alarm, observer.step(y=2.0).alarm
    (array([1.]), False, True)
    """

    def __init__(self, system: System | Result, *, runs: int | None = None, tight: bool = False) -> None:
        if runs is not None and not (isinstance(runs, int | np.integer) and runs > 0):
            raise InputError("runs must be a positive whole number, or None", "usage")
        tools = tools_for(system, tight)
        self._model, self._runs = tools.model, runs
        self._monitor: Monitor | Fleet | Apart
        if runs is None:
            self._monitor = TightMonitor(tools) if tight else Monitor(tools)
        else:
            self._monitor = Apart(tools, runs) if tight else Fleet(tools, runs)
        self._steps = 0
        self._delay = int(tools.inputs.is_late)

    def _samples(self, values: ArrayLike | None, names: tuple[str, ...], what: str) -> Floats:
        try:
            given = np.asarray(() if values is None else values)
            array = given.astype(
                float, casting="unsafe" if given.dtype == object else "same_kind", copy=False
            )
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
        if (np.abs(array) >= limits.SAMPLE).any():
            raise InputError(
                f"{what} has a huge value; give a number, or NaN if it is missing", "missing-value"
            )
        return array.reshape(runs, size).T

    def _check_missing(self, u: Floats) -> None:
        for j in np.flatnonzero(np.isnan(u).any(axis=1)).tolist():
            if not self._model.extras.input_ranges.get(j, WHOLE).is_bounded:
                name = self._model.inputs[j]
                remedy = f"add `domain: {{{name}: [LOW, HIGH]}}` to the system"
                raise InputError(f"{name} is missing, and has no bounded range; {remedy}", "missing-value")

    def step(self, y: ArrayLike, u: ArrayLike | None = None) -> Estimate:
        """Take the outputs and known inputs of the next step, with NaN for one that is missing.

        Bad samples leave the observer as it was.
        """
        model, monitor = self._model, self._monitor
        outputs, inputs = self._samples(y, model.outputs, "y"), self._samples(u, model.inputs, "u")
        self._check_missing(inputs)
        with np.errstate(all="ignore"):
            step, trusted, findings = monitor.step(outputs, inputs)
        state, unknown = step.state, step.unknown_input
        ends = state.lower[: model.n], state.upper[: model.n], unknown.lower, unknown.upper
        causes = [""] * len(trusted)
        culprits: list[tuple[Culprit, ...]] = [()] * len(trusted)
        for run, finding in findings.items():
            causes[run], culprits[run] = (
                episodes.cause(model, finding),
                culprits_of(model, finding, self._steps),
            )
        self._steps += 1
        x_lower, x_upper, d_lower, d_upper = (part[:, 0] if self._runs is None else part.T for part in ends)
        boxes = x_lower, x_upper, d_lower, d_upper
        if self._runs is None:
            estimate = Estimate(
                *boxes, self._delay, bool(step.alarm[0]), bool(trusted[0]), causes[0], culprits[0]
            )
        else:
            estimate = Estimate(*boxes, self._delay, step.alarm, trusted, tuple(causes), tuple(culprits))
        freeze(estimate)
        return estimate
