"""What the writers of one export share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from certify.arithmetic.exact import Floats
from certify.formulas import printing
from certify.formulas.expression import Expr
from certify.model import variables
from certify.model.channels import Form
from certify.model.system import Model
from certify.observers.width_bound import Analysis
from certify.runtime import scales
from certify.runtime.c import spelling
from certify.runtime.c.formulas import Body, Lookups
from certify.runtime.c.tables import Tables
from certify.runtime.parts import RuntimeParts
from certify.runtime.zonotope.plant import FilterPlant

LEAST_REFERENCE = 1e-6  # of what noise does to a state
MOST_START_WEIGHTS = 16_000  # for alarms; they serve only while the history fills
MOST_FILTER_BYTES = 12_000  # of state, for the filter that carries an observer across gaps


@dataclass
class Export:
    """`slots` and `switches` fill the parts in. `caveats` say where the C is wider than Python.

    A bank is the export of its whole domain's observer, with those of the regions as its `members`.
    """

    shared_parts: RuntimeParts
    tables: Tables = field(default_factory=Tables)
    entry_widths: Floats | None = None  # of the boxes that a region's member starts from
    suffix: str = ""  # of such a member's names in C
    members: list["Export"] = field(default_factory=list)
    slots: dict[str, object] = field(default_factory=dict)
    switches: set[str] = field(default_factory=set)
    caveats: list[str] = field(default_factory=list)
    has_terms: bool = False  # among the signals
    most_start_weights: float = MOST_START_WEIGHTS
    most_filter_bytes: float = MOST_FILTER_BYTES
    filter_plant: FilterPlant | None = None  # if it has the zonotope filter
    filter_operations: int = 0  # in the formulas of one cell of each of the filter's terms

    @property
    def model(self) -> Model:
        return self.shared_parts.model

    @property
    def form(self) -> Form:
        return self.shared_parts.form

    @property
    def analysis(self) -> Analysis:
        assert self.shared_parts.certificate.running is not None
        return self.shared_parts.certificate.running.analysis

    @property
    def is_member(self) -> bool:
        """Whether it serves a region. The bank then prepares its samples, and starts it afresh."""
        return self.entry_widths is not None

    @property
    def is_filter_alone(self) -> bool:
        return "IS_FILTER_ALONE" in self.switches

    @property
    def observers(self) -> list["Export"]:
        return [self, *self.members]

    def used_tables(self, used: set[str]) -> list[str]:
        """Its tables that are among these names of the source file."""
        return [name for name in self.tables.sizes if name + self.suffix in used]

    def switch(self, name: str, is_on: object) -> bool:
        if is_on:
            self.switches.add(name)
        return bool(is_on)

    @cached_property
    def lookups(self) -> Lookups:
        return Lookups(self.model.extensions.tables)

    @cached_property
    def states(self) -> list[str]:
        """The states' names. An added state is named after the signal that it keeps."""
        names, own = self.form.names, self.model.n
        return [names[j] if j < own else f"{names[j]} kept {j - own + 1}" for j in range(self.form.n)]

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The names of [y; u; x; the terms' channels], by their letter."""
        channels = [self.form.channels[c] for c in self.form.terms if self.has_terms]
        terms = [c.source.name if c.role == "sample" else f"{c.role} of {c.source.name}" for c in channels]
        return {"Y": list(self.model.outputs), "U": list(self.model.inputs), "X": self.states, "Q": terms}

    @cached_property
    def places(self) -> list[str]:
        """The C name of each signal's place."""
        found = []
        for letter, names in self.groups.items():
            plain = spelling.identifiers([""] * len(names) if letter == "Q" else names)
            found += [f"{letter}_{name.upper()}" for name in plain]
        return found

    @property
    def first_state(self) -> int:
        return self.model.l + len(self.model.inputs)

    def state_place(self, j: int) -> str:
        return self.places[self.first_state + j]

    def signals_in(self, array: str) -> dict[int, str]:
        """The states and inputs of formulas, as entries of an array of signals."""
        inputs = {variables.INPUTS + j: self.places[self.model.l + j] for j in range(len(self.model.inputs))}
        places = {j: self.state_place(j) for j in range(self.form.n)} | inputs
        return {j: f"{array}[{place}]" for j, place in places.items()}

    def body(self) -> Body:
        return Body(self.lookups)

    def spelled(self, formula: Expr) -> str:
        return printing.spell(formula, dict.fromkeys(formula.variables, "jump") | self.form.names)

    @cached_property
    def reference_widths(self) -> Floats:
        """The steady bounds, but clear of zero."""
        bounds = self.shared_parts.certificate.bounds
        assert bounds is not None
        return np.maximum(bounds.state_width, LEAST_REFERENCE * scales.of_states(self.form))
