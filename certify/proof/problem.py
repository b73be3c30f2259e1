"""What a system file asks: a plant, its observer, and what is required of them."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from flint import fmpq

from certify.arithmetic.exact import Exact
from certify.base.notes import Note
from certify.formulas.expression import Expr
from certify.model.derivation import Derivation
from certify.model.system import Box, Model
from certify.observers.alarms import faults
from certify.observers.alarms.faults import Fault
from certify.observers.alarms.taps import Alarm
from certify.observers.bank import Member
from certify.observers.interface import Observer


@dataclass(frozen=True)
class Requirement:
    quantity: str  # state_width, input_width, detect, rate or settles_after
    index: int | None  # the component, or the signal at fault; None for the last two
    limit: fmpq
    line: int | None = None
    fault: Fault | None = None  # this and `within` are for detect
    within: int = 0
    share: fmpq | None = None  # of the domain, if the file gives the limit so


@dataclass(frozen=True, eq=False)
class Declaration:
    """A claim from elsewhere: a Lipschitz constant, or Jacobian bounds."""

    name: str  # L_f, L_g, jacobian_f or jacobian_g
    value: fmpq | Box


@dataclass(frozen=True, eq=False)
class Scenario:
    """The `simulation` block. The signals are formulas in the step, and u's in states and outputs too."""

    STEP: ClassVar = 80_000  # these number their variables, clear of the plant's own
    OUTPUTS: ClassVar = 90_000

    steps: int | None = None
    runs: int | None = None
    seed: int = 0
    x0: Exact | None = None
    u: tuple[Expr, ...] | None = None
    d: tuple[Expr, ...] | None = None


@dataclass(frozen=True)
class LogKeys:
    """The `log` block: where a log keeps its time and its signals, and how they are written."""

    time: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    timezone: str | None = None
    hold: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a system file holds."""

    name: str
    model: Model
    observer: Observer
    description: str = ""
    scenario: Scenario = field(default_factory=Scenario)
    requirements: tuple[Requirement, ...] = ()
    declarations: tuple[Declaration, ...] = ()
    warnings: tuple[Note, ...] = ()
    alarms: tuple[Alarm, ...] | None = None  # as stored; without any, they are designed on the spot
    wants_best: bool = False  # the observer is designed on the spot
    lines: dict[str, int] = field(default_factory=dict)  # where each top-level key stands
    defined: dict[str, str] = field(default_factory=dict)  # the name of each parameter, by its exact formula
    log: LogKeys = field(default_factory=LogKeys)
    source: object = None  # what the loader keeps of the file's own words, for reports

    def with_observer(self, observer: Observer, derivation: Derivation) -> "Problem":
        """The same problem with an observer from elsewhere, and the derivation that it runs with."""
        model = self.model.with_derivation(derivation.with_search())
        return replace(self, model=model, observer=observer, wants_best=False)

    def of_member(self, member: Member) -> "Problem":
        """The problem of one member of its bank. Claims from elsewhere speak of the whole domain."""
        model, declarations = member.plant(self.model), () if member.ranges else self.declarations
        own = replace(self, model=model, observer=member.observer, alarms=member.alarms)
        return replace(own, declarations=declarations, scenario=Scenario(), warnings=(), source=None)


def component_name(requirement: Requirement, model: Model) -> str | None:
    names = {"state_width": model.states, "input_width": model.unknown_inputs, "detect": faults.names(model)}
    return None if requirement.index is None else names[requirement.quantity][requirement.index]
