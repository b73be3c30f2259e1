"""Checking a saved certificate. Nothing here imports a solver."""

import io
from pathlib import Path
from typing import Any

from certify.loading import text
from certify.model import limits
from certify.model.errors import InputError, ProofError, listed
from certify.model.system import Model
from certify.proof import checker, model_format, reading
from certify.proof.certificate import Certificate


def read_document(path: Path) -> dict[str, Any]:
    """The JSON in a certificate file, or attached to a PDF report."""
    with text.in_file(path):
        data = text.read_bytes(path, limits.CERTIFICATE_BYTES)
        return reading.loads(text.decode(_attachment(data) if data.startswith(b"%PDF") else data))


def _attachment(pdf: bytes) -> bytes:
    import logging

    from pypdf import PdfReader

    logging.getLogger("pypdf").setLevel(logging.CRITICAL)
    try:
        attachments = PdfReader(io.BytesIO(pdf), strict=True).attachments
        found = [data for name in attachments if name.endswith(".json") for data in attachments[name]]
    except Exception:  # pypdf raises many kinds on a damaged file
        raise InputError(
            "the PDF is damaged or cut short; write it again with --report", "certificate"
        ) from None
    if len(found) != 1:
        problem = f"the PDF has {len(found)} JSON attachments, not one"
        raise InputError(f"{problem}; write it again with --report", "certificate")
    return found[0]


def verified(document: dict[str, Any], model: Model | None = None) -> Certificate:
    """The certificate, once every claim in it is proved, and it speaks of `model` if that is given."""
    certificate = reading.decode(document)
    if model is not None and (changed := model_format.differences(certificate.model, model)):
        what = "the same plant with another observer" if changed == ["observer"] else "another model"
        raise ProofError("system", f"the certificate speaks of {what} (they differ in {listed(changed)})")
    checker.check(certificate)
    return certificate
