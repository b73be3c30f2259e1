"""A discrete system, exactly, with its observer and what is asked of it.

x⁺ = f(x) + B u + G d + w
y  = g(x) + D u + H d + v
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import WHOLE
from certify.formulas.enclosures.evaluation import Region
from certify.formulas.expression import Expr
from certify.model.field import Field


@dataclass(frozen=True, eq=False)
class Box:
    lower: Exact
    upper: Exact

    @property
    def width(self) -> Exact:
        return np.asarray(self.upper - self.lower)

    @property
    def middle(self) -> Exact:
        return np.asarray((self.upper + self.lower) / 2)


@dataclass(frozen=True, eq=False)
class Gains:
    """A designed observer. The gain observer is the window of one step."""

    kind: str
    L: Exact
    N: Exact
    steps: int = 1


@dataclass(frozen=True)
class Discretization:
    method: str
    dt: fmpq


@dataclass(frozen=True, eq=False)
class Model:
    """All that a proof depends on."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    unknown_inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    f: Field
    g: Field
    B: Exact
    D: Exact
    G: Exact
    H: Exact
    domain: Region
    initial: Box
    process_noise: Box
    measurement_noise: Box
    gains: Gains | None = None  # None is SISIO
    discretization: Discretization | None = None
    rounded: bool = False  # some entries are the doubles nearest to irrational numbers

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def p(self) -> int:
        return len(self.unknown_inputs)

    @property
    def l(self) -> int:  # noqa: E743
        return len(self.outputs)

    @property
    def observer(self) -> str:
        return self.gains.kind if self.gains else "sisio"

    @property
    def bounded_states(self) -> list[int]:
        """The states that the domain bounds on at least one side."""
        return [j for j, side in self.domain.items() if side != WHOLE]

    @property
    def is_affine(self) -> bool:
        return not any(r.variables for h in (self.f, self.g) for r in h.remainder.values())

    @cached_property
    def both(self) -> Field:
        """[f; g]."""
        return self.f.stacked(self.g)


@dataclass(frozen=True)
class Requirement:
    quantity: str  # state_width, input_width or rate
    index: int | None  # the component; None for the rate
    limit: fmpq
    line: int | None = None


@dataclass(frozen=True, eq=False)
class Declaration:
    """A claim from elsewhere: a Lipschitz constant, or Jacobian bounds."""

    name: str  # L_f, L_g, jacobian_f or jacobian_g
    value: fmpq | Box


@dataclass(frozen=True, eq=False)
class Scenario:
    """The `simulation` block. The signals are formulas in the step k, which is variable 0."""

    steps: int | None = None
    runs: int | None = None
    seed: int = 0
    x0: Exact | None = None
    u: tuple[Expr, ...] | None = None
    d: tuple[Expr, ...] | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a system file holds."""

    name: str
    model: Model
    description: str = ""
    scenario: Scenario = field(default_factory=Scenario)
    requirements: tuple[Requirement, ...] = ()
    declarations: tuple[Declaration, ...] = ()
    warnings: tuple[str, ...] = ()
    lines: dict[str, int] = field(default_factory=dict)  # where each top-level key stands
