"""How a fault enters the channel form.

From its first step k₀, a sensor's reading or an actuator's true input is off by b (a bias), or by
b·(k − k₀) (a drift). The logged data then obey

    [x⁺; y] = [A; C] x + [B; D] u + offset + S q + (column + S σ)·(the error at this step),   |σ| ≤ spread

where q is taken at the logged u. σ comes from the terms in which the input stands.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import round_up
from certify.formulas.derivative import derivative
from certify.model import variables
from certify.model.channels import Form
from certify.model.form import terms
from certify.model.system import Model

Fault = Literal["bias", "drift"]
FAULTS: tuple[Fault, ...] = ("bias", "drift")
SLOPE_BUDGET = 2_000


class Direction(NamedTuple):
    """Each entry of the column may be a rounding off, as the form's own are."""

    column: Exact
    spread: Floats


def names(model: Model) -> tuple[str, ...]:
    """The signals that can be at fault: the outputs, and then the inputs."""
    return (*model.outputs, *model.inputs)


def profile(fault: Fault, span: int) -> Floats:
    """The error at the lags 0 … span, for b = 1."""
    return np.ones(span + 1) if fault == "bias" else np.arange(span, -1, -1.0)


@lru_cache(maxsize=4)
def directions(form: Form) -> tuple[Direction | None, ...]:
    """For each signal. None is for an input on which a term's slope has no bound."""
    no_spread = np.zeros(len(form.channels))
    sensors = [Direction(column, no_spread) for column in exact.identity(form.n + form.l)[form.n :]]
    return (*sensors, *(_of_input(form, j) for j in range(form.known.shape[1])))


def _of_input(form: Form, j: int) -> Direction | None:
    """A term's rest and tilt stay within their spans at any input in its range, so only `curved` moves."""
    column, spread = form.known[:, j].copy(), np.zeros(len(form.channels))
    for c, channel in enumerate(form.channels):
        term = channel.term
        if term is None or channel.role == "tilt" or variables.INPUTS + j not in term.curved.variables:
            continue
        slope = terms.enclose(derivative(term.curved, variables.INPUTS + j), form.region, SLOPE_BUDGET)
        if not slope.is_bounded:
            return None
        column += channel.column * slope.middle
        spread[c] = round_up(slope.width / 2)
    return Direction(column, spread)
