"""Constants and widths in exact arithmetic, so that an exact 1 need not be shown as 1.0001.

The stored bounds are doubles with room for rounding. Each figure here bounds the same quantity, and is
never above the stored bound, so it meets every limit that the stored one meets.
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
from certify.observers.claims import given
from certify.observers.sisio.on_jacobians import JacobianRecursion
from certify.observers.taps.recursion import TapsRecursion
from certify.observers.window.recursion import WindowRecursion
from certify.proof.certificate import Bounds, Certificate

MOST_SIGNALS, DIGITS = 16, 5
RELATIVE_ROOM, ABSOLUTE_ROOM = 1e-4, 1e-12  # between an exact width and the stored bound that it stands for

Component = tuple[str, int]  # a key of `bounds`, and an index into it


class ExactFigures(NamedTuple):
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
    """The nearest short decimal if that is lower and is proved to be a bound too, and else the bound."""
    stored = rational.of_double(bound)
    short = fmpq(*Context(prec=DIGITS).create_decimal_from_float(bound).as_integer_ratio())
    return short if short < stored and holds(short) else stored


def _norm(X: Exact, bound: float) -> fmpq:
    return _shortened(bound, lambda short: exact.norm_at_most(X, short))


def _radius(M: Exact, bound: float) -> fmpq:
    """A bound r ≥ ρ(M) for M ≥ 0, shortened if det((t + r) I − M) has no negative coefficient."""
    polynomial = exact.to_flint(M).charpoly()
    return _shortened(bound, lambda r: all(c >= 0 for c in polynomial(fmpq_poly([r, 1])).coeffs()))


def _steady_widths(certificate: Certificate, M: Exact, z: Exact) -> Exact | None:
    """(I − M)⁻¹ z, if the certificate's settling step holds for it too."""
    bounds, running = certificate.bounds, certificate.running
    inverse = exact.inverse(exact.identity(len(M)) - M)
    if bounds is None or running is None or inverse is None:
        return None
    s, step = exact.product(inverse, z), bounds.settles_after
    if step is not None and running.bound.settling_step(exact.down(s), step) is None:
        return None
    return s


@lru_cache(maxsize=2)
def of(certificate: Certificate) -> ExactFigures | None:
    """A checked certificate's exact figures. None unless SISIO's on a small plant, with finite constants."""
    model, constants, running = certificate.model, certificate.constants, certificate.running
    if running is None or constants is None or max(model.n, model.l) > MOST_SIGNALS:
        return None
    if not isinstance(running.analysis, JacobianRecursion):
        return None
    L_fd, L_gd = given(constants.L_fd, "constants.L_fd"), given(constants.L_gd, "constants.L_gd")
    norm_K, slopes = certificate.evidence.norms["K"].bound, running.analysis.jacobians
    # A finite L_fd and L_gd show that every slope is finite.
    if not np.isfinite([L_fd, L_gd, norm_K, constants.spectral_radius]).all():
        return None
    D_f, D_g, K = _gain(model.f, slopes["f"]), _gain(model.g, slopes["g"]), running.analysis.exact_K
    M = D_f + exact.product(K, D_g)
    z = model.process_noise.width + exact.product(K, model.measurement_noise.width)
    norms = {"L_fd": _norm(D_f, L_fd), "L_gd": _norm(D_g, L_gd), "K": _norm(K, norm_K)}
    norms["L"] = norms["L_fd"] + norms["L_gd"] * norms["K"]
    s, d = _steady_widths(certificate, M, z), None
    if s is not None:
        residual = exact.product(D_g, s) + model.measurement_noise.width
        d = exact.product(exact.absolute(running.inputs.J), residual)
    return ExactFigures(K, M, z, norms, _radius(M, constants.spectral_radius), s, d)


def _read_by_taps(recursion: TapsRecursion, state: int) -> fmpq | None:
    """The width of a state that the first taps read at once from one sensor, whose noise is in a box."""
    form, first = recursion.form, recursion.stages[0]
    if state in first.left or (first.P is not None and first.P.size[0, state].any()):
        return None
    now, *earlier = first.V.size[:, state]  # a size is zero only where the tap is
    sensors = np.flatnonzero(now[form.n :])
    if len(sensors) != 1 or np.any(earlier):
        return None
    # W₁ = I − Y₀ C is zero in this row, so the one tap is 1/C[state].
    C, S = form.linear[form.n + sensors[0]], form.S[form.n + sensors[0]]
    if any(S[form.terms]) or any(S[form.unbounded]):
        return None
    noise = sum(abs(S[c]) * form.channels[c].span.width for c in form.constant)
    return fmpq(noise / abs(C[state]))


def _read_by_gains(recursion: WindowRecursion, state: int) -> fmpq | None:
    """|N| Δv, for a state whose rows of T and L are zero. That is its width from step 1 on."""
    model, gains = recursion.model, recursion.gains
    if any(gains.mixing(model)[state]):
        return None
    return fmpq(exact.product(exact.absolute(gains.N), model.measurement_noise.width)[state])


def _exact_widths(certificate: Certificate, bounds: Bounds) -> dict[Component, fmpq | None]:
    model, running, figures = certificate.model, certificate.running, of(certificate)
    if figures is not None and figures.state_width is not None and figures.input_width is not None:
        of_states = {("state_width", j): width for j, width in enumerate(figures.state_width)}
        return of_states | {("input_width", j): width for j, width in enumerate(figures.input_width)}
    if running is None or max(model.n, model.l) > MOST_SIGNALS:
        return {}
    if isinstance(running.analysis, TapsRecursion):
        return {("state_width", j): _read_by_taps(running.analysis, j) for j in range(model.n)}
    # A window's first box is the initial one, so step 0 must not count as settled.
    if isinstance(running.analysis, WindowRecursion) and bounds.settles_after != 0:
        return {("state_width", j): _read_by_gains(running.analysis, j) for j in range(model.n)}
    return {}


def _only_rounds(stored: float, width: fmpq) -> bool:
    """Whether the stored bound is the exact width rounded up. Second taps may make it lower."""
    is_close = stored <= rational.nearest(width) * (1 + RELATIVE_ROOM) + ABSOLUTE_ROOM
    return bool(is_close and rational.up(width) <= stored)


@lru_cache(maxsize=2)
def widths(certificate: Certificate) -> dict[Component, fmpq]:
    """The exact widths that the stored bounds only round."""
    if (bounds := certificate.bounds) is None:
        return {}
    return {
        (key, j): width
        for (key, j), width in _exact_widths(certificate, bounds).items()
        if width is not None and _only_rounds(getattr(bounds, key)[j], width)
    }
