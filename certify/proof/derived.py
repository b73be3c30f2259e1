"""The enclosures on which an observer and its claims rest, as a derivation that stores them all."""

from certify.model.derivation import Derivation
from certify.model.system import Model
from certify.observers.alarms import faults
from certify.observers.interface import Observer
from certify.proof.certificate import Certificate


def of_observer(model: Model, observer: Observer) -> Derivation:
    """Derive the observer's form, and how each fault enters it, and store what that took."""
    forms = observer.forms(model)
    faults.directions(forms[0])
    used = {subject: bounds for form in forms for subject, bounds in form.enclosures.used.items()}
    return Derivation(model.derivation.version, used)


def of_certificate(certificate: Certificate) -> Derivation:
    """The derivation to store. It has only a version unless a claim rests on the observer's form."""
    if certificate.is_on_form or certificate.detectable:
        return of_observer(certificate.model, certificate.observer)
    return Derivation(certificate.model.derivation.version)


def are_alike(first: Derivation, second: Derivation, model: Model) -> bool:
    """Whether two that store all that they need give one form. Versions differ only in their sampling."""
    samples_alike = first.version == second.version or not model.extensions.is_continuous
    return samples_alike and first.stored == second.stored
