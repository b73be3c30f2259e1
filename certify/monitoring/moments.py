"""What is known of one step of one run, and what the plant's equations make of it."""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Flags, Floats
from certify.model import variables
from certify.model.channels import Form
from certify.observers.running.boxes import Boxes, Domain
from certify.observers.running.maps import UpperMap, on_box
from certify.observers.running.terms import TermBoxes


class Moment(NamedTuple):
    """The boxes of a step's signals. That of a missing output is unbounded."""

    y: Boxes
    u: Boxes
    x: Boxes
    terms: Boxes


class Plant:
    """A channel form on boxes, which may be unbounded."""

    def __init__(self, form: Form) -> None:
        self.form, self.terms = form, TermBoxes(form)
        self.domain, self.inputs = Domain(form.domain), Domain(form.ranges(variables.INPUTS))
        self.unknown_inputs = Domain(form.ranges(variables.UNKNOWN_INPUTS))
        self.initial = Boxes.around(form.initial.lower, form.initial.upper)

        others = [c for c in range(len(form.channels)) if c not in form.terms]
        self.others = Boxes.of(np.ones((1, 1)), np.ones((1, 1))).above(
            Domain(form.channels[c].span for c in others).box
        )
        fixed = np.column_stack([form.offset, form.S[:, others]])
        blocks = form.linear, form.known, form.S[:, form.terms], fixed
        self.map = UpperMap([on_box(exact.nearest(block)) for block in blocks])

        self.uses: Flags = form.R[form.terms] != 0
        for row, c in enumerate(form.terms):
            term = form.channels[c].term
            assert term is not None
            self.uses[row] |= term.middle != 0
            self.uses[row, [j for j in form.channels[c].uses if j < form.n]] = True

    def moment(self, y: Floats, u: Floats, x: Boxes) -> Moment:
        """NaN is missing: such an input is anywhere in its range."""
        inputs = _sample(u, self.inputs.box)
        return self.with_state(Moment(_sample(y, Boxes.whole(len(y), 1)), inputs, x, x), x)

    def with_state(self, moment: Moment, x: Boxes) -> Moment:
        # Any point can stand in for an unbounded state, since the terms that use it are unbounded.
        unbounded = ~x.is_bounded[:, 0]
        stand_in = Boxes.around(self.form.inner_point, self.form.inner_point) if unbounded.any() else x
        bounded = Boxes(np.where(np.tile(unbounded, 2)[:, None], stand_in.ends, x.ends))
        terms = self.terms.on_inputs(bounded, moment.u)
        return moment._replace(x=x, terms=terms.unbounded_in_components(self.uses @ unbounded))

    def _both(self, moment: Moment) -> Boxes:
        return Boxes(self.map(moment.x.ends, moment.u.ends, moment.terms.ends, self.others.ends))

    def next_state(self, moment: Moment) -> Boxes:
        return self._both(moment).components(slice(None, self.form.n))

    def outputs(self, moment: Moment) -> Boxes:
        return self._both(moment).components(slice(self.form.n, None))


def _sample(values: Floats, if_missing: Boxes) -> Boxes:
    ends = Boxes.of(values, values).ends
    return Boxes(np.where(np.isnan(ends), if_missing.ends, ends))
