"""How a search is run."""

import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from certify.solving.lmi.sdp import Solver

LARGEST_SDP = 12  # states; beyond it the closed form is quicker by far, and proves the same


@dataclass
class Clock:
    """`cut_short` records that the time limit changed the course of a search."""

    seconds: float | None = None
    start: float = field(default_factory=time.monotonic)
    cut_short: bool = False

    @property
    def left(self) -> float | None:
        return None if self.seconds is None else self.seconds - (time.monotonic() - self.start)

    def is_up(self) -> bool:
        late = (left := self.left) is not None and left <= 0
        self.cut_short |= late
        return late


@dataclass(frozen=True)
class Settings:
    solver: str = "scs"
    clock: Clock = field(default_factory=Clock)

    def sdp_solver(self, states: int) -> "Solver | None":
        if self.solver == "direct" or states > LARGEST_SDP or self.clock.is_up():
            return None
        from certify.solving.lmi.sdp import Solver

        return Solver(self.solver, self.clock.left)
