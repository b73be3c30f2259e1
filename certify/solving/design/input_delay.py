"""Whether a design bounds the unknown inputs one step late, when the next state has shown them too."""

from dataclasses import replace

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Floats
from certify.model.form.build import with_input_delay
from certify.observers.equations import Equations
from certify.observers.inputs import InputWidths
from certify.observers.quadratic.observer import Quadratic
from certify.observers.sisio.on_form import FormRecursion
from certify.observers.taps.observer import TapsObserver
from certify.observers.window.decoupling import Gains
from certify.observers.window.observer import Gain, Window
from certify.proof import checker
from certify.proof.certificate import Certificate
from certify.proof.problem import Problem
from certify.solving import prover
from certify.solving.design import choice
from certify.solving.settings import Settings

WORTH_A_STEP = 1.02  # a late bound must be narrower by this factor, unless a requirement needs it


def _late_observer(certificate: Certificate) -> Window | TapsObserver | Quadratic:
    """SISIO needs the inputs at once, so it gives way to the gain observer with L = G H†."""
    observer, model = certificate.observer, certificate.model
    if isinstance(observer, Window | TapsObserver | Quadratic):
        return replace(observer, input_delay=1)
    assert certificate.running is not None
    if isinstance(recursion := certificate.running.analysis, FormRecursion):
        L = recursion.Y_1
    else:
        assert model.H_inverse is not None
        L = exact.product(model.G, model.H_inverse)
    return Gain(Gains(L, exact.zeros(*L.shape)), input_delay=1)


def delayed(problem: Problem, certificate: Certificate) -> Certificate:
    """Prove the same observer with late inputs. If that fails, give the certificate back."""
    requirements = tuple(comparison.requirement for comparison in certificate.requirements)
    late = replace(problem, model=certificate.model, observer=_late_observer(certificate), requirements=())
    proved = prover.prove(late, Settings("direct"))
    return certificate if proved.bounds is None else checker.against(proved, requirements)


@np.errstate(all="ignore")
def _least_late_widths(certificate: Certificate) -> Floats:
    """A quick lower bound: no J gives an input more narrowly than its best equation would alone."""
    assert certificate.running is not None and certificate.bounds is not None
    equations, s = certificate.running.inputs.equations, certificate.bounds.state_width
    if certificate.model.extensions.slew:
        equations = Equations.of_form(with_input_delay(certificate.observer.form(certificate.model)))
    residual = InputWidths(equations, exact.zeros(0, len(equations.noise))).residual(s, s)
    factors = np.abs(exact.nearest(equations.inputs))
    return np.asarray(np.where(factors > 0, residual[:, None] / factors, np.inf).min(axis=0))


def _gains(certificate: Certificate, late_widths: Floats) -> bool:
    """Whether these widths are worth the step, or meet a requirement that the certificate misses."""
    assert certificate.bounds is not None
    missed = (c.requirement for c in certificate.requirements if not c.met)
    return bool((WORTH_A_STEP * late_widths < certificate.bounds.input_width).any()) or any(
        late_widths[r.index or 0] <= float(r.limit) for r in missed if r.quantity == "input_width"
    )


def better(problem: Problem, certificate: Certificate) -> Certificate:
    """Give the certificate late inputs, if that gains and misses no requirement by more."""
    model, bounds = certificate.model, certificate.bounds
    assert bounds is not None
    is_as_late_already = certificate.observer.input_delay or (
        bounds.input_delay and not model.extensions.slew
    )
    if not model.p or is_as_late_already or not _gains(certificate, _least_late_widths(certificate)):
        return certificate
    late = delayed(problem, certificate)
    assert late.bounds is not None
    is_as_tight = (late.bounds.state_width <= (1 + choice.EQUALLY_TIGHT) * bounds.state_width + 1e-200).all()
    is_no_worse = is_as_tight and choice.miss(late) <= choice.miss(certificate) * (1 + 1e-9)
    return late if is_no_worse and _gains(certificate, late.bounds.input_width) else certificate
