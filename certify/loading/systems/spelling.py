"""A side of a box as a system file spells it."""

import json

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import End, Interval, is_finite


def _end(value: End, share: End | None, is_json: bool) -> str:
    text = rational.spell(value) if is_finite(value) else "inf" if value > 0 else "-inf"
    if share is not None:
        percent = rational.spell(100 * abs(fmpq(share)))
        text += " - " if share < 0 else " + "
        text += f"({percent})%" if "/" in percent else f"{percent}%"
    return json.dumps(text) if is_json and (share is not None or "/" in text) else text


def side(fixed: Interval, share: Interval | None = None, is_json: bool = False) -> str:
    """`share` is a sensor's relative noise."""
    below, above = (None, None) if share is None else (share.lo, share.hi)
    if fixed.lo == -fixed.hi and (share is None or share.lo == -share.hi):
        return _end(fixed.hi, above, is_json)
    return f"[{_end(fixed.lo, below, is_json)}, {_end(fixed.hi, above, is_json)}]"
