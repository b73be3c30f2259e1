"""What all the monitors of one certificate share. Each part is made when it is first needed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.channels import Form
from certify.monitoring.alarms import AlarmTaps, Listener
from certify.monitoring.moments import Plant
from certify.monitoring.narrowing import Narrowing, Proposer
from certify.observers.running.equations import EquationBoxes
from certify.observers.running.late import LateOutputs
from certify.observers.running.terms import TermBoxes
from certify.proof.certificate import Certificate


class Tools:
    def __init__(self, certificate: Certificate, proposer: Callable[[Form], Proposer] | None = None) -> None:
        """A follower alone needs no `proposer`."""
        assert certificate.running is not None
        self.certificate, self.model, self.running = certificate, certificate.model, certificate.running
        self.proposer = proposer

    @cached_property
    def form(self) -> Form:
        return self.certificate.observer.form(self.model)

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
    def narrowing(self) -> Narrowing:
        assert self.proposer is not None
        return Narrowing(self.plant, self.proposer(self.form))

    @cached_property
    def taps(self) -> AlarmTaps:
        return AlarmTaps(self.form, self.certificate.alarms)

    def as_modelled(self, y: Floats, first_step: int) -> Floats:
        """`y` is steps × outputs × runs. The first samples of a late output say nothing."""
        early = max(self.model.extras.output_delays.values(), default=0) - first_step
        if early <= 0:
            return y
        replaced = [self.late.as_modelled(row, k) for k, row in enumerate(y[:early], first_step)]
        return np.concatenate([replaced, y[early:]])

    def listener(self) -> Listener | None:
        return Listener(self.taps) if self.certificate.alarms else None
