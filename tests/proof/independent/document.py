"""A certificate, read."""

import hashlib
import json
import random
import re
from fractions import Fraction
from functools import cached_property

import numpy as np

from . import recursions
from .exact import INF, each, ends, exact, given, identity, left_inverse, require, width
from .form import Form, is_extended
from .formulas import POINTS, STEP, evaluate, real
from .quadratic.bound import Quadratic


def digest_of(system):
    return hashlib.sha256(json.dumps(system, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


class Certificate:
    """The document, and the symbols of the page."""

    def __init__(self, document):
        self.document, self.system = document, document["system"]
        self.constants, self.bounds, self.evidence = (
            document[key] for key in ("constants", "bounds", "evidence")
        )
        self.has_constants = any(value is not None for value in self.constants.values())
        self.has_bounds = any(value is not None for value in self.bounds.values())
        self.A, self.C, self.G, self.H = (exact(self.system[key]) for key in "ACGH")
        self.n, self.l, self.p = len(self.A), len(self.C), self.H.shape[1]
        self.H_dagger = left_inverse(self.H)
        self.lower, self.upper = ends(self.system["domain"])
        self.w, self.v = width(self.system["process_noise"]), width(self.system["measurement_noise"])
        self.kind, self.m = self.system["observer"]["kind"], self.system["observer"].get("steps", 1)
        if self.kind == "taps":
            self.m = len(self.system["observer"]["arrays"]["Y"]) - 1
        self.formulas = self.system["f"] + self.system["g"]
        self.derivation = document["derivation"] if document["format"] >= 3 else None
        self.is_extended = is_extended(self.system)
        self.is_on_form = self.kind == "taps" or document["jacobian"] is None

    @cached_property
    def form(self):
        return Form(self.system, with_terms=self.is_on_form, derivation=self.derivation)

    @cached_property
    def lags(self):
        """The recursion of a designed observer."""
        return recursions.taps(self) if self.is_on_form else recursions.window(self)

    @cached_property
    def quadratic(self):
        return Quadratic(self) if self.kind == "quadratic" else None

    def widths(self):
        """The bounds on Δ₀, Δ₁, …, each with whether it counts among m in a row that bound the later ones."""
        if not self.quadratic:
            return ((widths, True) for widths in recursions.widths(self))
        return ((widths, k >= self.quadratic.wait) for k, widths in enumerate(self.quadratic.widths()))

    def constant(self, name):
        return exact(given(self.constants[name], name))[()]

    def jacobian(self, h):
        return ends(given(given(self.document["jacobian"], "jacobian")[h], f"jacobian.{h}"))

    def correction(self, h):
        """C_h."""
        a, b = self.jacobian(h)
        return np.maximum(0, np.minimum(-a, b))

    def magnitude(self, h):
        a, b = self.jacobian(h)
        return np.maximum(abs(a), abs(b))

    def D(self, h):
        return self.magnitude(h) + 2 * self.correction(h)

    def gains(self):
        L, N = exact(self.system["observer"]["L"]), exact(self.system["observer"]["N"])
        return L, N, identity(self.n) - N @ self.C

    def weights(self, h):
        """h as a matrix times [f; g]."""
        require(h != "phi" or self.kind in ("gain", "window"), "this observer has no φ")
        if h == "phi":
            L, _, T = self.gains()
            return np.hstack([T, -L])
        both = identity(self.n + self.l)
        return both[: self.n] if h == "f" else both[self.n :]

    def linear_part(self, h):
        return self.weights(h) @ np.vstack([self.A, self.C])

    def is_nonlinear(self, h):
        """For each entry of ∂h/∂x, whether a formula adds to it."""
        names = [
            [f"x{j + 1}" in re.findall(r"x[0-9]+", text) for j in range(self.n)] for text in self.formulas
        ]
        return (self.weights(h) != 0) @ np.array(names)

    def points(self):
        """Corners and inner points of the domain. An unbounded side is cut to a length of 10."""
        chance = random.Random(0)
        for _ in range(POINTS):
            point = []
            for lower, upper in zip(self.lower, self.upper, strict=True):
                if lower == -INF:
                    lower = Fraction(-5) if upper == INF else upper - 10
                if upper == INF:
                    upper = lower + 10
                share = chance.choice([0, 1, Fraction(chance.random()), Fraction(chance.random())])
                point.append(lower + share * (upper - lower))
            yield point

    def quotients(self, h, point):
        """∂h/∂x, nearly. By the mean value theorem each entry lies in any true enclosure."""
        x = [real(value) for value in point]
        here = np.array([evaluate(text, x) for text in self.formulas])
        slopes = np.zeros((len(here), self.n), dtype=object)
        for j in range(self.n):
            step = STEP if point[j] < self.upper[j] else -STEP
            moved = [*x[:j], x[j] + step, *x[j + 1 :]]
            slopes[:, j] = (np.array([evaluate(text, moved) for text in self.formulas]) - here) / step
        return each(real, self.linear_part(h)) + each(real, self.weights(h)) @ slopes
