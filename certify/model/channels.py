"""The channel form of a plant: all that is not known exactly enters through one matrix.

    [x⁺; y] = [A; C] x + [B; D] u + offset + S q

From a box for x of width Δ, an observer can bound each channel q_c to a width of R_c Δ + δ_c.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, upward
from certify.arithmetic.exact import Exact, Flags, Floats
from certify.arithmetic.interval import Interval, round_up
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import ZERO, Expr
from certify.formulas.pieces import Piece
from certify.model import variables
from certify.model.extensions import TermRange
from certify.model.form.enclosures import Enclosures
from certify.model.system import Box


class ChannelSource(NamedTuple):
    kind: Literal[
        "process noise",
        "measurement noise",
        "input noise",
        "slew",
        "unknown input",
        "term",
        "rounding",
        "domain",
    ]
    name: str  # a term's is its exact formula, which is its key in a certificate's budget
    formula: Expr | None = None
    brief: str = ""

    @property
    def label(self) -> str:
        """The name, for people."""
        return self.brief or self.name


@dataclass(frozen=True, eq=False)
class Term:
    """γ = linear·x + curved(x, u) + rest, with |∂curved/∂x − middle| ≤ R, and the rest within `span`.

    Its channel is q = curved − middle·x + rest.
    """

    curved: Expr
    linear: Exact
    middle: Floats
    R: Floats
    rest: Expr
    span: Interval
    nominal: dict[int, fmpq]  # the values of the uncertain variables at which the rest is zero

    @staticmethod
    def without_rest(curved: Expr, middle: Floats, R: Floats) -> "Term":
        return Term(curved, exact.zeros(len(R)), middle, R, ZERO, Interval.point(fmpq(0)), {})


class TermDrift(NamedTuple):
    """What a step adds to a term's curved − middle·x, beyond its rate. Its mean is within ±share·swing."""

    swing: float = 0.0
    share: float = 0.5


NO_DRIFT = TermDrift()


@dataclass(frozen=True, eq=False)
class Channel:
    """q lies in `span`; for a term, in `span` + curved − middle·x, unless it is the term's tilt.

    A term of a differential equation has a channel for its value at the sample, one for its mean over
    the step, and one for its tilt. Its rate, and the start that fast states take, are terms of their own.
    `uses` holds a term's variables. A term without bounds on the domain keeps only its `formula`.
    One that is taken whole keeps only its `span`.
    """

    source: ChannelSource
    column: Exact
    span: Interval
    term: Term | None = None
    role: Literal["sample", "mean", "tilt", "rate", "start"] = "sample"
    uses: frozenset[int] = frozenset()
    formula: Expr | None = None
    drift: TermDrift = NO_DRIFT


@dataclass(frozen=True, eq=False)
class Form:
    """`linear` is [A; C], and `known` is [B; D]. The first n + l channels are w and v.

    `travel` is for a differential equation: how far each state can move within a step. The states' rows
    are then each within a rounding of the true ones.
    """

    linear: Exact
    known: Exact
    offset: Exact
    channels: tuple[Channel, ...]
    initial: Box
    region: Region  # of every variable
    pieces: dict[int, Piece]
    names: dict[int, str]
    own_states: int
    slewed: dict[int, int]  # the state of each unknown input that has a slew limit
    output_delays: dict[int, int]
    travel: Floats | None
    knee: int
    by_range: tuple[int, ...]  # the slewed inputs that terms take by their ranges, and not as states
    whole_terms: tuple[int, ...]  # the places of the terms that are taken by their ranges, with no slopes
    enclosures: Enclosures
    term_ranges: dict[str, TermRange]
    input_delay: int = 0  # 1 if the observer asks to bound the unknown inputs one step late

    @property
    def domain(self) -> list[Interval]:
        return [self.region[j] for j in range(self.n)]

    def ranges(self, kind: int) -> list[Interval]:
        return [self.region[j] for j in variables.of_kind(self.region, kind)]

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
        rows = (np.zeros(self.n) if c.term is None or c.role == "tilt" else c.term.R for c in self.channels)
        return np.array(list(rows))

    @cached_property
    def delta(self) -> Floats:
        return np.array([round_up(channel.span.width) for channel in self.channels])

    @cached_property
    def gain(self) -> Floats:
        """|[A; C]| + |S| R, rounded up. A plain interval step gives [x⁺; y] widths of gain·Δx + noise."""
        linear, S = (upward.inflated(exact.up(exact.absolute(X)), 1) for X in (self.linear, self.S))
        return upward.add(linear, upward.product(S, self.R))

    @cached_property
    def noise(self) -> Floats:
        """|S| δ, rounded up."""
        return upward.product(upward.inflated(exact.up(exact.absolute(self.S)), 1), self.delta)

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
    def drifts(self) -> dict[Term, TermDrift]:
        """Each term's drift, in the order of the channels. Only a mean or a tilt drifts."""
        at_rest = {channel.term: NO_DRIFT for channel in self.channels if channel.term is not None}
        return at_rest | {c.term: c.drift for c in self.channels if c.term is not None and c.drift.swing}

    @cached_property
    def constant(self) -> list[int]:
        """The channels that stay in one bounded interval."""
        return [
            c for c, channel in enumerate(self.channels) if channel.term is None and not self.unbounded[c]
        ]

    @cached_property
    def curved_outputs(self) -> list[int]:
        """The outputs with a channel that needs the present box."""
        return exact.used_rows(self.S[self.n :, self.R.any(axis=1)])

    @cached_property
    def in_term_ranges(self) -> frozenset[int]:
        """The variables that the ranges of named terms limit, those inside their jumps too."""
        used = frozenset(j for named in self.term_ranges.values() for j in named.formula.variables)
        return used.union(*(self.pieces[j].original.variables for j in used if j in self.pieces))

    @cached_property
    def inner_point(self) -> Exact:
        """Some point of the domain."""
        return np.array([side.clamp(x) for side, x in zip(self.domain, self.initial.middle, strict=True)])
