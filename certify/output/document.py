"""A certificate as one line of JSON."""

import json
from typing import Any

from certify.output.text import messages
from certify.proof.certificate import Certificate
from certify.proof.format import writing


def dumps(certificate: Certificate, **more: Any) -> str:
    """`more` adds keys that make no claim."""
    document = writing.encode(certificate, messages.words(certificate)) | more
    line = json.dumps(document, separators=(",", ":"), allow_nan=False)
    return line.replace("##[", "#\\u0023[") + "\n"  # CI runners obey ##[ anywhere in a log
