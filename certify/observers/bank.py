"""A bank of ordinary observers: one for the whole domain, and one for each region. It schedules the gains.

A region's member is active while its gate shows that the plant is within the member's ranges. It starts
from the present box, and the meet of all active members' boxes is reported.
"""

from dataclasses import dataclass, field
from typing import Any, Self

from certify.arithmetic.interval import spell_end
from certify.base.notes import Note
from certify.formulas.enclosures.evaluation import Region
from certify.model import regions
from certify.model.channels import Form
from certify.model.derivation import CURRENT, Derivation
from certify.model.system import Model
from certify.observers.alarms.taps import Alarm
from certify.observers.interface import Block, Jacobians, Observer
from certify.observers.width_bound import Analysis


@dataclass(frozen=True, eq=False)
class Member:
    """`ranges` is its region, widened. The whole domain's member has none.

    As for any observer, the derivation and the alarms are no part of the block.
    """

    observer: Observer
    ranges: Region
    derivation: Derivation = field(default_factory=lambda: CURRENT)
    alarms: tuple[Alarm, ...] | None = None

    def plant(self, model: Model) -> Model:
        return regions.narrowed(model, self.ranges).with_derivation(self.derivation)

    def block(self) -> dict[str, Any]:
        ranges = [[spell_end(side.lo), spell_end(side.hi)] for side in self.ranges.values()]
        return {"ranges": ranges, "observer": self.observer.block()}


@dataclass(frozen=True, eq=False)
class Bank(Observer):
    """`members` are in the order of the grid. A region without one is left to `whole`.

    Asked as one observer, it answers as `whole`, whose boxes hold the bank's at every step.
    """

    whole: Member
    members: tuple[Member | None, ...]

    kind = "regions"
    keys = {"file": "path"}  # noqa: RUF012

    @classmethod
    def read(cls, block: Block, model: Model) -> Self:
        whole, *members = block.members()
        if whole is None or not model.regions or len(members) != regions.count(model):
            raise block.misfit("they are for other regions")
        return cls(whole, tuple(members))

    @property
    def all_members(self) -> tuple[Member | None, ...]:
        return self.whole, *self.members

    def block(self) -> dict[str, Any]:
        return {"kind": self.kind, "members": [member and member.block() for member in self.all_members]}

    @property
    def least_format(self) -> int:
        return 3

    def obstacle(self, model: Model) -> Note | None:
        return self.whole.observer.obstacle(model)

    def form(self, model: Model) -> Form:
        return self.whole.observer.form(model)

    def analysis(self, model: Model, jacobians: Jacobians | None) -> Analysis:
        return self.whole.observer.analysis(model, jacobians)
