"""A second checker for small systems, from docs/certificate.md. It shares no code with certify.

It derives the channel form, of a differential equation too, and decides the claims on it in fractions and
intervals. It proves the enclosures of format 3, to a relative 1e-18, and uses them. For older formats its own
search finds them. Where that of certify is looser, the two forms differ slightly, and a true certificate may
be refused.

Claim 2 on nonlinear entries, and the declarations and `as_printed` of claim 10, are only spot-checked: in
mpmath, by difference quotients at a few points. That can refuse a false claim, but cannot prove a true one.

These raise OutOfReach in a term: tan, asin, acos, atan2, sinh, cosh, an exponent that is not a rational
constant, and a range that bisection does not find. So does a differential equation with ‖A h‖ above 2¹⁶.
"""

from .claims import CLAIMS
from .document import Certificate, digest_of
from .exact import OutOfReach, Refused, require

__all__ = ["OutOfReach", "Refused", "check", "digest_of"]


def check(document):
    """Raise Refused at the first claim that fails. The document must be well formed."""
    require(document["format"] in (1, 2, 3), "format")
    certificate = Certificate(document)
    for claim in CLAIMS:
        try:
            claim(certificate)
        except Refused as refusal:
            refusal.claim = int(claim.__name__.split("_")[1])
            raise
