"""Filters that bound the states which the domain does not, from a few rows alone.

They are the taps of monitoring/stretches/, found once for complete rows. With a row for each such state ξ
at each lag, they give ξ ∈ filter ± F |ξ|. If F σ ≤ σ/2, then |ξ| ≤ 2 σ·max(|filter|/σ).
"""

from typing import NamedTuple

import numpy as np

from certify.arithmetic import upward
from certify.arithmetic.exact import Flags, Floats
from certify.monitoring.stretches.identity import Stretch, Weights
from certify.monitoring.stretches.moments import Moment, Plant
from certify.monitoring.stretches.narrowing import MOST_SOLVED, longest_stretch
from certify.observers.running.boxes import Boxes
from certify.output.c.export import Export
from certify.output.c.writers.filters import Filter
from certify.solving.motions import units

MOST_WEIGHTS = 400_000


class FreshStart(NamedTuple):
    """`leak` is F σ for the newest of the `states`, whose `unit` is σ.

    Unless it `is_complete`, it needs boxes for other states that the domain does not bound.
    """

    states: list[int]
    lags: int
    filters: list[Filter]
    unit: Floats
    leak: Floats
    is_complete: bool


def _weights(export: Export, stretch: Stretch) -> Weights | None:
    narrowing = export.tools.narrowing
    at, widths = narrowing.identity, stretch.widths
    V = narrowing.proposer.solving(
        stretch.unbounded[:, at.y], widths[:, at.u], widths[:, at.x], widths[:, at.q]
    )
    if V is None or not np.isfinite(V).all():
        return None
    chosen = np.zeros_like(stretch.unbounded)
    chosen[:, at.x] = stretch.unbounded[:, at.x]
    weights = at.weights(stretch, V, at.units(chosen))
    return weights if np.isfinite(weights.rounding).all() else None


def _filters(export: Export, stretch: Stretch, weights: Weights, labels: list[str]) -> list[Filter]:
    """Samples, boxes and terms are read as the step runs. All other signals are constant."""
    at, form = export.tools.narrowing.identity, export.form
    read = [*range(at.x.stop), *(at.q.start + c for c in form.terms)]
    lower, upper = stretch.lower.copy(), stretch.upper.copy()
    lower[:, read] = upper[:, read] = 0
    constants = weights(Stretch(lower, upper, stretch.slopes))
    # Weights on unbounded channels are exactly zero, and those on unbounded states are the leak.
    value, rounding = (
        np.where(stretch.unbounded, 0.0, part.reshape(-1, *lower.shape))[:, :, read]
        for part in (weights.value, weights.rounding)
    )
    rounding = upward.inflated(rounding.sum(axis=1), len(stretch))
    centres, radii = constants.centre[:, 0], constants.radius[:, 0]
    radii = upward.add(radii, upward.allowance(np.abs(centres) + radii, value[0].size + 8))
    return list(map(Filter, labels, value, rounding, zip(centres, radii, strict=True)))


def _moment(plant: Plant, is_free: Flags) -> Moment:
    """A complete row. Only which signals are bounded matters, so any point stands for the other states."""
    u = np.clip(np.zeros_like(plant.inputs.lowest), plant.inputs.lowest, plant.inputs.highest)
    x = Boxes(np.where(np.tile(is_free, 2)[:, None], plant.domain.box.ends, plant.stand_in.ends))
    return plant.moment(np.zeros((plant.form.l, 1)), u, x)


def _lost_in_a_gap(plant: Plant) -> Flags:
    """The states that an unknown input without a range reaches."""
    is_lost = np.zeros(plant.form.n, dtype=bool)
    while True:
        following = plant.domain.clamp(plant.next_state(_moment(plant, is_lost)))
        is_new = ~following.is_bounded[:, 0] & ~is_lost
        if not is_new.any():
            return is_lost
        is_lost |= is_new


def _solved(export: Export, is_free: Flags, is_complete: bool) -> FreshStart | None:
    form, states = export.form, np.flatnonzero(is_free).tolist()
    moment, unit, lags = _moment(export.tools.plant, is_free), units.of_states(form)[states], 1
    while lags <= longest_stretch(form.n) and lags**2 * len(states) * export.first_state <= MOST_WEIGHTS:
        stretch = Stretch.of([moment] * lags)
        weights, sigma = _weights(export, stretch), np.tile(unit, lags)
        if weights is not None and (upward.product(weights.left, sigma) <= sigma / 2).all():
            labels = [f"{export.states[j]} at lag {lag}" for lag in range(lags) for j in states]
            leak = upward.product(weights.left[: len(states)], sigma)
            filters = _filters(export, stretch, weights, labels)
            return FreshStart(states, lags, filters, unit, leak, is_complete)
        lags *= 2
    return None


def search(export: Export) -> FreshStart | None:
    """For all states that the domain does not bound, or else for those that a gap leaves unbounded."""
    plant = export.tools.plant
    is_free = ~plant.domain.box.is_bounded[:, 0]
    if not is_free.any() or export.form.n > MOST_SOLVED:
        return None
    if found := _solved(export, is_free, is_complete=True):
        return found
    is_lost = _lost_in_a_gap(plant)
    if not is_lost.any() or (is_lost == is_free).all():
        return None
    return _solved(export, is_lost, is_complete=False)
