"""A result against its baseline."""

from dataclasses import dataclass
from typing import NamedTuple

from certify.gate import assumptions, matching
from certify.proof import shares
from certify.proof.certificate import Certificate
from certify.proof.format import model_format

UNDERFLOW = 1e-250  # a bound of zero may be rounded up to this


class Change(NamedTuple):
    quantity: str
    name: str
    before: float
    after: float
    regressed: bool


@dataclass(frozen=True)
class Difference:
    before: str  # the verdict
    lost: bool
    changes: tuple[Change, ...]
    changed_parts: tuple[str, ...]
    weaker_assumptions: tuple[str, ...]

    @property
    def regressed(self) -> bool:
        return self.lost or any(change.regressed for change in self.changes)


def compare(before: Certificate, after: Certificate, tolerance: float) -> Difference:
    changes = []
    if before.bounds is not None and after.bounds is not None:
        for quantity, group in shares.SIGNALS.items():
            names = getattr(after.model, group)
            old_widths, new_widths = shares.clipped(before, quantity), shares.clipped(after, quantity)
            for i, j in matching.pairs(getattr(before.model, group), names):
                old, new = float(old_widths[i]), float(new_widths[j])
                changes.append(Change(quantity, names[j], old, new, new > old * (1 + tolerance) + UNDERFLOW))
        changes.append(Change("rate", "rate", before.bounds.rate, after.bounds.rate, False))
    lost = before.has_guarantee and after.verdict not in ("certified", before.verdict)
    parts = model_format.differences(before, after)
    return Difference(before.verdict, lost, tuple(changes), tuple(parts), assumptions.weaker(before, after))
