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
    kind: Literal["process noise", "measurement noise", "unknown input", "term", "rounding"]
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
    """`linear` is [A; C], and `known` is [B; D]. The first n + l channels are w and v."""

    linear: Exact
    known: Exact
    offset: Exact
    channels: tuple[Channel, ...]
    initial: Box
    domain: tuple[Interval, ...]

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

    @cached_property
    def unknown_inputs(self) -> Flags:
        return np.array([channel.source.kind == "unknown input" for channel in self.channels])

    @cached_property
    def terms(self) -> list[int]:
        """The channels whose interval depends on the step."""
        return [c for c, channel in enumerate(self.channels) if channel.term is not None]

    @cached_property
    def constant(self) -> list[int]:
        """The channels that stay in one bounded interval."""
        return [
            c for c, channel in enumerate(self.channels) if channel.term is None and not self.unbounded[c]
        ]

    @cached_property
    def constant_middles(self) -> Exact:
        return np.array([self.channels[c].span.middle for c in self.constant])

    @cached_property
    def constant_radii(self) -> Exact:
        return np.array([self.channels[c].span.width / 2 for c in self.constant])

    @cached_property
    def curved_outputs(self) -> list[int]:
        """Those with a channel that needs the present box."""
        return exact.used_rows(self.S[self.n :, self.R.any(axis=1)])

    @cached_property
    def rows_with_unbounded_terms(self) -> Flags:
        return np.asarray(self.S[:, self.unbounded & ~self.unknown_inputs].astype(bool).any(axis=1))

    @cached_property
    def inner_point(self) -> Exact:
        """Some point of the domain."""
        return np.array([side.clamp(x) for side, x in zip(self.domain, self.initial.middle, strict=True)])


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
    columns = terms.columns(model.both)
    for formula, column in columns.items():
        source, term = (
            Source("term", printing.spell(formula, model.states)),
            terms.linearized(formula, model, len(columns)),
        )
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
    return Form(
        linear,
        np.vstack([model.B, model.D]),
        model.both.offset,
        channels,
        model.initial,
        tuple(model.domain.values()),
    )


def size_of(model: Model) -> int:
    """The number of states in the form."""
    return model.n


@lru_cache(maxsize=4)
def free_form(model: Model) -> Form | None:
    """Of an affine plant: the form with only the channels that may take any value in their interval."""
    if not model.is_affine:
        return None
    channels = (*_noise(model), *_unknown_inputs(model))
    known, sides = np.vstack([model.B, model.D]), tuple(model.domain.values())
    return Form(model.both.matrix, known, model.both.offset, channels, model.initial, sides)
