"""Constants and widths in exact arithmetic, so that an exact 1 need not be shown as 1.0001.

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
from certify.observers.interface import Recursion
from certify.observers.sisio.on_jacobians import JacobianRecursion
from certify.observers.taps.recursion import TapsRecursion
from certify.observers.window.recursion import WindowRecursion
from certify.proof import settling
from certify.proof.certificate import Certificate

MOST_SIGNALS, DIGITS = 16, 5
RELATIVE_ROOM, ABSOLUTE_ROOM = 1e-4, 1e-12  # between an exact width and the stored bound that it stands for


class Sharp(NamedTuple):
    """SISIO's. `norms` has L_fd, L_gd, K and L. The widths may be None."""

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
    # A finite L_fd and L_gd show that every slope is finite.
    if not np.isfinite(np.array([*stored.values(), constants.spectral_radius], dtype=float)).all():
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


def _only_sensor(certificate: Certificate, recursion: Recursion, state: int) -> int | None:
    """The output from which a designed observer reads this state at once, using nothing else."""
    if isinstance(recursion, TapsRecursion):
        now, *earlier = recursion.stages[0].size[:, state]  # a size is zero only where the tap is
        sensors, uses_more = np.flatnonzero(now[recursion.form.n :]), bool(np.any(earlier))
    elif isinstance(recursion, WindowRecursion):
        gains = recursion.gains
        sensors = np.flatnonzero(gains.N[state].astype(bool))
        # Its first box is the initial one, so that step must not count as settled.
        from_the_start = certificate.bounds is not None and certificate.bounds.settles_after == 0
        uses_more = from_the_start or any(gains.mixing(certificate.model)[state])
    else:
        return None
    return None if uses_more or len(sensors) != 1 else int(sensors[0])


def _exact_widths(certificate: Certificate) -> dict[tuple[str, int], fmpq]:
    model, running = certificate.model, certificate.running
    if (found := of(certificate)) is not None and found.state_width is not None:
        keys = ("state_width", "input_width")
        return {(key, j): width for key in keys for j, width in enumerate(getattr(found, key))}
    if running is None or max(model.n, model.l) > MOST_SIGNALS:
        return {}
    known = {}
    for j in range(model.n):
        if (k := _only_sensor(certificate, running.recursion, j)) is not None:
            form = certificate.observer.form(model)
            C, S = form.linear[form.n + k], form.S[form.n + k]
            if not any(S[form.terms]) and not any(S[form.unbounded]):
                noise = sum(abs(S[c]) * form.channels[c].span.width for c in form.constant)
                known["state_width", j] = noise / abs(C[j])
    return known


@lru_cache(maxsize=2)
def widths(certificate: Certificate) -> dict[tuple[str, int], fmpq]:
    """By the key of `bounds` and the component: the exact widths that the stored bounds only round."""
    return {
        (key, j): width
        for (key, j), width in _exact_widths(certificate).items()
        if getattr(certificate.bounds, key)[j]
        <= rational.nearest(width) * (1 + RELATIVE_ROOM) + ABSOLUTE_ROOM
    }
