"""A discrete plant, exactly.

x⁺ = f(x) + B u + G d + w
y  = g(x) + D u + H d + v
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from certify.arithmetic import exact
from certify.arithmetic.exact import Exact
from certify.arithmetic.interval import UNIT, WHOLE, Interval
from certify.formulas import expression as ex
from certify.formulas.enclosures.evaluation import Region, evaluate
from certify.formulas.expression import Expr
from certify.formulas.pieces import Pieces, is_root
from certify.model import jacobian, variables
from certify.model.derivation import CURRENT, Derivation
from certify.model.extensions import Extensions
from certify.model.field import Field
from certify.model.variables import INPUTS, TOLERANCES, UNKNOWN_INPUTS


@dataclass(frozen=True, eq=False)
class Box:
    lower: Exact
    upper: Exact

    @staticmethod
    def of(sides: list[Interval]) -> "Box":
        return Box(np.array([side.lo for side in sides]), np.array([side.hi for side in sides]))

    @property
    def width(self) -> Exact:
        return np.asarray(self.upper - self.lower)

    @property
    def middle(self) -> Exact:
        return np.asarray((self.upper + self.lower) / 2)

    @property
    def sides(self) -> list[Interval]:
        return list(map(Interval, self.lower, self.upper))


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
    extensions: Extensions = field(default_factory=Extensions)
    derivation: Derivation = field(default_factory=lambda: CURRENT)  # of the form; the digest leaves it out
    regions: dict[int, tuple[fmpq, ...]] = field(default_factory=dict)  # the edges along each known signal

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
    def has_a_domain(self) -> bool:
        """Whether a run can leave it: some state or named term has a range."""
        return bool(self.bounded_states or self.extensions.term_ranges)

    @property
    def is_affine(self) -> bool:
        return not any(r.variables for h in (self.f, self.g) for r in h.remainder.values())

    @cached_property
    def is_extended(self) -> bool:
        """Whether it is more than x⁺ = f(x) + B u + G d + w with a continuous f, and likewise for y."""
        formulas = self.both.remainder.values()
        has_more = any(
            formula.has_jump or max(formula.variables, default=0) >= self.n for formula in formulas
        )
        return has_more or not self.extensions.is_empty

    @property
    def is_rounded_by_sampling(self) -> bool:
        """`zoh` rounds a stored model. A differential equation's is enclosed, but no enclosure can cancel
        an unknown input without a range, so its columns are taken as they round. So is that of a held
        term in which an input without a range scales something uncertain."""
        if self.discretization is None or self.discretization.method != "zoh":
            return False
        if not self.extensions.is_continuous:
            return True
        bounded = [i for i, side in self.extensions.unknown_ranges.items() if side.is_bounded]
        arbitrary = [i for i in range(self.p) if i not in bounded]
        in_terms = {j for formula in self.f.remainder.values() for j in formula.variables}
        if any(self.G[:, i].astype(bool).any() or UNKNOWN_INPUTS + i in in_terms for i in arbitrary):
            return True
        terms = [term for formula in self.f.remainder.values() for _, term in ex.terms(formula)]
        return any(map(self._may_be_unbounded, terms))

    def _may_be_unbounded(self, term: Expr) -> bool:
        """Whether the term has an input without a range, and something held that the log does not give."""
        extensions = self.extensions
        inputs = {j - INPUTS for j in variables.of_kind(term.variables, INPUTS)}
        if all(extensions.input_ranges.get(j, WHOLE).is_bounded for j in inputs):
            return False
        is_inexact = not inputs.isdisjoint([*extensions.input_noise, *extensions.input_delays])
        return is_inexact or term.has_jump or bool(variables.of_kind(term.variables, UNKNOWN_INPUTS))

    @property
    def has_roots(self) -> bool:
        return any(is_root(part) for formula in self.both.remainder.values() for part in formula.nodes)

    @property
    def size(self) -> int:
        """The states, with those that slew limits and delays add."""
        return self.n + self.extensions.added_states

    @property
    def region(self) -> Region:
        """The range of every variable of the formulas."""
        extensions = self.extensions
        inputs = {INPUTS + j: extensions.input_ranges.get(j, WHOLE) for j in range(len(self.inputs))}
        unknown = {UNKNOWN_INPUTS + i: extensions.unknown_ranges.get(i, WHOLE) for i in range(self.p)}
        return self.domain | inputs | unknown | dict(enumerate(extensions.tolerances.values(), TOLERANCES))

    @property
    def variable_names(self) -> dict[int, str]:
        groups = {0: self.states, INPUTS: self.inputs, UNKNOWN_INPUTS: self.unknown_inputs}
        groups[TOLERANCES] = tuple(self.extensions.tolerances)
        return {start + j: name for start, names in groups.items() for j, name in enumerate(names)}

    def equation(self, row: int) -> Expr:
        """One row of [f; g] + [B; D] u + [G; H] d, as a formula."""
        known, unknown = np.vstack([self.B, self.D]), np.vstack([self.G, self.H])
        parts = [self.both.remainder.get(row, ex.ZERO), ex.const(self.both.offset[row])]
        for start, matrix in (0, self.both.stored), (INPUTS, known), (UNKNOWN_INPUTS, unknown):
            parts += [ex.mul(ex.const(weight), ex.var(j)) for j, weight in enumerate(matrix[row], start)]
        return ex.add(*parts)

    def worst_noise(self, output: int) -> Interval:
        """Enclose a sensor's noise at any logged inputs in their ranges, without its share of the reading."""
        radius, region = self.extensions.noise_formulas.get(output, ex.ZERO), self.region
        size = evaluate(Pieces(region, variables.PIECES).without_jumps(radius), region)
        return self.measurement_noise.sides[output] + UNIT * size

    def with_derivation(self, derivation: Derivation) -> "Model":
        return self if derivation == self.derivation else replace(self, derivation=derivation)

    def with_linear_inputs(self) -> "Model":
        """The same plant, with the formulas' linear terms in u and d moved to B, D, G and H."""
        f, B, G = _inputs_apart(self.f, self.B, self.G)
        g, D, H = _inputs_apart(self.g, self.D, self.H)
        return replace(self, f=f, g=g, B=B, D=D, G=G, H=H)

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


def _inputs_apart(h: Field, known: Exact, unknown: Exact) -> tuple[Field, Exact, Exact]:
    matrices, remainder = {INPUTS: known.copy(), UNKNOWN_INPUTS: unknown.copy()}, {}
    for row, formula in h.remainder.items():
        others = []
        for weight, term in ex.terms(formula):
            if term.op == "var" and variables.kind(term.value) in matrices:
                matrices[variables.kind(term.value)][row, term.value % variables.APART] += weight
            else:
                others.append(ex.mul(ex.const(weight), term))
        if others:
            remainder[row] = ex.add(*others)
    return Field(h.stored, h.offset, remainder), matrices[INPUTS], matrices[UNKNOWN_INPUTS]
