"""A discrete plant, exactly.

x⁺ = f(x) + B u + G d + w
y  = g(x) + D u + H d + v
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import WHOLE
from certify.formulas.enclosures.evaluation import Region
from certify.model import jacobian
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


@dataclass(frozen=True)
class Discretization:
    method: str
    dt: fmpq


@dataclass(frozen=True, eq=False)
class Model:
    """What follows from it is worked out once, when it is first needed."""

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

    @cached_property
    def jacobians(self) -> dict[str, jacobian.Enclosure]:
        return {"f": jacobian.enclose(self.f, self.domain), "g": jacobian.enclose(self.g, self.domain)}

    @cached_property
    def H_inverse(self) -> Exact | None:
        """H†, or None if H lacks full column rank."""
        return exact.left_inverse(self.H)
