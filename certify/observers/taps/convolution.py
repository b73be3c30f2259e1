"""The right-hand side of the taps' identity on boxes, with outward rounding."""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.running.boxes import Ball, Boxes
from certify.observers.taps import identity
from certify.observers.taps.identity import Rounded
from certify.observers.taps.weights import lagged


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


class Convolution:
    def __init__(self, form: Form, V: Rounded) -> None:
        value, size, W, self.rounding = lagged(form, V)
        self.of_now = Weights(value[0], size[0])
        self.of_past = Weights(identity.oldest_first(value[1:]), identity.oldest_first(size[1:]))
        self.of_start = list(map(Weights, W.value[:-1], W.size[:-1]))

    def __call__(self, history: History, start: Ball, now: Ball) -> Boxes:
        """`start` holds x₀."""
        total = self.of_now(now).plus(self.of_past(history.past()))
        if history.count < len(self.of_start):
            total = total.plus(self.of_start[history.count](start))
        rounding = self.rounding.dot(np.maximum(history.largest(), now.size)) + upward.FLOOR
        return Boxes.centred(total.centre, total.radius + rounding)
