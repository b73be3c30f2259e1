"""Checking a saved certificate. Nothing here imports a solver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from certify.base.errors import ProofError, excerpt, listed
from certify.base.notes import Note
from certify.model.derivation import CURRENT
from certify.model.form.lifted import first_doubt
from certify.observers.bank import Bank
from certify.observers.claims import given, require
from certify.proof import checker, derived, detection
from certify.proof.certificate import Certificate
from certify.proof.format import model_format, reading
from certify.proof.pages import page_check
from certify.proof.problem import Problem
from certify.proof.regions.claims import with_each_member


def _for_its_alarms(certificate: Certificate, problem: Problem) -> Certificate:
    """The certificate with only those claims that hold of the alarms that the file's observer runs."""
    if problem.alarms is not None:
        claims = detection.proved_by(certificate, problem.alarms)
        are_stored = all(alarm.is_among(problem.alarms) for alarm in certificate.alarms)
        backing = certificate.alarms if are_stored else problem.alarms
        return replace(
            certificate, detectable=claims, alarms=backing if claims else (), all_alarms=problem.alarms
        )
    if certificate.detectable and any(r.quantity == "detect" for r in problem.requirements):
        return replace(certificate, warnings=(*certificate.warnings, Note("alarms-of-the-certificate")))
    return certificate


def _with_all_enclosures_proved(certificate: Certificate) -> Certificate:
    """Prove the stored enclosures that no claim has needed, too. Later studies may search for others."""
    model, derivation = certificate.model, certificate.model.derivation
    if derivation.stored:
        require(first_doubt(model) is None, "derivation", "a formula may be undefined on the domain")
        proved = derived.of_observer(model, certificate.observer).stored
        for subject in derivation.stored:
            require(subject in proved, "derivation", f"the form does not use {excerpt(subject.formula)}")
    return replace(certificate, model=model.with_derivation(derivation.with_search()))


def _for_its_derivation(certificate: Certificate, problem: Problem) -> Certificate:
    """Enclosures shape the observer, so the claims must also hold with those of a stored observer."""
    model = problem.model
    if problem.wants_best or model.derivation == certificate.model.derivation:
        return certificate
    running = replace(certificate, model=model, floor=None, requirements=())
    if derived.are_alike(derived.of_certificate(certificate), derived.of_certificate(running), model):
        return certificate
    if not problem.observer.is_designed and model.derivation == CURRENT:  # the file stores none
        return replace(certificate, warnings=(*certificate.warnings, Note("derivation-of-the-certificate")))
    try:
        checker.check(running)
    except ProofError as error:
        cause = f"the file's observer runs on another channel form, and then {error.claim} fails"
        raise ProofError("derivation", f"{cause}; write the certificate again") from None
    return certificate


def _for_its_bank(certificate: Certificate, problem: Problem, bank: Bank) -> Certificate:
    """Prove the claims again with the derivations that the file stores, and keep to its alarms."""

    def as_stored(member: Certificate, place: int) -> Certificate:
        own = problem.of_member(given(bank.all_members[place], "system.observer"))
        return replace(_for_its_alarms(member, own), model=own.model, floor=None, requirements=())

    try:
        return checker.check(with_each_member(replace(certificate, requirements=()), as_stored))
    except ProofError as error:
        cause = f"the file's bank runs on other channel forms, and then {error.claim} fails"
        raise ProofError("derivation", f"{cause}; write the certificate again") from None


def verified(
    document: dict[str, Any], problem: Problem | None = None, page_texts: Sequence[str] | None = None
) -> Certificate:
    """The certificate, once every claim in it is proved, and it speaks of the problem's model.

    The problem's requirements, if one is given, take the place of the stored ones.
    """
    certificate = reading.decode(document)
    changed = [] if problem is None else model_format.differences(certificate, problem)
    if problem is not None and problem.wants_best:  # it names no observer, so the certificate's stands
        changed = [key for key in changed if key != "observer"]
    if changed:
        what = "the same plant with another observer" if changed == ["observer"] else "another model"
        raise ProofError("system", f"the certificate speaks of {what} (they differ in {listed(changed)})")
    checked = checker.check(certificate)
    if checked.whole is None:
        checked = _with_all_enclosures_proved(checked)
    else:
        checked = with_each_member(checked, lambda member, _: _with_all_enclosures_proved(member))
    if page_texts is not None:
        page_check.check(page_texts, checked, document)
    if problem is None:
        return checked
    if checked.whole is None:
        checked = _for_its_derivation(_for_its_alarms(checked, problem), problem)
    elif isinstance(problem.observer, Bank):
        checked = _for_its_bank(checked, problem, problem.observer)
    return checker.against(checked, problem.requirements)
