"""What an observer proves of its widths. The checker, settling, the budget and the alarms read only this.

Analysis    what follows from the observer and the plant alone
WidthBound  the claims of a certificate, once the analysis has proved them
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from certify.arithmetic.exact import Exact, Floats
from certify.arithmetic.storage import Matrix
from certify.model.system import Box
from certify.observers.claims import Constants, Evidence
from certify.observers.equations import Equations

SETTLED_WITHIN = fmpq(11, 10)  # times its steady bound


class Responses(NamedTuple):
    """In plain floating point: Σ|ρⱼ| on earlier widths, and Σ|Λⱼ| on the channels of the plant's form.

    `from_domain` has the width that each state's domain adds to each row.
    """

    feedback: Floats
    Lambda: Floats
    from_domain: Floats | None = None


class WidthBound(ABC):
    hull_factor = 1.0  # under the least fault, the hull of a settled box and the truth is this much wider
    unclaimed: tuple[int, ...] = ()  # the outputs, and then inputs, whose faults `growth` does not cover

    @abstractmethod
    def widths(self) -> Iterator[Floats]:
        """Bound Δx₀, Δx₁, …"""

    @abstractmethod
    def transient(self) -> Iterator[Floats]:
        """Bound how far each of Δx₀, Δx₁, … exceeds any steady widths."""

    @abstractmethod
    def check_steady(self, s: Floats, rate: float) -> None:
        """Raise a ProofError unless the widths come within s at this rate."""

    @abstractmethod
    def settling_step(self, s: Floats, latest: int) -> int | None:
        """Find the step from which all widths stay within 1.1 times a steady s. None if after `latest`."""

    @abstractmethod
    def started_from(self, initial: Box) -> "WidthBound":
        """Give the bound of the same observer, begun from another box."""

    @abstractmethod
    def growth(self, noise: Floats) -> Floats | None:
        """Bound what the widths gain at any step if [Δw; Δv] grows by `noise`. None if that is unknown."""

    @abstractmethod
    def sensitivity(self) -> Matrix:
        """Estimate the gain from [Δx; Δw; Δv] to later widths, for the simulation's rounding allowance."""


class Analysis(ABC):
    steps: int  # how far back one step of the observer reads
    equations: Equations
    longest_sum: int = 0  # in one step, where that is more than the plant's sizes

    @abstractmethod
    def checked(self, constants: Constants | None, evidence: Evidence) -> WidthBound:
        """Prove the constants by their evidence, or raise a ProofError."""

    def from_below(self) -> tuple[Matrix, Exact] | None:
        """Give M^lo and z^lo with Δx⁺ ≥ M^lo Δx + z^lo, if there are any."""
        return None
