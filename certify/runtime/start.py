"""The running observer of a checked certificate. Each kind of observer has one case here."""

from collections.abc import Iterator

from certify.arithmetic.exact import Floats
from certify.model.system import Box
from certify.observers.inputs import InputWidths
from certify.observers.quadratic.bound import QuadraticAnalysis
from certify.observers.sisio.on_form import FormRecursion
from certify.observers.sisio.on_jacobians import JacobianRecursion
from certify.observers.taps.recursion import TapsRecursion
from certify.observers.window.recursion import WindowRecursion
from certify.proof.certificate import CheckedObserver
from certify.runtime.quadratic.runner import QuadraticRunner
from certify.runtime.runner import Runner
from certify.runtime.sisio import SisioRunner
from certify.runtime.taps.runner import TapsRunner
from certify.runtime.window.centre import Centre, Drift
from certify.runtime.window.runner import WindowRunner


def start(checked: CheckedObserver, runs: int) -> Runner:
    """Build the observer for so many runs side by side, at their first step."""
    match recursion := checked.analysis:
        case JacobianRecursion():
            return SisioRunner(recursion.model, recursion.jacobians, checked.inputs.J, runs)
        case TapsRecursion() | FormRecursion():
            return TapsRunner(recursion.form, recursion.stages, checked.inputs, runs)
        case QuadraticAnalysis():
            return QuadraticRunner(recursion, checked.inputs, runs)
        case WindowRecursion():
            return _window(recursion, checked.inputs, runs)
    raise NotImplementedError(f"{type(recursion).__name__} has no runner")


def _window(recursion: WindowRecursion, inputs: InputWidths, runs: int) -> Runner:
    centre = Centre(recursion.model, recursion.gains, recursion.E, runs)

    def starting(initial: Box) -> tuple[Drift, Iterator[Floats]]:
        fresh = recursion if initial is recursion.model.initial else recursion.started_from(initial)
        drift = Drift(fresh.M, fresh.sums.power_sum, fresh.left_out(), fresh.steps, centre.point)
        return drift, fresh.window_widths(fresh.z, None)

    return WindowRunner(recursion.model, recursion.jacobians, centre, starting, inputs)
