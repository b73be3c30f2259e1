"""A second checker for small systems, from docs/certificate.md. It shares no code with certify.

Everything is exact, in fractions, but for what needs a formula's value or a singular value. So claim 2 on
nonlinear entries, the declarations and `as_printed` of claim 10, and the gains of taps on a nonlinear plant
are only spot-checked: in mpmath, by difference quotients at a few points. That can refuse a false claim, but
cannot prove a true one.

It derives the channel form of a discrete plant with ranges, slew limits, delays, noise on inputs, relative
noise, signs of a variable, and tolerances that enter multilinearly. These raise OutOfReach: a differential
equation; any other term on such a plant; and taps with a nonlinear sensor or a slope that may be unbounded.
"""

from .claims import CLAIMS
from .document import Certificate, digest_of
from .exact import OutOfReach, Refused, require

__all__ = ["OutOfReach", "Refused", "check", "digest_of"]


def check(document):
    """Raise Refused at the first claim that fails. The document must be well formed."""
    require(document["format"] in (1, 2), "format")
    certificate = Certificate(document)
    for count, claim in enumerate(CLAIMS, 1):
        try:
            claim(certificate)
        except Refused as refusal:
            refusal.claim = count
            raise
