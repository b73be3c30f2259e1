"""What one point of a sweep came to."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from certify.model.system import Model

BAD_INPUT, ERROR = "bad_input", "error"  # beside a certificate's verdicts
NEGLIGIBLE = 1e-300


@dataclass(frozen=True)
class Row:
    """`values` is by key, and the other mappings are by name. `reason` says why it does not pass.

    `bias` and `drift` hold the least faults that must raise an alarm, in a choice of sensors.
    """

    values: dict[str, str]
    verdict: str
    passes: bool = False
    reason: str = ""
    widths: dict[str, float] = field(default_factory=dict)
    floors: dict[str, float] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    bias: dict[str, float] = field(default_factory=dict)
    drift: dict[str, float] = field(default_factory=dict)


class Table(NamedTuple):
    """`axes` has the values of each key. With `is_ranked`, its one key is the choice of sensors."""

    model: Model
    axes: dict[str, list[str]]
    rows: list[Row]
    is_ranked: bool
    kept_tolerances: dict[str, str]
    keeps_design: bool  # every point runs the observer that was designed for the file's own values

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.model.states, *self.model.unknown_inputs)

    def is_idle(self, key: str) -> bool:
        """Whether the key has several values, and changes no row."""
        first: dict[tuple[str, ...], Row] = {}
        for row in self.rows:
            others = tuple(value for other, value in row.values.items() if other != key)
            if replace(first.setdefault(others, row), values=row.values) != row:
                return False
        return len(set(self.axes[key])) > 1

    def foremost(self, count: int) -> list[str]:
        """In their own order, so many names: those with a limit, and then the widest."""

        def standing(name: str) -> tuple[bool, float]:
            widths = [width for row in self.rows if (width := row.widths.get(name, math.inf)) < math.inf]
            return any(name in row.limits for row in self.rows), max(widths, default=-1)

        chosen = sorted(self.names, key=standing, reverse=True)[:count]
        return [name for name in self.names if name in chosen]


def ranked(rows: list[Row], states: tuple[str, ...]) -> list[Row]:
    """Those that pass come first. The product of the states' widths orders them, whatever the units."""

    def standing(row: Row) -> tuple[bool, float]:
        logarithms = [math.log(row.widths.get(name, math.inf) + NEGLIGIBLE) for name in states]
        return not row.passes, round(sum(logarithms), 6)

    return sorted(rows, key=standing)
