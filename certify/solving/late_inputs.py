"""The J with J [G; H] = I that bounds the unknown inputs most tightly one step late."""

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.model.system import Model
from certify.observers.common import input_map
from certify.observers.unknown_inputs import identified


def any_inverse(S: Exact) -> Exact:
    """Its rows for the components that S leaves free are zero."""
    J = exact.project(exact.zeros(*S.T.shape), S, exact.identity(S.shape[1]))
    J[~identified(J, S)] = exact.zeros(len(S))
    return J


def default_inverse(model: Model) -> Exact:
    """H†, or one step late some J for [G; H], where no steady widths say which is best."""
    S, is_late = input_map(model)
    J = None if is_late else exact.left_inverse(S)
    return any_inverse(S) if J is None else J


@np.errstate(all="ignore")
def tightest_inverse(S: Exact, widths: Floats) -> Exact:
    """Each row makes |J|·widths least, by a linear program whose support is then solved exactly."""
    from scipy.optimize import linprog

    J, usable = any_inverse(S), np.flatnonzero(np.isfinite(widths) & S.astype(bool).any(axis=1))
    floor = widths[usable].max(initial=0) * 1e-14 or 1.0
    scaled = exact.nearest(S[usable]) / np.maximum(widths[usable], floor)[:, None]
    scaled = np.nan_to_num(scaled / np.abs(scaled).max(axis=0, initial=0), posinf=0, neginf=0)
    for i in np.flatnonzero(identified(J, S)) if len(usable) else ():
        target = np.eye(S.shape[1])[i]
        result = linprog(np.ones(2 * len(usable)), A_eq=np.hstack([scaled.T, -scaled.T]), b_eq=target)
        support = usable if result.status else usable[result.x.reshape(2, -1).any(axis=0)]
        candidate = exact.zeros(*J.shape)
        candidate[:, support] = any_inverse(S[support])
        if identified(candidate, S)[i]:
            J[i] = candidate[i]
    return J
