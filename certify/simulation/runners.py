"""The running observer that a certificate speaks of."""

from certify.arithmetic.exact import Exact
from certify.observers.common import Runner
from certify.observers.sisio.runner import Sisio
from certify.observers.window.recursion import Window
from certify.observers.window.runner import Designed
from certify.proof.certificate import Certificate
from certify.solving.late_inputs import default_inverse


def can_run(certificate: Certificate) -> bool:
    """An observer with a width recursion gives valid boxes, even if they grow without bound."""
    return certificate.constants is not None


def inverse(certificate: Certificate) -> Exact:
    """The J through which the observer bounds the unknown inputs."""
    stored = certificate.evidence.J
    return default_inverse(certificate.model) if stored is None else stored


def start(certificate: Certificate, runs: int) -> Runner:
    model, slopes, E = certificate.model, certificate.jacobian, certificate.evidence.E
    assert slopes is not None
    if model.gains is None:
        return Sisio(model, slopes.f, slopes.g, inverse(certificate), runs)
    assert slopes.phi is not None and E is not None
    return Designed(
        model, slopes.f, slopes.g, Window(model, model.gains, slopes.phi, E), inverse(certificate), runs
    )
