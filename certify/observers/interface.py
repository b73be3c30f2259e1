"""All that the rest of certify knows of an observer. Each kind's folder implements `Observer`.

Its analysis, in `width_bound.py`, proves its claims. Its step on data is in `runtime/`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self

from certify.arithmetic.exact import Exact, Floats
from certify.base.notes import Note
from certify.model.channels import Form
from certify.model.field import Field
from certify.model.form.build import form_of
from certify.model.jacobian import Enclosure
from certify.model.system import Model
from certify.observers.width_bound import Analysis

if TYPE_CHECKING:
    from certify.observers.bank import Member

Jacobians = Mapping[str, Enclosure]  # by the function's name: f, g and any of the observer's own


class Block(Protocol):
    """An `observer` block, in a system file or in a certificate."""

    is_typed: bool  # by a person, so that its numbers may be rounded

    def has(self, key: str) -> bool: ...

    def matrix(self, key: str) -> Exact:
        """States × outputs."""

    def count(self, key: str, most: int) -> int: ...

    def arrays(self) -> dict[str, Floats]:
        """Finite ones, from the certificate itself or from the file that the block names."""

    def members(self) -> "list[Member | None]":
        """A bank's, with that of the whole domain first."""

    def misfit(self, problem: str) -> Exception:
        """The error for arrays that cannot serve."""

    def lacks(self, keys: str) -> Exception: ...

    def warn(self, note: Note) -> None: ...


class Observer(ABC):
    kind: ClassVar[str]
    keys: ClassVar[dict[str, Literal["matrix", "count", "path"]]] = {}  # of its block, beside `kind`
    is_designed: ClassVar[bool] = True
    takes_jacobians: ClassVar[bool] = False
    input_delay: int = 0  # 1 if it bounds the unknown inputs one step late even where it could at once

    @classmethod
    @abstractmethod
    def read(cls, block: Block, model: Model) -> Self: ...

    @abstractmethod
    def block(self) -> dict[str, Any]:
        """What `read` reads, as JSON values."""

    def arrays(self) -> dict[str, Floats]:
        """What a system file keeps in a file of its own, to stay short."""
        return {}

    @property
    def least_format(self) -> int:
        """The oldest format of certificates whose readers know all of its block."""
        if self.input_delay:
            return 3
        return 2 if self.arrays() else 1

    @property
    def witness(self) -> tuple[Floats, float] | None:
        """P and λ, if its own LMI is its proof. It then has no constants."""
        return None

    def verdict(self, model: Model) -> str:
        """The verdict that it earns once its widths are proved finite."""
        return "certified"

    @abstractmethod
    def obstacle(self, model: Model) -> Note | None:
        """What stops it from running on this plant at all."""

    def lacks_slopes(self, model: Model) -> bool:
        """Tell whether a Jacobian bound that it needs is infinite, where the channel form could serve."""
        return False

    def form(self, model: Model) -> Form:
        return form_of(model, input_delay=self.input_delay)

    def forms(self, model: Model) -> list[Form]:
        """That form, and any others on which its claims rest."""
        return [self.form(model)]

    def functions(self, model: Model) -> dict[str, Field]:
        """The functions whose Jacobian bounds shape the observer."""
        return {"f": model.f, "g": model.g}

    def jacobians(self, model: Model) -> Jacobians:
        """The bounds with which it runs."""
        return model.jacobians

    @abstractmethod
    def analysis(self, model: Model, jacobians: Jacobians | None) -> Analysis:
        """Analyse it, on the channel form if there are no `jacobians`. An obstacle raises a ProofError."""


def read_input_delay(block: Block) -> int:
    return block.count("input_delay", 1) if block.has("input_delay") else 0


def uses_form(observer: Observer, model: Model) -> bool:
    """Decide whether the observer runs on the plant's channel form, and not on Jacobian bounds.

    A root that reaches zero may have no bounded slope, but the channel form can bound it.
    """
    if model.is_extended or not observer.takes_jacobians:
        return True
    return model.has_roots and observer.lacks_slopes(model)
