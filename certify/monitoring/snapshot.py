"""A copy of a monitor or a runner that can go on by itself, whatever its observer.

`copy.deepcopy` would take the model and the solvers too, and cannot take an iterator.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from types import MethodType
from typing import Any, TypeVar

import numpy as np

from certify.monitoring.horizon.narrowing import Narrowing
from certify.monitoring.horizon.polytope import Polytope
from certify.monitoring.parts import MonitorParts
from certify.observers.equations import Equations
from certify.observers.inputs import InputWidths
from certify.observers.recursion import Recursion
from certify.runtime.common.duals import DualRows
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.terms import TermBoxes
from certify.runtime.parameters import ParameterBoxes, Slices
from certify.runtime.quadratic.runner import Schedule
from certify.runtime.residuals import ParityRelations
from certify.runtime.step_boxes import Plant, StepBoxes
from certify.runtime.taps.convolution import Convolution
from certify.runtime.unwrapping import Unwrapping
from certify.runtime.zonotope.filter import FilterFormulas

WITH_STATE = ("certify.monitoring.", "certify.runtime.")  # objects from elsewhere hold nothing of a run
# These never change, or keep only a solver's proposals, which are sound for any run.
SHARED = (
    *(MonitorParts, Plant, StepBoxes, Narrowing, Polytope, ParityRelations, Unwrapping, Schedule),
    *(Recursion, Convolution, Equations, EquationBoxes, TermBoxes, InputWidths, DualRows),
    *(ParameterBoxes, Slices, FilterFormulas),
)


Running = TypeVar("Running")


def of(running: Running) -> Running:
    copy: Running = _copied(running, {})
    return copy


def _copied(thing: Any, copies: dict[int, Any]) -> Any:
    """`copies` has those made so far, by their originals' ids, so that what was one object stays one."""
    if id(thing) in copies:
        return copies[id(thing)]
    if isinstance(thing, np.ndarray):
        return copies.setdefault(id(thing), thing.copy("K"))
    if isinstance(thing, deque):  # of past rows, which never change
        return thing.copy()
    kind = type(thing)
    if kind in (list, tuple):
        return kind(_copied(item, copies) for item in thing)
    if kind is dict:
        return {key: _copied(item, copies) for key, item in thing.items()}
    if kind is MethodType:
        return MethodType(thing.__func__, _copied(thing.__self__, copies))
    if not kind.__module__.startswith(WITH_STATE) or isinstance(thing, SHARED):
        return thing
    if isinstance(thing, tuple):
        return kind(*(_copied(item, copies) for item in thing))
    copy = copies[id(thing)] = object.__new__(kind)
    slots = getattr(kind, "__slots__", ())
    for name in [*getattr(thing, "__dict__", ()), *slots]:
        value = getattr(thing, name)
        if isinstance(value, Iterator):
            kept, value = itertools.tee(value)
            setattr(thing, name, kept)
        object.__setattr__(copy, name, _copied(value, copies))
    return copy
