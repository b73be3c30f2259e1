"""The equations from which an observer reads the unknown inputs, and how wide their boxes are.

Their rows are those of x⁺ and of y. In a channel form, each unknown input with a range or a slew
limit adds a row of its own: it lies in that range, or equals that state. An observer that asks for an
input delay also has a slewed input in place of its state in the other rows, so that they too bound it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, rational, storage, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import Interval, round_up
from certify.arithmetic.storage import Matrix
from certify.model import variables
from certify.model.channels import Form
from certify.model.jacobian import Enclosure
from certify.model.system import Model


class Rows(NamedTuple):
    """[x⁺; y; 0] = linear·x + known·u + offset + S q + inputs·d, where S leaves out d.

    In the last rows, a range's channel stands for −d. `noise` lists the channels with a constant interval.
    """

    linear: Exact
    known: Exact
    offset: Exact
    S: Exact
    inputs: Exact
    noise: list[int]


def rows_of(form: Form) -> Rows:
    p, own = len(form.ranges(variables.UNKNOWN_INPUTS)), form.n + form.l
    channel_of = dict(
        zip((i for i in range(p) if i not in form.slewed), np.flatnonzero(form.unknown_inputs), strict=True)
    )
    ranged = {i: c for i, c in channel_of.items() if not form.unbounded[c]}

    def padded(matrix: Exact) -> Exact:
        return np.concatenate([matrix, exact.zeros(len(ranged) + len(form.slewed), *matrix.shape[1:])])

    linear, S, inputs = padded(form.linear), padded(form.S), padded(exact.zeros(own, p))
    for i, c in channel_of.items():
        inputs[:own, i], S[:own, c] = form.S[:, c], rational.ZERO
    for row, (i, c) in enumerate(ranged.items(), own):
        inputs[row, i], S[row, c] = rational.ONE, -rational.ONE
    for row, (i, state) in enumerate(form.slewed.items(), own + len(ranged)):
        if form.input_delay:
            inputs[:own, i], linear[:own, state] = form.linear[:, state], rational.ZERO
        inputs[row, i], linear[row, state] = rational.ONE, -rational.ONE
    return Rows(linear, padded(form.known), padded(form.offset), S, inputs, form.constant)


@dataclass(frozen=True, eq=False)
class Equations:
    """The equations for d, with bounds on their rows' widths.

    Without d, the rows' boxes are at most gain·Δx + noise wide. `inputs` is [G; H].

    `inverse` is a J that solves them for d: at once from the rows after x⁺, or else one step late from
    all. With `has_choice`, a certificate stores a J that is best for its widths. `widest` is the width
    of the range to which the runner clamps each d.
    """

    stored_gain: Matrix
    noise: Floats
    inputs: Exact
    inverse: Exact
    has_choice: bool
    widest: Floats | float = np.inf

    @cached_property
    def gain(self) -> Floats:
        """The gain as a dense matrix, made only if it is asked for."""
        return storage.dense(self.stored_gain)

    @staticmethod
    def of(model: Model, jacobians: Mapping[str, Enclosure], input_delay: int = 0) -> "Equations":
        gain = storage.block([[jacobians["f"].stored_gain], [jacobians["g"].stored_gain]])
        noise = exact.up(np.hstack([model.process_noise.width, model.measurement_noise.width]))
        inputs = np.vstack([model.G, model.H])
        if model.H_inverse is None or (input_delay and model.p):
            return Equations(gain, noise, inputs, any_inverse(inputs), has_choice=True)
        return Equations(gain, noise, inputs, model.H_inverse, has_choice=False)

    @staticmethod
    def of_form(form: Form) -> "Equations":
        """The equations of a channel form.

        gain = |[A; C]| + |S| R and noise = |S| δ, with room for entries that are a rounding off.
        """
        rows = rows_of(form)
        linear, S = (upward.inflated(exact.up(exact.absolute(X)), 1) for X in (rows.linear, rows.S))
        gain, noise = upward.add(linear, upward.product(S, form.R)), upward.product(S, form.delta)
        has_own_rows = len(rows.inputs) > form.n + form.l
        widest = np.array([_clamped_width(side) for side in form.ranges(variables.UNKNOWN_INPUTS)])
        H = rows.inputs[form.n : form.n + form.l]
        # A slewed input is known at once through its state. A range alone says little, so it does not count.
        if exact.rank(H) + len(form.slewed) < H.shape[1] or (form.input_delay and H.shape[1]):
            return Equations(
                gain, noise, rows.inputs, any_inverse(rows.inputs), has_choice=True, widest=widest
            )
        inverse = exact.left_inverse(rows.inputs[form.n :])
        assert inverse is not None
        return Equations(gain, noise, rows.inputs, inverse, has_choice=has_own_rows, widest=widest)


def _clamped_width(side: Interval) -> float:
    """The width of a range whose ends are rounded outward to doubles, as the runner's are."""
    return round_up(side.rounded_outward().width)


def identified(J: Exact, S: Exact) -> Flags:
    """For each component of d, whether its row of J satisfies J S = I exactly."""
    return np.asarray((exact.product(J, S) == exact.identity(S.shape[1])).all(axis=1))


def any_inverse(S: Exact) -> Exact:
    """A left inverse of S, as far as one exists. Its rows for the components that S leaves free are zero."""
    J = exact.project(exact.zeros(*S.T.shape), S, exact.identity(S.shape[1]))
    J[~identified(J, S)] = exact.zeros(len(S))
    return J
