"""SISIO on a plant's channel form: D_f = |A| + |S_f| R and D_g = |C| + |S_g| R, and |S| δ for the noise.

It runs as the taps W₁ = I and Y₁ = G J. Their widths are within SISIO's, since |A − G J C| ≤ |A| + K |C|.

The channel form is the plant's Lur'e or LFT form. See "On an extended plant" in docs/observers.md.
"""

import numpy as np

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact
from certify.model.channels import Form
from certify.observers.equations import Equations
from certify.observers.sisio.recursion import SisioRecursion
from certify.observers.taps import identity
from certify.observers.taps.identity import Stage
from certify.observers.taps.recursion import least_noise

CLEARLY = 1e-6  # of the widths' mean logarithm; rounding must not decide which inputs are read


def must_read(form: Form) -> list[int]:
    """The unknown inputs without a range. SISIO can have them only from the outputs."""
    return [int(c) for c in np.flatnonzero(form.unknown_inputs & form.unbounded)]


class FormRecursion(SisioRecursion):
    """SISIO's width recursion on a channel form.

    `read` lists the unknown inputs that are read from the outputs, through J. The others are noise.
    """

    def __init__(self, form: Form, read: list[int], J: Exact) -> None:
        equations = Equations.of_form(form)
        G = form.S[: form.n, read]
        as_noise = np.where(form.unknown_inputs, form.delta, 0.0)
        as_noise[read] = 0
        size = upward.inflated(exact.up(exact.absolute(form.S)), 1)
        noise = upward.add(equations.noise[: len(size)], upward.product(size, as_noise))
        noise[: form.n] = np.maximum(noise[: form.n], least_noise(form))
        K = exact.product(exact.absolute(G), exact.absolute(J))
        super().__init__(equations, noise, K, form.initial)
        self.K = upward.inflated(self.K, 1)  # G may be a rounding off
        self.form, self.Y_1 = form, exact.product(G, J)

    @property
    def stages(self) -> list[Stage]:
        n, l = self.Y_1.shape
        V_0, V_1 = exact.zeros(n, n + l), np.hstack([exact.identity(n), -self.Y_1])
        return [Stage(identity.rounded(np.array([V_0, V_1])))]


@np.errstate(all="ignore")
def _steady_size(recursion: FormRecursion) -> float:
    """The mean logarithm of the steady widths.

    It is in plain floating point, and only chooses between two sound observers.
    """
    try:
        s = np.linalg.solve(np.eye(len(recursion.z)) - recursion.M, recursion.z)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.log(s).mean()) if (s > 0).all() else np.inf


def recursion(form: Form) -> FormRecursion | None:
    """SISIO's recursion, or None if H does not give the inputs that it must read.

    Inputs with a range are read too if H allows it, and if that gives narrower widths.
    """
    needed, every = must_read(form), np.flatnonzero(form.unknown_inputs).tolist()
    options = []
    for read in [needed] if needed == every else [needed, every]:
        if (J := exact.left_inverse(form.S[form.n :, read])) is not None:
            options.append(FormRecursion(form, read, J))
    if len(options) == 2 and _steady_size(options[1]) < _steady_size(options[0]) - CLEARLY:
        return options[1]
    return options[0] if options else None
