"""The Python API's running observer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from certify.api import pipeline
from certify.api.functions import problem_of
from certify.api.result import Result, freeze
from certify.api.system import System
from certify.arithmetic.exact import Flags, Floats
from certify.base import limits
from certify.base.errors import InputError, listed
from certify.output.text import wording


@dataclass(frozen=True, eq=False)
class Estimate:
    """Boxes that hold the truth at this step. With `input_delay` 1, the input's is for the step before.

    `alarm` says that the data contradict the model.
    """

    state_lower: Floats
    state_upper: Floats
    input_lower: Floats
    input_upper: Floats
    input_delay: int
    alarm: bool | Flags


class Observer:
    """A system's observer, or a result's. With `runs`, it follows that many plants at once, one in each row.

    >>> observer = Observer(System(A=0.5, C=1, initial=1, process_noise=0.01, measurement_noise=0.05))
    >>> estimate = observer.step(y=0.3)
    >>> estimate.state_upper.round(3), estimate.alarm, observer.step(y=2.0).alarm
    (array([1.]), False, True)
    """

    def __init__(self, system: System | Result, *, runs: int | None = None) -> None:
        if runs is not None and not (isinstance(runs, int | np.integer) and runs > 0):
            raise InputError("runs must be a positive whole number, or None", "usage")
        certificate = (
            system._certificate if isinstance(system, Result) else pipeline.proved(problem_of(system))
        )
        if certificate.running is None:
            raise InputError(f"the observer cannot run. {wording.why(certificate)}", "observer")
        self._model, self._runs = certificate.model, runs
        self._runner = certificate.running.start(runs or 1)
        self._delay = int(certificate.running.inputs.is_late)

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
        if not np.abs(array).max(initial=0) < limits.SAMPLE or np.ma.is_masked(values):
            raise InputError(f"{what} has a missing or huge value; give a number for each", "missing-value")
        return array.reshape(runs, size).T

    def step(self, y: ArrayLike, u: ArrayLike | None = None) -> Estimate:
        """Take the outputs and known inputs of the next step. Bad samples leave the observer as it was."""
        samples = self._samples(y, self._model.outputs, "y"), self._samples(u, self._model.inputs, "u")
        with np.errstate(all="ignore"):
            step = self._runner.step(*samples)
        parts = step.state.lower, step.state.upper, step.unknown_input.lower, step.unknown_input.upper
        x_lower, x_upper, d_lower, d_upper = (part[:, 0] if self._runs is None else part.T for part in parts)
        alarm = bool(step.alarm[0]) if self._runs is None else step.alarm
        estimate = Estimate(x_lower, x_upper, d_lower, d_upper, self._delay, alarm)
        freeze(estimate)
        return estimate
