"""A certificate as one line of JSON."""

from typing import Any

from certify.output.certificates import writing
from certify.output.text import messages
from certify.proof.certificate import Certificate
from certify.proof.format import json_values


def dumps(certificate: Certificate, **more: Any) -> str:
    """`more` adds keys that make no claim."""
    document = writing.encode(certificate, messages.words(certificate), messages.own_words) | more
    pieces = json_values.pieces(document, allow_nan=False)
    # CI runners obey ##[ anywhere in a log.
    return "".join([*(piece.replace("##[", "#\\u0023[") for piece in pieces), "\n"])
