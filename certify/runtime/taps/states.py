"""The taps observer's state. Only boxes are fed back, so they may be met with any other valid box."""

import copy
from typing import Self

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model.channels import Form
from certify.observers.taps.identity import Stage
from certify.runtime.common.boxes import Ball, Boxes, Domain
from certify.runtime.common.terms import TermBoxes
from certify.runtime.segments import BoxRecurrence, Columns
from certify.runtime.taps.convolution import Convolution, History


class States(BoxRecurrence):
    def __init__(self, form: Form, stages: list[Stage], runs: int) -> None:
        self.form, self.period = form, len(stages[0].V.value) - 1
        self.first = Convolution(form, stages[0])
        self.second = Convolution(form, stages[1]) if len(stages) > 1 else self.first
        self.terms, self.domain = TermBoxes(form), Domain(form.domain)
        self.begin(Boxes.around(form.initial.lower, form.initial.upper, runs))

    def begin(self, box: Boxes) -> None:
        self.initial = self.domain.clamp(box)
        self.start = self.latest = self.initial.ball()
        no_terms = np.zeros((len(self.terms.rows), box.ends.shape[1]))
        self.history = History(self.form, self.period, self.start.above(Ball(no_terms, no_terms)))

    @property
    def early_steps(self) -> int:
        return max(0, self.period - self.history.count)

    def advance(self, *samples: Floats) -> tuple[Floats, Floats, Flags]:
        """Take one step, from y, u and `terms.before_the_state(u)`.

        It gives the ends of x, those of the terms on that box, and whether two valid boxes missed each other.
        """
        y, u, early_terms = samples
        history, has_terms = self.history, len(early_terms) > 0
        # The weight of the present x is zero. The last one stands in for it, and so its size is counted.
        history.present(y, u, self.latest.above(Boxes(early_terms).ball()) if has_terms else self.latest)
        ball = self.first(history, self.start)
        box = Boxes.of_padded(ball)
        state, alarm = self.domain.met(box)
        if history.count == 0:
            state, alarm = _intersect(state, self.initial, alarm)
        if self.terms.in_sensors:
            history.present(y, u, self.latest.above(self.terms(state, u).ball()))
        if self.terms.in_sensors or self.second is not self.first:
            state, alarm = _intersect(state, Boxes.of_padded(self.second(history, self.start)), alarm)
        if self.terms.named is not None:
            alarm = alarm | self.terms.named.missed(state, Boxes.of(u, u)).any(axis=0)
        stored = self.latest = ball if state is box else state.ball()
        if history.count == 0:
            self.start = self.latest
        terms = early_terms
        if has_terms:
            terms = self.terms(state, u).ends
            stored = stored.above(Boxes(terms).ball())
            history.count_sizes(stored)
        history.move_on(stored)
        return state.ends, terms, alarm

    def in_columns(self, columns: Columns) -> Self:
        other = copy.copy(self)
        other.history, other.latest = self.history.in_columns(columns), self.latest.in_columns(columns)
        return other

    def memory(self) -> Boxes:
        return self.history.boxes()

    def assume(self, boxes: Boxes) -> None:
        self.history.assume(boxes)


def _intersect(box: Boxes, other: Boxes, alarm: Flags) -> tuple[Boxes, Flags]:
    """Intersect two boxes. Where they miss each other, the first stands, and the alarm is set."""
    common = box & other
    return Boxes(np.where(common.is_empty, box.ends, common.ends)), alarm | common.is_empty
