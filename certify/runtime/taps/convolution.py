"""The FIR estimator's convolution: the right-hand side of the taps' identity on boxes, rounded outward."""

import copy
from typing import NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.observers.taps import identity
from certify.observers.taps.identity import Stage
from certify.runtime.common.boxes import Ball, Boxes
from certify.runtime.segments import Columns
from certify.runtime.taps.recent import Recent
from certify.runtime.taps.weights import lagged


class History:
    """The signals [y; u; x; terms; 1] of the last m steps and of the present one.

    Those that are boxes, x and the terms, are `found`.
    """

    def __init__(self, form: Form, steps: int, start: Ball) -> None:
        samples, runs = form.l + form.known.shape[1], start.centre.shape[1]
        self.steps, self.count = steps, 0
        self.recent = Recent(steps, samples + len(start.centre) + 1, runs, samples)
        self.found = slice(samples, -1)
        # The largest sizes in this block of m steps, and in it and the one before, for the rounding.
        self.this_block, self.largest = np.zeros((2, *self.recent.centres.shape[1:]))
        self.largest[self.found] = start.size

    def in_columns(self, columns: Columns) -> "History":
        other = copy.copy(self)
        other.recent = self.recent.in_columns(columns)
        other.this_block, other.largest = self.this_block[:, columns], self.largest[:, columns]
        return other

    def present(self, y: Floats, u: Floats, boxes: Ball) -> None:
        recent = self.recent
        centre, radius = recent.centres[recent.now], recent.radii[recent.now]
        np.concatenate([y, u, boxes.centre], out=centre[:-1])
        radius[:-1] = boxes.radius
        size = np.abs(centre)
        size[self.found.start :] += radius
        np.maximum(self.this_block, size, out=self.this_block)
        np.maximum(self.largest, size, out=self.largest)

    def move_on(self, boxes_now: Ball) -> None:
        """End the step, and store its final boxes. The next `present` must count their sizes."""
        recent = self.recent
        recent.centres[recent.now, self.found], recent.radii[recent.now, :-1] = boxes_now
        recent.move_on()
        self.count += 1
        if self.count % self.steps == 0:
            self.largest, self.this_block = self.this_block, np.zeros_like(self.this_block)

    def revise(self, state: Ball) -> None:
        """Store another box for x at the step that has just ended."""
        recent, first, n = self.recent, self.found.start, len(state.centre)
        recent.centres[recent.now - 1, first : first + n], recent.radii[recent.now - 1, :n] = state
        for largest in self.this_block[first : first + n], self.largest[first : first + n]:
            np.maximum(largest, state.size, out=largest)

    def count_sizes(self, boxes: Ball) -> None:
        for largest in self.this_block[self.found], self.largest[self.found]:
            np.maximum(largest, boxes.size, out=largest)

    def _past_found(self) -> Ball:
        centres, radii = self.recent.past()
        return Ball(centres[:, self.found], radii[:, :-1])

    def boxes(self) -> Boxes:
        """The boxes for x and the terms in the last m steps."""
        runs = self.largest.shape[1]
        return Boxes.centred(*(part.reshape(-1, runs) for part in self._past_found()))

    def assume(self, boxes: Boxes) -> None:
        """Store these boxes in place of `boxes()`."""
        past = self._past_found()
        past.centre[:], past.radius[:] = (part.reshape(past.centre.shape) for part in boxes.ball())
        sizes, of_this_block = past.size, self.count % self.steps + 1
        for largest, steps in (self.largest, sizes), (self.this_block, sizes[-of_this_block:]):
            np.maximum(largest[self.found], steps.max(axis=0), out=largest[self.found])


class Weights(NamedTuple):
    """What multiplies the signals' centres, and what multiplies their radii."""

    value: Floats
    size: Floats

    def __call__(self, ball: Ball) -> Ball:
        return Ball(self.value.dot(ball.centre), self.size.dot(ball.radius))


class Convolution:
    """One stage of taps, applied to a history.

    `value` and `size` are for the signals of m + 1 steps, from the oldest on.
    """

    def __init__(self, form: Form, stage: Stage) -> None:
        value, size, W, self.rounding = lagged(form, stage)
        self.value, self.size = identity.oldest_first(value), identity.oldest_first(size)
        first_state = form.l + form.known.shape[1]
        self.size_of_boxes = identity.oldest_first(size[:, :, first_state:])
        self.of_start = list(map(Weights, W.value[:-1], W.size[:-1]))

        # The sum's centre and radius together are within `reach` times the largest signals. So this much
        # also pays for rounding the two ends of its box. The last signal is at least 1, and carries FLOOR.
        reach = (np.abs(value) + size).sum(axis=0) + self.rounding
        reach[:, first_state : first_state + form.n] += 2 * W.size.max(axis=0)
        self.padding = upward.add(self.rounding, upward.allowance(reach, 4))
        self.padding[:, -1] = upward.add(self.padding[:, -1], upward.FLOOR)

    def __call__(self, history: History, start: Ball) -> Ball:
        """The sum at the present step, as a padded ball. `start` holds x₀."""
        recent = history.recent
        radius = self.size_of_boxes.dot(recent.window(recent.radii))
        radius += self.padding.dot(history.largest)
        total = Ball(self.value.dot(recent.window(recent.centres)), radius)
        if history.count < len(self.of_start):
            return total.plus(self.of_start[history.count](start))
        return total
