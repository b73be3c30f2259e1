"""What all the running observers of one certificate share. Each part is made when it is first needed."""

from functools import cached_property

from certify.arithmetic.exact import Floats
from certify.model import regions
from certify.model.channels import Form
from certify.model.regions import Gate
from certify.observers.bank import Bank
from certify.observers.equations import Equations
from certify.observers.inputs import InputWidths
from certify.proof.certificate import Certificate
from certify.recovery import times
from certify.runtime.afresh import Afresh
from certify.runtime.common.boxes import Boxes
from certify.runtime.common.equations import EquationBoxes
from certify.runtime.common.late import LateOutputs
from certify.runtime.common.terms import TermBoxes
from certify.runtime.residuals import ParityRelations, Residuals, Sounded
from certify.runtime.step_boxes import Plant
from certify.runtime.unwrapping import Unwrapping


class RuntimeParts:
    def __init__(self, certificate: Certificate) -> None:
        """For a bank, these are the parts of its whole domain's member."""
        self.bank, self.certificate = certificate, certificate.whole or certificate
        self.model = self.certificate.model

    @cached_property
    def members(self) -> list[tuple[Gate, "RuntimeParts"]]:
        """The gate and the parts of each member that serves a region."""
        if not isinstance(self.bank.observer, Bank):
            return []
        return [
            (regions.gate(self.model, member.ranges), RuntimeParts(region.member))
            for member, region in zip(self.bank.observer.members, self.bank.regions, strict=True)
            if member is not None and region.member is not None
        ]

    @cached_property
    def form(self) -> Form:
        return self.certificate.observer.form(self.model)

    @cached_property
    def inputs(self) -> InputWidths:
        if self.certificate.running is not None:
            return self.certificate.running.inputs
        equations = Equations.of_form(self.form)
        return InputWidths(equations, equations.inverse)

    @cached_property
    def plant(self) -> Plant:
        return Plant(self.form)

    @cached_property
    def terms(self) -> TermBoxes:
        return TermBoxes(self.form)

    @cached_property
    def equations(self) -> EquationBoxes:
        return EquationBoxes(self.form)

    @cached_property
    def late(self) -> LateOutputs:
        return LateOutputs(self.form)

    @cached_property
    def unwrapping(self) -> Unwrapping | None:
        return Unwrapping(self.model, self.plant) if self.model.extensions.periods else None

    @cached_property
    def afresh(self) -> Afresh | None:
        start = times.fresh_start(self.certificate)
        return None if start is None else Afresh(self.plant, start)

    @cached_property
    def taps(self) -> ParityRelations:
        return ParityRelations(self.form, self.certificate.alarms)

    def as_modelled(self, y: Floats, first_step: int) -> Floats:
        """`y` is steps × outputs × runs. The first samples of a late output say nothing."""
        return self.late.all_as_modelled(y, first_step) if self.model.extensions.output_delays else y

    def residuals(self, runs: int = 1) -> Residuals | None:
        return Residuals(self.taps, runs) if self.certificate.alarms else None

    def sounded(
        self, residuals: Residuals, y: Floats, u: Floats, x: Boxes, terms: Boxes | None
    ) -> dict[int, Sounded]:
        """Feed the parity relations one step of many runs, or many of one, as steps × size × runs."""
        if len(y) == 1:
            feed, y, u = residuals.step, y[0], u[0]
        else:
            feed, y, u = residuals.run, y[:, :, 0].T, u[:, :, 0].T
        return feed((y, u), x.above(terms or self.terms(x, u)) if self.terms.rows else x)
