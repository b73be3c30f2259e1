"""How a fault enters the channel form.

From its first step k₀, a sensor's reading or an actuator's true input is off by b (a bias), or by
b·(k − k₀) (a drift). The logged data then obey

    [x⁺; y] = [A; C] x + [B; D] u + offset + S q + (column + S σ)·(the error at this step),   |σ| ≤ spread

where q is taken at the logged u. σ comes from the terms in which the input stands.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.interval import round_up
from certify.formulas.derivative import derivative
from certify.model import variables
from certify.model.channels import Form
from certify.model.system import Model

Fault = Literal["bias", "drift"]
FAULTS: tuple[Fault, ...] = ("bias", "drift")
SLOPE_BUDGET = 2_000


class Direction(NamedTuple):
    """`size` is at least |column + S σ|, and at least each part of the column before any cancel."""

    column: Exact
    spread: Floats
    size: Floats


def names(model: Model) -> tuple[str, ...]:
    """The signals that can be at fault: the outputs, and then the inputs."""
    return (*model.outputs, *model.inputs)


def errors(fault: Fault, since: NDArray[np.int_]) -> Floats:
    """The error of a fault with b = 1, for each k − k₀."""
    return np.where(since < 0, 0.0, 1.0 if fault == "bias" else since)


def room(form: Form, signal: int) -> float:
    """The largest error that a fault may have. Terms and delays need the true input to stay in its range."""
    if signal < form.l or not (form.terms or form.whole_terms or form.n > form.own_states):
        return np.inf
    return round_up(form.ranges(variables.INPUTS)[signal - form.l].width)


@lru_cache(maxsize=4)
def directions(form: Form) -> tuple[Direction | None, ...]:
    """How a fault in each signal enters. None is for an input on which a term's slope has no bound."""
    no_spread = np.zeros(len(form.channels))
    columns = exact.identity(form.n + form.l)[form.n :]
    sensors = [Direction(column, no_spread, exact.up(column)) for column in columns]
    return (*sensors, *(_of_input(form, j) for j in range(form.known.shape[1])))


def _of_input(form: Form, j: int) -> Direction | None:
    """A term's rest and tilt stay within their spans at any input in its range, so only `curved` moves."""
    column, spread = form.known[:, j].copy(), np.zeros(len(form.channels))
    size = exact.absolute(column)
    for c, channel in enumerate(form.channels):
        term = channel.term
        if term is None or channel.role == "tilt" or variables.INPUTS + j not in term.curved.variables:
            continue
        in_input = derivative(term.curved, variables.INPUTS + j)
        slope = form.enclosures.values(in_input, form.region, SLOPE_BUDGET)
        if not slope.is_bounded:
            return None
        column += channel.column * slope.middle
        spread[c] = round_up(slope.width / 2)
        size += exact.absolute(channel.column) * abs(slope).hi
    return Direction(column, spread, upward.inflated(exact.up(size), 1))
