"""How a search is run."""

import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from certify.solving.lmi.sdp import Solver

LARGEST_SDP = 12  # states; beyond it the closed form is quicker by far, and proves the same

Limit = Literal["time", "work", "size"]


@dataclass
class Clock:
    """The time limit, as one `search` sees it. All views share the records, `unfinished` and `work`.

    Searches count their work, so only a search that the time stopped can end otherwise in another run.
    """

    seconds: float | None = None
    start: float = field(default_factory=lambda: time.monotonic())
    search: str = "conditions"
    unfinished: dict[str, Limit] = field(default_factory=dict)
    work: dict[str, float] = field(default_factory=dict)  # of each search's linear programs

    def of(self, search: str) -> "Clock":
        return replace(self, search=search)

    @property
    def left(self) -> float | None:
        return None if self.seconds is None else self.seconds - (time.monotonic() - self.start)

    @property
    def cut_short(self) -> list[str]:
        """The searches that the time limit stopped."""
        return [search for search, limit in self.unfinished.items() if limit == "time"]

    def record(self, limit: Limit) -> None:
        """Note what stopped this search. The time outranks the other limits."""
        if limit == "time" or self.search not in self.unfinished:
            self.unfinished[self.search] = limit

    def is_up(self) -> bool:
        """Whether the time has run out.

        Ask only with work still to do, since a yes records the search as unfinished.
        """
        is_late = (left := self.left) is not None and left <= 0
        if is_late:
            self.record("time")
        return is_late


@dataclass(frozen=True)
class Settings:
    solver: str = "scs"
    clock: Clock = field(default_factory=Clock)
    jobs: int = 1  # this and the `scheduler` are for the designs of a bank's members
    scheduler: str | None = None
    # A bank's members get no simulation and no advice of their own.
    serves: Literal["plant", "whole domain", "region"] = "plant"
    input_delay: int = 0  # 1 if a design must bound the unknown inputs one step late, as its bank does

    def sdp_solver(self, states: int) -> "Solver | None":
        if self.solver == "direct" or states > LARGEST_SDP or self.clock.is_up():
            return None
        from certify.solving.lmi.sdp import Solver

        return Solver(self.solver, self.clock.left)
