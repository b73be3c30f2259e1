"""SISIO's block. It has no gains."""

from typing import Any, Self

import numpy as np

from certify.arithmetic import exact
from certify.base.errors import ProofError
from certify.base.notes import Note
from certify.model.system import Model
from certify.observers.interface import Block, Description, Jacobians, Observer, Recursion
from certify.observers.sisio.recursion import SisioRecursion


class Sisio(Observer):
    kind = "sisio"
    is_designed = False

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        return cls()

    def block(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def description(self) -> Description:
        return Description(
            title="SISIO",
            widths="SISIO reads the unknown inputs from the outputs. With a and b the Jacobian bounds, "
            "and C the size of the smaller end where they differ in sign, its widths obey",
            recursion=(
                ("Delta x^+ <= M Delta x + z", "M = D_f + K D_g", "z = Delta w + K Delta v"),
                (
                    "D_h = max(abs(a), abs(b)) + 2 C_h",
                    "K = abs(G) abs(H^dagger)",
                    "cal(L) = L_(f d) + L_(g d) norm(K)",
                ),
            ),
        )

    def obstacle(self, model: Model) -> Note | None:
        if model.H_inverse is not None:
            return None
        hidden = exact.kernel(model.H)
        names = [model.unknown_inputs[j] for j in np.flatnonzero(hidden.astype(bool).any(axis=0))]
        return Note("rank-of-H", rank=model.p - len(hidden), needed=model.p, names=names)

    def recursion(self, model: Model, jacobians: Jacobians) -> Recursion:
        if model.H_inverse is None:
            raise ProofError("system.H", "SISIO needs it to have full column rank")
        return SisioRecursion(model, jacobians, model.H_inverse)
