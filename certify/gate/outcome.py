"""What one system file came to, in plain values that a worker process can send back."""

from dataclasses import dataclass, field
from typing import NamedTuple

PASSED, FAILED, BAD_INPUT, OUR_FAULT = 0, 1, 2, 3


class Finding(NamedTuple):
    level: str  # error or warning
    code: str
    message: str
    line: int | None = None
    advice: str = ""  # the end of the message, which a full result shows elsewhere


@dataclass(frozen=True)
class GateOutcome:
    file: str
    code: int
    status: str
    name: str = ""
    findings: tuple[Finding, ...] = ()
    widest: str = ""
    text: tuple[str, ...] = ()
    json: str = ""
    changes: tuple[tuple[str, ...], ...] = ()  # quantity, before, after, change
    notes: tuple[str, ...] = ()
    baseline_used: str | None = None
    regions: tuple[tuple[str, ...], ...] = ()  # a bank's table, with its titles first

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.level == "error"]


@dataclass
class Summary:
    outcomes: list[GateOutcome] = field(default_factory=list)
    skipped: int = 0
    removed: list[str] = field(default_factory=list)

    @property
    def code(self) -> int:
        return max((outcome.code for outcome in self.outcomes), default=PASSED)

    def count(self, *codes: int) -> int:
        return sum(outcome.code in codes for outcome in self.outcomes)
