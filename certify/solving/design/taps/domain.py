"""The row "this state is in its domain", which is open to every state whose domain is bounded.

See "States left to the domain" in docs/observers.md.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Flags, Floats
from certify.base import limits
from certify.model.channels import Form
from certify.observers.taps import identity
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.observers.taps.recursion import domain_widths
from certify.solving import perron

CLEARLY = 1e-9  # a row must beat the domain by more than rounding


def offered(form: Form, to_own_states: bool) -> Floats:
    """The width at which each state may be left: its domain's, or infinity if it may not."""
    widths = np.where(domain_widths(form) < limits.SAMPLE, domain_widths(form), np.inf)
    if not to_own_states:
        widths[: form.own_states] = np.inf
    return widths


def with_left(M: Floats, z: Floats, left: Flags, ceiling: Floats) -> tuple[Floats, Floats]:
    return np.where(left[:, None], 0.0, M), np.where(left, ceiling, z)


def best_left(M: Floats, z: Floats, ceiling: Floats) -> Flags:
    """Choose the states to leave, so that all steady widths are least.

    It is policy iteration from above: leave all that may be left, and take back each whose row is narrower.
    """
    left = np.isfinite(ceiling)
    while left.any():
        gains, noise = with_left(M, z, left, ceiling)
        if (solve := perron.resolvent(gains, 1.0)) is None:
            break
        if not (is_narrower := left & (M @ solve(noise) + z < ceiling * (1 - CLEARLY))).any():
            break
        left &= ~is_narrower
    return left


@lru_cache(maxsize=4)
def predictions(form: Form) -> tuple[Floats, Flags]:
    """[Y₀, Y₁] of the plain prediction from the last box, and the states that have one.

    They are zero unless the sensors must cancel an unbounded channel.
    """
    Z, target = identity.first_lags(form, exact.identity(form.n), form.curved_outputs)
    solved = exact.project(exact.zeros(form.n, len(Z)), Z, target)
    return exact.nearest(solved), np.asarray((exact.product(solved, Z) == target).all(axis=1))


def leaving(form: Form, observer: TapsObserver, left: Flags) -> TapsObserver:
    """The observer with these states left to the domain.

    Their best rows may be wider than a box that is already known. So first taps predict from the last
    box, wherever no claim rests on them, and a narrow box lasts as long as the plant allows.
    """
    if not left.any():
        return observer
    first, last = observer.stages[0], replace(observer.stages[-1], left=tuple(np.flatnonzero(left).tolist()))
    first_Y, is_free = predictions(form)
    if len(observer.stages) > 1:
        is_free = is_free & left & np.isin(np.arange(form.n), first.left)
    Y, W, P = first.Y.copy(), first.W.copy(), None if first.P is None else first.P.copy()
    for part in (Y, W) if P is None else (Y, W, P):
        part[:, is_free] = 0
    Y[0, is_free], Y[1, is_free] = np.hsplit(first_Y[is_free], 2)
    return replace(observer, stages=(Taps(Y, W, P, first.left), last))
