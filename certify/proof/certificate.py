"""A certificate: a model, claims about it, and the evidence that lets a checker prove them.

docs/certificate.md states each claim. A one-dimensional P or Γ is a diagonal.
"""

from dataclasses import dataclass, field

from flint import fmpq

from certify.arithmetic.exact import Floats
from certify.base.notes import Note
from certify.formulas.enclosures.evaluation import Region
from certify.model.channels import ChannelSource
from certify.model.system import Model
from certify.observers.alarms.faults import Fault
from certify.observers.alarms.taps import Alarm
from certify.observers.claims import Constants, Evidence
from certify.observers.inputs import InputWidths
from certify.observers.interface import Jacobians, Observer
from certify.observers.width_bound import Analysis, WidthBound
from certify.proof.floor import Floor
from certify.proof.problem import Declaration, Requirement

CONDITIONS = ("i", "ii", "iii")
VERDICTS = ("certified", "partial", "diverges", "not_certified")
GUARANTEES = ("certified", "partial")


@dataclass(frozen=True, eq=False)
class Condition:
    """One of the three conditions, and its witness if it holds. `decay` is λ."""

    holds: bool = False
    P: Floats | None = None
    Gamma: Floats | None = None
    decay: float | None = None
    solver: str | None = None
    test_vector: Floats | None = None


@dataclass(frozen=True, eq=False)
class Bounds:
    """Steady widths, and the rate at which the widths approach them. `inf` is no bound.

    A share is a width over that of its signal's domain, at most 1, or None if the domain is unbounded.
    """

    state_width: Floats
    input_width: Floats
    rate: float
    input_delay: int = 0
    settles_after: int | None = None  # a step from which every width is at most 1.1 times its steady bound
    state_share: tuple[float | None, ...] = ()
    input_share: tuple[float | None, ...] = ()
    left_to_domain: tuple[str, ...] = ()  # the signals whose share is 1


@dataclass(frozen=True)
class Outcome:
    holds: bool
    reason: str


@dataclass(frozen=True, eq=False)
class AsPrinted:
    """Theorem 2 as the paper prints it. It never decides a verdict."""

    L_fd: float
    L_gd: float
    L: float
    conditions: dict[str, Outcome]


@dataclass(frozen=True, eq=False)
class Judgement:
    """A declaration is proved, refuted at `point`, or open."""

    declaration: Declaration
    status: str
    detail: str
    point: tuple[fmpq, ...] | None = None


@dataclass(frozen=True)
class Comparison:
    requirement: Requirement
    bound: float
    met: bool


@dataclass(frozen=True)
class Detectable:
    """A fault of this size or more, of either sign, raises an alarm within so many steps of its first."""

    signal: int  # it counts the outputs, and then the inputs
    fault: Fault
    within: int
    size: float


@dataclass(frozen=True)
class Simulation:
    """`tightness` is the largest late width over its bound.

    `largest_error` has each state's largest distance from its box's centre, once its width has settled.
    A run lasts `steps`, unless the state leaves the domain or rounding drowns its widths.
    """

    runs: int
    checked_steps: int
    violations: int
    tightness: float | None
    first_violation: str | None = None
    largest_error: tuple[float | None, ...] | None = None
    steps: int | None = None
    shortest_run: int | None = None
    longest_run: int | None = None
    left_domain: int | None = None  # the count of such runs
    crossings: int | None = None  # for a bank: how often the plant entered or left a region
    regions_entered: int | None = None
    regions_settled: int | None = None  # those in which some run stayed until the widths settle


@dataclass(frozen=True)
class Alternative:
    """The best that a design found of one kind of observer. It is a record, not a claim."""

    observer: str
    verdict: str
    width_sum: float | None
    clipped_width_sum: float | None = None  # with no state counted wider than its domain


@dataclass(frozen=True, eq=False)
class CheckedObserver:
    """The observer that a certificate's claims were checked against. Only the checker makes one."""

    analysis: Analysis
    bound: WidthBound
    inputs: InputWidths


@dataclass(frozen=True, eq=False)
class RegionClaim:
    """What holds once the plant has stayed in a region for `bounds.settles_after` steps."""

    where: Region
    member: "Certificate | None"  # without one, the claims are those of the whole domain
    verdict: str
    bounds: Bounds
    detectable: tuple[Detectable, ...]


@dataclass(frozen=True, eq=False)
class Certificate:
    """With `running`, the observer gives valid boxes, even if they may grow without bound.

    A bank's has `whole` and `regions` in place of constants and conditions. Its bounds and faults are those
    that hold in each region, and `running` is that of `whole`.
    """

    name: str
    model: Model
    observer: Observer
    verdict: str
    reasons: tuple[Note, ...] = ()
    description: str = ""
    jacobian: Jacobians | None = None
    constants: Constants | None = None
    conditions: dict[str, Condition] = field(default_factory=lambda: dict.fromkeys(CONDITIONS, Condition()))
    bounds: Bounds | None = None
    evidence: Evidence = field(default_factory=Evidence)
    as_printed: AsPrinted | None = None
    declared: tuple[Judgement, ...] = ()
    requirements: tuple[Comparison, ...] = ()
    simulation: Simulation | None = None
    warnings: tuple[Note, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    unfinished: dict[str, str] = field(default_factory=dict)  # a record: the limit that stopped each search
    floor: Floor | None = None
    budget: dict[ChannelSource, Floats] | None = None  # a record, not a claim
    alarms: tuple[Alarm, ...] = ()  # on the form of the observer
    detectable: tuple[Detectable, ...] = ()
    all_alarms: tuple[Alarm, ...] = ()  # if they are stored or designed already; a record, not a claim
    running: CheckedObserver | None = None
    whole: "Certificate | None" = None  # that of a bank's member for the whole domain
    regions: tuple[RegionClaim, ...] = ()

    @property
    def is_analysed(self) -> bool:
        """Whether it claims that its observer can run: by constants, or by the observer's own LMI."""
        has_own_lmi = self.observer.witness is not None and self.conditions["iii"].holds
        return self.constants is not None or has_own_lmi

    @property
    def is_on_form(self) -> bool:
        return self.is_analysed and self.jacobian is None

    @property
    def is_contradicted(self) -> bool:
        return self.simulation is not None and self.simulation.violations > 0

    @property
    def has_guarantee(self) -> bool:
        """Whether it is certified, wholly or in part."""
        return self.verdict in GUARANTEES

    @property
    def is_accepted(self) -> bool:
        """Whether the verdict can pass. A partial one can only if the file says which states matter."""
        names_states = any(c.requirement.quantity == "state_width" for c in self.requirements)
        return self.verdict == "certified" or (self.verdict == "partial" and names_states)

    @property
    def passes(self) -> bool:
        return self.is_accepted and all(c.met for c in self.requirements) and not self.is_contradicted
