"""A window on a plant's channel form, as the taps Wⱼ = Eʲ⁻¹ T and Yⱼ = Eʲ N + Eʲ⁻¹ L, with E = T A − L C.

Any taps are sound, so it does no harm that the powers of E are rounded.
"""

import numpy as np

from certify.arithmetic import exact
from certify.model.channels import Form
from certify.observers.taps.identity import Taps
from certify.observers.taps.observer import TapsObserver
from certify.observers.window.decoupling import Gains

LARGEST = 1e150  # taps that grow past it are of no use, and must stay finite


@np.errstate(all="ignore")
def observer(form: Form, gains: Gains, m: int) -> TapsObserver:
    A, C = np.vsplit(form.linear, [form.n])
    T = exact.identity(form.n) - exact.product(gains.N, C)
    E = exact.product(T, A) - exact.product(gains.L, C)
    step = exact.to_flint(E)
    responses = [np.hstack([T, gains.N, gains.L])]
    for _ in range(m - 1):  # each product is exact and then rounded, so every machine finds the same
        following = exact.nearest(exact.from_flint(step * exact.to_flint(responses[-1])))
        responses.append(exact.of_doubles(np.clip(following, -LARGEST, LARGEST)))
    powers = np.clip(exact.nearest(np.array(responses)), -LARGEST, LARGEST)
    FT, FN, FL = np.split(powers, [form.n, form.n + form.l], axis=2)
    Y = np.zeros((m + 1, form.n, form.l))
    Y[:-1] += FN
    Y[1:] += FL
    return TapsObserver((Taps(Y, FT[1:]),))
