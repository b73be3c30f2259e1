"""Widths that obey a nonnegative linear recursion, Δx⁺ ≤ M Δx + z, as those of SISIO, windows and taps do."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.arithmetic import exact, rational, storage, upward
from certify.arithmetic.exact import Floats
from certify.arithmetic.storage import Matrix, fast
from certify.model.channels import Form
from certify.model.system import Box
from certify.observers.claims import (
    Constants,
    Evidence,
    Norm,
    Spectrum,
    given,
    require,
    require_at_least,
    require_none,
)
from certify.observers.width_bound import SETTLED_WITHIN, Analysis, Responses, WidthBound

ROOM_FOR_GAINS = 2  # it covers the rounding of `noise_gains`


class Recursion(Analysis):
    """The widths settle within any s that has M s + z ≤ s, and at a rate of ρ(M)^(1/steps)."""

    @property
    @abstractmethod
    def M(self) -> Floats: ...

    @property
    @abstractmethod
    def z(self) -> Floats: ...

    @abstractmethod
    def widths(self, M: Matrix, z: Floats) -> Iterator[Floats]:
        """The bounds on Δx₀, Δx₁, …, for an M and a z at least as large as our own."""

    @abstractmethod
    def started_from(self, initial: Box) -> "Recursion":
        """The same recursion, whose `widths` begin with another box."""

    @abstractmethod
    def responses(self, form: Form) -> Responses:
        """How the widths respond to earlier widths and to each channel, for the budget."""

    @abstractmethod
    def noise_gains(self) -> Matrix:
        """A matrix that bounds what [Δw; Δv] adds to z."""

    def portable(self) -> tuple[Matrix, Floats]:
        """The M and z to store: with room for the different rounding of another machine."""
        return self.M, self.z

    def normed(self) -> dict[str, Matrix]:
        """The matrices whose norms its constants need."""
        return {}

    def claims(self, stated: Constants, norms: dict[str, Norm]) -> tuple[Constants, Evidence]:
        """Add this kind's own constants and evidence to `stated`, which has M, z and ρ(M)."""
        return stated, Evidence()

    def check(self, constants: Constants, evidence: Evidence) -> None:
        """Raise a ProofError unless the constants bound this recursion."""
        of_sisio = constants.L_fd, constants.L_gd, constants.K, constants.L
        require(all(value is None for value in of_sisio), "constants", "only SISIO has L_fd, L_gd, K and L")
        require_at_least(constants.M, self.M, "constants.M", "the gain from earlier widths")
        require_at_least(constants.z, self.z, "constants.z", "the noise that the observer lets in")

    def checked(self, constants: Constants | None, evidence: Evidence) -> WidthBound:
        constants = given(constants, "constants")
        self.check(constants, evidence)
        spectrum = given(evidence.spectrum, "evidence.spectrum")
        holds = radius_holds(constants.stored_M, spectrum, constants.spectral_radius)
        require(holds, "constants.spectral_radius", "its evidence does not show that it bounds ρ(M)")
        return RecursionBound(self, constants)


@dataclass(frozen=True, eq=False)
class RecursionBound(WidthBound):
    """A recursion with the M and z that a certificate states, which are at least its own."""

    recursion: Recursion
    constants: Constants

    def widths(self) -> Iterator[Floats]:
        return self.recursion.widths(self.constants.stored_M, self.constants.z)

    def transient(self) -> Iterator[Floats]:
        return self.recursion.widths(self.constants.stored_M, np.zeros(len(self.constants.z)))

    def check_steady(self, s: Floats, rate: float) -> None:
        excess = upward.first_excess(self.constants.stored_M, s, self.constants.z, s)
        require_none(excess, "bounds.state_width", "M s + z")
        holds = rate_holds(self.constants.spectral_radius, self.recursion.steps, rate)
        require(holds, "bounds.rate", "it is less than ρ(M)^(1/m)")

    @np.errstate(all="ignore")
    def settling_step(self, s: Floats, latest: int) -> int | None:
        """The step from which widths stay within 1.1 s: m in a row suffice, as M (1.1 s) + z ≤ 1.1 s."""
        limit, first = exact.down(exact.of_doubles(s) * SETTLED_WITHIN), 0
        for k, widths in zip(itertools.count(1), self.widths()):
            if not (widths <= limit).all():
                first = k
            if first > latest:
                break
            if k - first == self.recursion.steps:
                return first
        return None

    def started_from(self, initial: Box) -> WidthBound:
        return RecursionBound(self.recursion.started_from(initial), self.constants)

    @cached_property
    def _noise_gains(self) -> Floats:
        return storage.dense(self.recursion.noise_gains())

    def growth(self, noise: Floats) -> Floats | None:
        """Find an e with M e + gains·noise ≤ e."""
        if not np.isfinite(self._noise_gains).all():
            return None
        M = self.constants.M
        added = upward.times(ROOM_FOR_GAINS, upward.product(self._noise_gains, noise))
        e = np.abs(np.linalg.solve(np.eye(len(M)) - M, 2 * added + 1e-9 * added.max()))
        is_proved = np.isfinite(e).all() and (upward.add(upward.product(M, e), added) <= e).all()
        return e if is_proved else None

    def sensitivity(self) -> Matrix:
        return storage.block([[self.constants.stored_M, self.recursion.noise_gains()]])


def one_step_widths(widths: Floats, M: Matrix, z: Floats) -> Iterator[Floats]:
    """s₀ = Δx₀ and s⁺ = M s + z, rounded up."""
    matrix, inflation = fast(M), 1 + upward.gamma(len(M) + 1)
    while True:
        yield widths
        widths = (matrix.dot(widths) + z) * inflation + upward.FLOOR


def radius_holds(M: Matrix, spectrum: Spectrum, radius: float) -> bool:
    """ρ(M) ≤ radius: the spectrum of a block triangular matrix is that of its diagonal blocks."""
    blocks, vector = spectrum.blocks, spectrum.vector
    if not 0 <= radius < np.inf:
        return radius == np.inf
    if not upward.is_positive(vector, len(M)) or blocks.shape != vector.shape:
        return False
    rows, columns, values = storage.entries(M)
    if (blocks[rows] < blocks[columns]).any():
        return False
    same = blocks[rows] == blocks[columns]
    within = storage.of_entries(M.shape, rows[same], columns[same], values[same])
    limit = exact.down(exact.of_doubles(vector) * rational.of_double(radius))
    return upward.first_excess(within, vector, np.zeros(len(M)), limit) is None


def rate_holds(radius: float, steps: int, rate: float) -> bool:
    """radius^(1/steps) ≤ rate."""
    if not (0 <= rate < np.inf and radius < np.inf):
        return False
    return rational.of_double(rate) ** steps >= rational.of_double(radius)
