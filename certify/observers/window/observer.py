"""The blocks of the gain and window observers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from certify.arithmetic import exact, rational
from certify.base import limits
from certify.base.errors import listed
from certify.base.notes import Note
from certify.model import jacobian
from certify.model.field import Field
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers.claims import given, require
from certify.observers.interface import Block, Jacobians, Observer, read_input_delay
from certify.observers.recursion import Recursion
from certify.observers.window import as_taps, decoupling
from certify.observers.window.decoupling import Gains
from certify.observers.window.recursion import WindowRecursion

PHI_BUDGET = jacobian.FIELD_BUDGET // 10


@dataclass(frozen=True, eq=False)
class Window(Observer):
    gains: Gains
    steps: int = 1
    input_delay: int = 0

    kind = "window"
    takes_jacobians = True
    keys = {"L": "matrix", "N": "matrix", "steps": "count", "input_delay": "count"}  # noqa: RUF012

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        if not (block.has("L") or block.has("N")) or not block.has("steps"):
            raise block.lacks("L, N and steps")
        gains = _read_gains(block, model)
        if model.is_extended:
            most_steps = limits.longest_taps(model.size)
        else:
            most_steps = limits.longest_window(model.n, model.is_affine)
        return cls(gains, block.count("steps", most_steps), read_input_delay(block))

    def block(self) -> dict[str, Any]:
        L, N = (exact.map_nonzero(rational.spell, X, "0").tolist() for X in (self.gains.L, self.gains.N))
        delay = {"input_delay": 1} if self.input_delay else {}
        return {"kind": self.kind, "L": L, "N": N, "steps": self.steps, **delay}

    def obstacle(self, model: Model) -> Note | None:
        inputs, outputs = decoupling.leaks(model, self.gains)
        if inputs:
            return Note("gains-leak", names=inputs)
        return Note("gains-use-curved-output", names=outputs) if outputs else None

    def lacks_slopes(self, model: Model) -> bool:
        is_short = self.steps <= limits.longest_taps(model.n)
        return is_short and not np.isfinite(self.jacobians(model)["phi"].magnitude).all()

    def functions(self, model: Model) -> dict[str, Field]:
        return super().functions(model) | {"phi": model.both.combined(self.gains.mixing(model))}

    def jacobians(self, model: Model) -> Jacobians:
        """The bounds on φ = T f − L g are no wider than what those on f and g say."""
        f, g, phi = model.jacobians["f"], model.jacobians["g"], self.functions(model)["phi"]
        both = Enclosure(np.vstack([f.lower, g.lower]), np.vstack([f.upper, g.upper]))
        known = jacobian.combination(self.gains.mixing(model), model.both, both, phi.nonlinear_entries)
        return {"f": f, "g": g, "phi": jacobian.enclose(phi, model.domain, known, PHI_BUDGET)}

    def analysis(self, model: Model, jacobians: Jacobians | None) -> Recursion:
        inputs, outputs = decoupling.leaks(model, self.gains)
        require(not inputs, "system.observer", f"N H = 0 or T G = L H fails, so {listed(inputs)} leaks")
        require(not outputs, "system.observer", f"N uses {listed(outputs)}, which is not affine")
        if jacobians is None:
            form = self.form(model)
            return as_taps.observer(form, self.gains, self.steps).on_form(form)
        phi = given(jacobians.get("phi"), "jacobian.phi")
        require(np.isfinite(phi.magnitude).all(), "jacobian.phi", "it is not finite")
        return WindowRecursion(model, jacobians, self.gains, self.steps, self.input_delay)


class Gain(Window):
    kind = "gain"
    keys = {"L": "matrix", "N": "matrix", "input_delay": "count"}  # noqa: RUF012

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        if not (block.has("L") or block.has("N")):
            raise block.lacks("L and N")
        if block.has("steps"):  # a certificate states the one step
            block.count("steps", 1)
        return cls(_read_gains(block, model), 1, read_input_delay(block))


def _read_gains(block: Block, model: Model) -> Gains:
    gains = Gains(block.matrix("L"), block.matrix("N"))
    if block.is_typed and (projected := decoupling.repaired(model, gains)):
        block.warn(Note("gains-projected"))
        return projected
    return gains
