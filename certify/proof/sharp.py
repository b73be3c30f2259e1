"""SISIO's constants and widths in exact arithmetic, so that an exact 1 need not be shown as 1.0001.

The stored bounds are doubles with room for rounding. Each figure here bounds the same quantity.
"""

from collections.abc import Callable
from decimal import Context
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.observers.sisio.on_jacobians import JacobianRecursion
from certify.proof import settling
from certify.proof.certificate import Certificate

MOST_SIGNALS, DIGITS = 16, 5


class Sharp(NamedTuple):
    """`norms` has L_fd, L_gd, K and L. The widths may be None, as they are unless it is certified."""

    K: Exact
    M: Exact
    z: Exact
    norms: dict[str, fmpq]
    spectral_radius: fmpq
    state_width: Exact | None
    input_width: Exact | None


def _gain(h: Field, slopes: Enclosure) -> Exact:
    """D_h, with the exact slope where it is constant."""
    gain = exact.absolute(h.matrix)
    for entry in h.nonlinear_entries:
        gain[entry] = rational.of_double(slopes.gain[entry])
    return gain


def _shortened(bound: float, holds: Callable[[fmpq], bool]) -> fmpq:
    """The nearest short decimal if that is proved to be a bound too, and else the bound."""
    short = fmpq(*Context(prec=DIGITS).create_decimal_from_float(bound).as_integer_ratio())
    return short if holds(short) else rational.of_double(bound)


def _norm(X: Exact, bound: float) -> fmpq:
    """‖X‖ ≤ ν exactly when ν² I − XᵀX ⪰ 0."""
    gram = exact.product(X.T, X)
    return _shortened(bound, lambda nu: exact.is_semidefinite(exact.identity(len(gram)) * nu**2 - gram))


def _radius(M: Exact, bound: float) -> fmpq:
    """For M ≥ 0, ρ(M) is an eigenvalue. It is at most r if det((t + r) I − M) has no negative coefficient."""
    polynomial = exact.to_flint(M).charpoly()
    return _shortened(bound, lambda r: all(c >= 0 for c in polynomial(fmpq_poly([r, 1])).coeffs()))


def _steady_widths(certificate: Certificate, M: Exact, z: Exact) -> Exact | None:
    """(I − M)⁻¹ z, if the certificate's settling step holds for it too."""
    bounds, constants, running = certificate.bounds, certificate.constants, certificate.running
    inverse = exact.inverse(exact.identity(len(M)) - M)
    if bounds is None or constants is None or running is None or inverse is None:
        return None
    s, step = exact.product(inverse, z), bounds.settles_after
    if step is not None and settling.first_step(running.recursion, constants, exact.down(s), step) is None:
        return None
    return s


@lru_cache(maxsize=2)
def of(certificate: Certificate) -> Sharp | None:
    """For a checked certificate. None unless it is SISIO's on a small plant, with finite constants."""
    model, constants, running = certificate.model, certificate.constants, certificate.running
    if running is None or constants is None or max(model.n, model.l) > MOST_SIGNALS:
        return None
    if not isinstance(running.recursion, JacobianRecursion):
        return None
    slopes = running.recursion.jacobians
    stored = {"L_fd": constants.L_fd, "L_gd": constants.L_gd, "K": certificate.evidence.norms["K"].bound}
    if not np.isfinite(
        [*stored.values(), constants.L, constants.spectral_radius, *running.recursion.equations.gain.flat]
    ).all():
        return None
    D_f, D_g, K = _gain(model.f, slopes["f"]), _gain(model.g, slopes["g"]), running.recursion.exact_K
    M = D_f + exact.product(K, D_g)
    z = model.process_noise.width + exact.product(K, model.measurement_noise.width)
    matrices = {"L_fd": D_f, "L_gd": D_g, "K": K}
    norms = {name: _norm(matrices[name], float(bound or 0)) for name, bound in stored.items()}
    norms["L"] = norms["L_fd"] + norms["L_gd"] * norms["K"]
    s, d = _steady_widths(certificate, M, z), None
    if s is not None:
        d = exact.product(
            exact.absolute(running.inputs.J), exact.product(D_g, s) + model.measurement_noise.width
        )
    return Sharp(K, M, z, norms, _radius(M, constants.spectral_radius), s, d)
