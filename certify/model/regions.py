"""Known signals, and the plant on a region: a part of its domain, cut along those signals.

A known signal is a logged input, or a state that a sensor reads directly. One sample then tells whether
it lies in a range, with no observer.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.arithmetic.interval import INF, End, Interval, round_down, round_up
from certify.formulas.enclosures.evaluation import Region, evaluate
from certify.model.system import Box, Model
from certify.model.variables import INPUTS

NOTHING = Interval.point(rational.ZERO)


class KnownSignal(NamedTuple):
    """Its sample is gain · signal + error, and stands in this `row` of [y; u]."""

    variable: int
    row: int
    gain: fmpq = rational.ONE
    error: Interval = NOTHING

    @property
    def blur(self) -> End:
        """The width of the box that one sample gives."""
        return self.error.width * (1 / abs(self.gain))

    def samples(self, values: Interval) -> Interval:
        """All that may be logged while the signal is within `values`."""
        return Interval.point(self.gain) * values + self.error


def _read_by(model: Model, output: int) -> KnownSignal | None:
    """The state that this output reads directly, if there is one."""
    extensions, states = model.extensions, np.flatnonzero(model.g.stored[output])
    sees_more = output in model.g.remainder or any(model.D[output]) or any(model.H[output])
    if len(states) != 1 or sees_more or output in extensions.output_delays or output in extensions.periods:
        return None
    state = int(states[0])
    exact = KnownSignal(state, output, model.g.stored[output][state], Interval.point(model.g.offset[output]))
    relative = extensions.relative_noise.get(output, NOTHING) * exact.samples(model.domain[state])
    error = exact.error + model.worst_noise(output) + relative
    return exact._replace(error=error) if error.is_bounded else None


def known_signals(model: Model) -> dict[int, KnownSignal]:
    """The known signals, by their variables. Of several sensors on one state, the sharpest counts."""
    signals = {INPUTS + j: KnownSignal(INPUTS + j, model.l + j) for j in range(len(model.inputs))}
    for output in range(model.l):
        read = _read_by(model, output)
        if read is not None and (read.variable not in signals or read.blur < signals[read.variable].blur):
            signals[read.variable] = read
    return signals


def travel(model: Model, variable: int) -> End:
    """Bound how far a known signal moves between two samples: dt · max |dx/dt|. Inputs are held."""
    if variable >= model.n or not model.extensions.is_continuous:
        return rational.ZERO
    assert model.discretization is not None
    region = model.region
    for j, noise in model.extensions.input_noise.items():
        region[INPUTS + j] += noise
    return abs(evaluate(model.equation(variable), region)).hi * model.discretization.dt


def are_edges(model: Model, variable: int, edges: list[fmpq]) -> bool:
    """Whether they rise, and each region between two of them has a part of the signal's range."""
    whole, pairs = model.region[variable], list(itertools.pairwise(edges))
    return bool(pairs) and all(max(lower, whole.lo) < min(upper, whole.hi) for lower, upper in pairs)


def count(model: Model) -> int:
    return math.prod(len(edges) - 1 for edges in model.regions.values()) if model.regions else 0


def grid(model: Model) -> list[Region]:
    """The file's regions, in the order of their edges. The last signal changes fastest."""
    parts = [list(map(Interval, edges, edges[1:])) for edges in model.regions.values()]
    return [dict(zip(model.regions, sides, strict=True)) for sides in itertools.product(*parts) if sides]


def narrowed(model: Model, ranges: Region) -> Model:
    """The plant while its known signals are within these ranges. It may start anywhere in that domain.

    Its samples come unwrapped, so it has their rounding in place of any periods. With no ranges, it is
    the plant itself.
    """
    if not ranges:
        return replace(model, regions={})
    extensions, whole = model.extensions, model.region
    domain, input_ranges = dict(model.domain), dict(extensions.input_ranges)
    for variable, side in ranges.items():
        if variable < model.n:
            domain[variable] = side & whole[variable]
        else:
            input_ranges[variable - INPUTS] = side & whole[variable]
    starts = [side if side.is_bounded else model.initial.sides[j] for j, side in domain.items()]
    return replace(
        model,
        regions={},
        domain=domain,
        initial=Box.of(starts),
        measurement_noise=Box.of(extensions.with_unwrapping(model.measurement_noise.sides)),
        extensions=replace(extensions, input_ranges=dict(sorted(input_ranges.items())), periods={}),
    )


class Gate(NamedTuple):
    """The plant is within some ranges once lowest ≤ [y; u] ≤ highest has held for `wait` steps and this one.

    The wait is for late inputs, whose earlier samples still act.
    """

    lowest: Floats
    highest: Floats
    wait: int

    def admits(self, row: int, samples: Interval) -> bool:
        return bool(self.lowest[row] <= round_down(samples.lo) and round_up(samples.hi) <= self.highest[row])


def gate(model: Model, ranges: Region) -> Gate:
    """The samples that prove the known signals to be within these ranges, throughout the next step."""
    signals, whole, size = known_signals(model), model.region, model.l + len(model.inputs)
    lowest, highest = np.full(size, -np.inf), np.full(size, np.inf)
    for variable, side in ranges.items():
        signal, moved = signals[variable], travel(model, variable)
        # Where a range reaches the domain's end, the domain itself keeps the signal in.
        lower = side.lo + moved if side.lo > whole[variable].lo else -INF
        upper = side.hi + -moved if side.hi < whole[variable].hi else INF
        least, most = (lower, upper) if signal.gain > 0 else (upper, lower)
        lowest[signal.row] = round_up(least * signal.gain + signal.error.hi)
        highest[signal.row] = round_down(most * signal.gain + signal.error.lo)
    delays = [model.extensions.input_delays.get(variable - INPUTS, 0) for variable in ranges]
    return Gate(lowest, highest, max(delays, default=0))


def is_covered(model: Model, region: Region, ranges: Region) -> bool:
    """Whether the gate of `ranges` admits every sample that the plant may give while it is in the region."""
    signals, whole, test = known_signals(model), model.region, gate(model, ranges)
    logged = {signals[j].row: signals[j].samples(side & whole[j]) for j, side in region.items()}
    return region.keys() == ranges.keys() and all(test.admits(row, side) for row, side in logged.items())
