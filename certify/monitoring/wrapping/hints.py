"""Whether an output that has no period jumped as if it had one. This explains an alarm, and decides none."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats

ROWS = 12  # before the alarm, from which the output's pace is taken
LATEST_ALARM = 3  # steps after the jump
KNOWN = {"2*pi": math.tau, "360": 360.0, **{str(2**bits): 2.0**bits for bits in range(8, 33)}, "pi": math.pi}


class Wrap(NamedTuple):
    output: int
    period: str  # as a system file spells it


def _round_periods(jump: float) -> Iterator[tuple[str, float]]:
    for digits in 1, 2:
        period = float(f"{jump:.{digits}g}")
        yield f"{period:.12g}", period


def _period(samples: Floats) -> str | None:
    """Find a period whose range the last sample left at one end, and entered at the other."""
    before, now = samples[:-1], samples[-1]
    moves = np.diff(before)
    pace = moves[-1] if len(moves) else 0.0
    jump = abs(before[-1] + pace - now)
    changes = np.abs(np.diff(moves) if len(moves) > 1 else moves)
    doubt = min(4 * changes.max(initial=0) + abs(pace) / 4 + jump / 1000, jump / 10)
    # Any round number fits a sensor that drops to 0, or that jumps while only noise moves it.
    is_running_out = now != 0 and bool(np.all(moves * (now - before[-1]) < 0)) and pace != 0
    for spelling, period in [*KNOWN.items(), *(_round_periods(jump) if is_running_out else ())]:
        is_in_range = any(np.all(np.abs(samples - middle) <= 0.501 * period) for middle in (0, period / 2))
        if is_in_range and abs(jump - period) <= doubt < jump:
            return spelling
    return None


def suspected(rows: Iterable[Floats], outputs: Iterable[int]) -> Wrap | None:
    """Find one of these outputs that seems to have wrapped. `rows` of [y; u] end with the alarm's."""
    latest = np.hstack(list(rows)[-ROWS:])
    for output in outputs:
        samples = latest[output][~np.isnan(latest[output])]
        for end in range(len(samples), max(1, len(samples) - LATEST_ALARM), -1):
            if period := _period(samples[:end]):
                return Wrap(output, period)
    return None
