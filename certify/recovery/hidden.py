"""The unobservable part of the state, which no rows ever show; see "After an alarm" in docs/logs.md.

Moving a run along it gives another run of the model, with the same samples, noise and bounded states. So
an observer may follow a *stand-in*: the run whose hidden part is 0 at some step. An alarm that refutes the
stand-in refutes the true run too, and each state that is not hidden is the same in both.
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact, Flags
from certify.arithmetic.interval import WHOLE
from certify.model import variables
from certify.model.channels import Form

MOST_MIXED = 24  # states; the exact fractions grow with the square of their number


class Hidden(NamedTuple):
    """The signals that a stand-in may get wrong.

    `unseen` states act on no others, and on no output. A stand-in may have them at 0 at any step.

    Other states may cancel in the outputs. A stand-in has the `pinned` ones at 0 at one step. From
    `fading` steps later, it differs from the true run only in `states` and in `unknown_inputs`.
    """

    unseen: Flags
    pinned: Flags
    fading: int
    states: Flags
    unknown_inputs: Flags

    @staticmethod
    def nothing(n: int, p: int) -> "Hidden":
        none = np.zeros(n, dtype=bool)
        return Hidden(none, none, 0, none, np.zeros(p, dtype=bool))


def _acts_on(form: Form) -> Flags:
    """Which states act on which rows, as [x⁺; y] × states."""
    pattern = form.linear.astype(bool)
    for channel in form.channels:
        for state in (j for j in channel.uses if j < form.n):
            pattern[:, state] |= channel.column.astype(bool)
    return pattern


def _unseen(form: Form, is_movable: Flags) -> Flags:
    """The most movable states that act only on each other, less those that soon forget their start."""
    acts_on, unseen = _acts_on(form), is_movable
    while (is_seen := unseen & acts_on[np.append(~unseen, np.ones(form.l, dtype=bool))].any(axis=0)).any():
        unseen = unseen & ~is_seen
    while (forgets := unseen & ~acts_on[: form.n, unseen].any(axis=1)).any():
        unseen = unseen & ~forgets
    return unseen


class Silent(NamedTuple):
    """Some steps that no output shows: bases of their x and their x⁺, and the d that they move."""

    before: Exact
    after: Exact
    inputs: Flags


def _silent_steps(linear: Exact, S: Exact, before: Exact, after: Exact) -> Silent:
    """The steps with [x⁺; 0] = linear·x + S d, from the span of `before` to that of `after`."""
    following = np.vstack([-after.T, exact.zeros(len(linear) - after.shape[1], len(after))])
    steps = exact.kernel(np.hstack([exact.product(linear, before.T), S, following]))
    x, d, x_next = np.hsplit(steps, [len(before), len(before) + S.shape[1]])
    bases = (exact.echelon(exact.product(*pair))[0] for pair in ((x, before), (x_next, after)))
    return Silent(next(bases), next(bases), np.asarray(d.astype(bool).any(axis=0)))


def _weakly_unobservable(linear: Exact, S: Exact, is_movable: Flags) -> tuple[list[int], int, Silent]:
    """The pivots of the weakly unobservable subspace, the steps in which a part of it dies out, and the
    steps of the part that lasts."""
    subspace = exact.identity(len(is_movable))[is_movable]
    while len((steps := _silent_steps(linear, S, subspace, subspace)).before) < len(subspace):
        subspace = steps.before
    fading = 0
    while len(steps.after) < len(steps.before):
        steps, fading = _silent_steps(linear, S, steps.after, subspace), fading + 1
    return [int(np.flatnonzero(row)[0]) for row in subspace], fading, steps


def of(form: Form, is_free: Flags) -> Hidden:
    """Find the hidden part among the free states.

    Only a signal with no limit on either side can be moved at will.
    """
    in_ranges = form.in_term_ranges
    is_movable = is_free & np.array(
        [side == WHOLE and j not in in_ranges for j, side in enumerate(form.domain)]
    )
    unseen, p = _unseen(form, is_movable), len(form.ranges(variables.UNKNOWN_INPUTS))
    rows = np.append(~unseen, np.ones(form.l, dtype=bool))
    in_terms = {
        j for channel in form.channels if channel.column[rows].astype(bool).any() for j in channel.uses
    }
    is_movable = is_movable & ~unseen & np.array([j not in in_terms for j in range(form.n)])

    pinned, fading, mixed = np.zeros(form.n, dtype=bool), 0, np.zeros(form.n, dtype=bool)
    unknown_inputs = np.zeros(p, dtype=bool)
    channels = zip(
        (i for i in range(p) if i not in form.slewed), np.flatnonzero(form.unknown_inputs), strict=True
    )
    movable_inputs = {
        i: c
        for i, c in channels
        if form.channels[c].span == WHOLE and variables.UNKNOWN_INPUTS + i not in in_terms | in_ranges
    }
    # The rows of a differential equation are a rounding off, so nothing in them cancels exactly.
    if form.travel is None and 0 < is_movable.sum() <= MOST_MIXED:
        linear, S = form.linear[np.ix_(rows, ~unseen)], form.S[rows][:, list(movable_inputs.values())]
        pivots, fading, lasting = _weakly_unobservable(linear, S, is_movable[~unseen])
        mixed[~unseen] = lasting.after.astype(bool).any(axis=0)
        unknown_inputs[list(movable_inputs)] = lasting.inputs
        pinned[np.flatnonzero(~unseen)[pivots]] = True

    return Hidden(unseen, pinned, fading, unseen | mixed, unknown_inputs)
