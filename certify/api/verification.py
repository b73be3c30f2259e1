"""Checking a saved certificate. Nothing here imports a solver."""

from typing import Any

from certify.base.errors import ProofError, listed
from certify.proof import checker
from certify.proof.certificate import Certificate
from certify.proof.format import model_format, reading
from certify.proof.problem import Problem


def verified(document: dict[str, Any], problem: Problem | None = None) -> Certificate:
    """The certificate, once every claim in it is proved, and it speaks of the problem's model.

    The problem's requirements, if one is given, take the place of the stored ones.
    """
    certificate = reading.decode(document)
    if problem is not None and (changed := model_format.differences(certificate, problem)):
        what = "the same plant with another observer" if changed == ["observer"] else "another model"
        raise ProofError("system", f"the certificate speaks of {what} (they differ in {listed(changed)})")
    checked = checker.check(certificate)
    return checked if problem is None else checker.against(checked, problem.requirements)
