"""The right-hand side of the taps' identity on boxes, with outward rounding.

The signals of one step are [y; u; x; the terms' channels; 1], each as a centre and a radius. The
last stands for the offset and for every channel whose interval is constant.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact, rational, upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.running.boxes import Ball, Boxes
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded


def signals(y: Floats, u: Floats, x: Ball, terms: Ball) -> Ball:
    one, certain = np.ones((1, y.shape[1])), np.zeros((len(y) + len(u), y.shape[1]))
    centre = np.concatenate([y, u, x.centre, terms.centre, one])
    return Ball(centre, np.concatenate([certain, x.radius, terms.radius, one]))


class History:
    """The signals of the last m steps, from the oldest on. Before the first step they are zero."""

    def __init__(self, steps: int, start: Ball) -> None:
        self.steps, self.count = steps, 0
        # Each step stands twice, so that the last m are always one slice.
        self.centres, self.radii = np.zeros((2, 2 * steps, *start.centre.shape))
        # The largest sizes in this block of m steps and in the one before, for the rounding.
        self.this_block, self.last_block = np.zeros_like(start.centre), start.size

    def past(self) -> Ball:
        window, runs = (
            slice(self.count % self.steps, self.count % self.steps + self.steps),
            self.centres.shape[2],
        )
        return Ball(self.centres[window].reshape(-1, runs), self.radii[window].reshape(-1, runs))

    def largest(self) -> Floats:
        return np.maximum(self.this_block, self.last_block)

    def add(self, now: Ball) -> None:
        at = self.count % self.steps
        self.centres[at :: self.steps], self.radii[at :: self.steps] = now
        self.this_block = np.maximum(self.this_block, now.size)
        self.count += 1
        if self.count % self.steps == 0:
            self.last_block, self.this_block = self.this_block, np.zeros_like(self.this_block)


class Weights(NamedTuple):
    """What multiplies the signals' centres, and what multiplies their radii."""

    value: Floats
    size: Floats

    def __call__(self, ball: Ball) -> Ball:
        return Ball(self.value.dot(ball.centre), self.size.dot(ball.radius))


def _by_lag(form: Form, V: Rounded) -> tuple[Weights, Floats]:
    """The weights of each lag's signals, and a bound on their errors."""
    minus_y = -exact.identity(form.n + form.l)[:, form.n :]
    # The offset and the middles are multiplied one by one, since each column may be a rounding off.
    columns = np.column_stack([form.offset, form.S[:, form.constant]])
    middles = np.array([rational.ONE, *(form.channels[c].span.middle for c in form.constant)])
    parts = [V.times(minus_y), V.times(form.known), identity.rho(form, V)]
    parts += [V.times(form.S[:, form.terms]), V.times(columns).times(middles[:, None])]
    weights = Rounded(*(np.concatenate(part, axis=2) for part in zip(*parts, strict=True)))
    size = weights.size
    Lambda = identity.size_of_Lambda(form, V)[:, :, form.constant]
    size[:, :, -1] = upward.product(Lambda, upward.times(form.delta[form.constant], 0.5))
    return Weights(weights.value, size), weights.error


class Convolution:
    def __init__(self, form: Form, V: Rounded) -> None:
        (value, size), error = _by_lag(form, V)
        self.of_now = Weights(value[0], size[0])
        self.of_past = Weights(identity.oldest_first(value[1:]), identity.oldest_first(size[1:]))
        W = identity.next_W(V, form.n)
        self.of_start = list(map(Weights, W.value[:-1], W.size[:-1]))

        # One matrix on the signals' largest sizes pays for the weights' errors and for rounding the sums.
        terms = value.shape[0] * value.shape[2] + form.n + 8
        self.rounding = (error + upward.allowance(np.abs(value) + size, terms)).sum(axis=0)
        states = slice(form.l + form.known.shape[1], form.l + form.known.shape[1] + form.n)
        self.rounding[:, states] += (W.error + upward.allowance(W.size, terms)).max(axis=0)
        self.rounding = upward.inflated(self.rounding, terms)

    def __call__(self, history: History, start: Ball, now: Ball) -> Boxes:
        """`start` holds x₀."""
        total = self.of_now(now).plus(self.of_past(history.past()))
        if history.count < len(self.of_start):
            total = total.plus(self.of_start[history.count](start))
        rounding = self.rounding.dot(np.maximum(history.largest(), now.size)) + upward.FLOOR
        return Boxes.centred(total.centre, total.radius + rounding)
