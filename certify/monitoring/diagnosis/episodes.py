"""What is said of an alarm. Culprits are sought once for an episode; see "The culprit" in docs/logs.md."""

from typing import NamedTuple

from certify.monitoring.diagnosis import isolation, misses
from certify.monitoring.diagnosis.isolation import Record, Suspect
from certify.monitoring.diagnosis.misses import Miss
from certify.monitoring.parts import MonitorParts
from certify.monitoring.wrapping import hints
from certify.monitoring.wrapping.hints import Wrap
from certify.runtime.common.boxes import Boxes

QUIET_STEPS = 50  # without an alarm end an episode


class Diagnosis(NamedTuple):
    """Of an alarm. `suspects` is None if they were not sought, and empty if no one signal explains it."""

    miss: Miss | None
    suspects: tuple[Suspect, ...] | None
    wrap: Wrap | None = None  # that the file may lack
    terms: tuple[str, ...] = ()  # the named terms whose boxes miss their ranges
    parameters: tuple[str, ...] = ()  # those with a slew limit, if no values of them fit the rows
    is_repeated: bool = False  # the suspects, with their errors and lags, are those of an earlier alarm

    @property
    def causes(self) -> list[int]:
        """The suspects, or else the signal that missed."""
        if self.suspects is not None:
            return [suspect.signal for suspect in self.suspects]
        return [] if self.miss is None else [self.miss.signal]

    def told_later(self, steps: int) -> "Diagnosis":
        """A suspect's lags count back from the row on which the alarm is told."""
        if self.suspects is None:
            return self
        moved = (s._replace(lags=range(s.lags.start + steps, s.lags.stop + steps)) for s in self.suspects)
        return self._replace(suspects=tuple(moved))


class Diagnoser:
    """Diagnoses the alarms of one run, which it must be given in order."""

    def __init__(self, shared_parts: MonitorParts) -> None:
        self.shared_parts = shared_parts
        self.suspects: tuple[Suspect, ...] | None = None  # of this episode's search
        self.strays: frozenset[int] = frozenset()  # the inputs that were outside their ranges then
        self.searched_at = self.latest_alarm = 0

    def __call__(self, step: int, record: Record, miss: Miss | None, state: Boxes) -> Diagnosis:
        """Diagnose the alarm at `step`, with whose row the record ends. A repeat reads only that row."""
        if step - self.latest_alarm > QUIET_STEPS:
            self.suspects = None
        self.latest_alarm = step
        u = record.rows[-1][self.shared_parts.model.l :]
        terms = misses.of_terms(self.shared_parts.plant, state, u)
        if terms and miss is None:  # the search for suspects knows no ranges, and would clear no signal
            return Diagnosis(None, None, terms=terms)
        strays = isolation.stray_inputs(self.shared_parts, u)  # no other signal's failure explains one
        if self.suspects is not None and self.strays.issuperset(strays):
            return Diagnosis(miss, self.suspects, is_repeated=True).told_later(step - self.searched_at)
        found = self._searched(record, miss, state)
        self.suspects, self.searched_at, self.strays = found.suspects, step, frozenset(strays)
        return found

    def _searched(self, record: Record, miss: Miss | None, state: Boxes) -> Diagnosis:
        model = self.shared_parts.model
        found = Diagnosis(miss, isolation.search(self.shared_parts, record, state))
        blamed = found.causes if miss is None else [*found.causes, miss.signal]
        outputs = [k for k in blamed if k < model.l and k not in model.extensions.periods]
        return found._replace(wrap=hints.suspected(record.rows, outputs))
