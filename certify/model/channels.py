"""The channel form of a plant: all that is not known exactly enters through one matrix.

    [x⁺; y] = [A; C] x + [B; D] u + offset + S q

From a box for x of width Δ, an observer can bound each channel q_c to a width of R_c Δ + δ_c.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import WHOLE, Interval, round_up
from certify.formulas import printing
from certify.model import terms
from certify.model.system import Box, Model
from certify.model.terms import Term


class Source(NamedTuple):
    kind: Literal["process noise", "measurement noise", "unknown input", "term"]
    name: str


@dataclass(frozen=True, eq=False)
class Channel:
    """q lies in `span`, or for a term in `span` + γ(x) − middle·x."""

    source: Source
    column: Exact
    span: Interval
    term: Term | None = None


@dataclass(frozen=True, eq=False)
class Form:
    """`linear` is [A; C], and `known` is [B; D]."""

    linear: Exact
    known: Exact
    offset: Exact
    channels: tuple[Channel, ...]

    @property
    def n(self) -> int:
        return int(self.linear.shape[1])

    @property
    def l(self) -> int:  # noqa: E743
        return len(self.linear) - self.n

    @cached_property
    def S(self) -> Exact:
        return np.column_stack([channel.column for channel in self.channels])

    @cached_property
    def R(self) -> Floats:
        return np.array([np.zeros(self.n) if c.term is None else c.term.R for c in self.channels])

    @cached_property
    def delta(self) -> Floats:
        return np.array([round_up(channel.span.width) for channel in self.channels])

    @cached_property
    def unbounded(self) -> Flags:
        """The channels that an observer must cancel exactly."""
        return np.asarray(np.isinf(self.delta))


def _noise(model: Model) -> list[Channel]:
    def sides(box: Box) -> list[Interval]:
        return list(map(Interval, box.lower, box.upper))

    sources = [Source("process noise", name) for name in model.states]
    sources += [Source("measurement noise", name) for name in model.outputs]
    spans = sides(model.process_noise) + sides(model.measurement_noise)
    return list(map(Channel, sources, exact.identity(model.n + model.l), spans))


def _unknown_inputs(model: Model) -> list[Channel]:
    columns = np.vstack([model.G, model.H]).T
    sources = [Source("unknown input", name) for name in model.unknown_inputs]
    return [Channel(source, column, WHOLE) for source, column in zip(sources, columns, strict=True)]


def _terms(model: Model) -> list[Channel]:
    """A term whose slope has no bound is as good as an unknown input."""
    channels = []
    for formula, column in terms.columns(model.both).items():
        source, term = Source("term", printing.spell(formula, model.states)), terms.linearized(formula, model)
        span = WHOLE if term is None else Interval.point(rational.ZERO)
        channels.append(Channel(source, column, span, term))
    return channels


@lru_cache(maxsize=4)
def form_of(model: Model) -> Form:
    channels = (*_noise(model), *_unknown_inputs(model), *_terms(model))
    linear = model.both.matrix.copy()
    for channel in channels:
        if channel.term is not None:  # the middle of its slopes joins A and C
            linear += np.outer(channel.column, exact.of_doubles(channel.term.middle))
    return Form(linear, np.vstack([model.B, model.D]), model.both.offset, channels)
