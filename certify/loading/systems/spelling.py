"""A side of a box as a system file spells it."""

import json

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import End, Interval, is_finite
from certify.formulas import printing
from certify.loading.scope import key_of
from certify.model.system import Model


def _end(value: End, share: End | None, is_json: bool) -> str:
    text = rational.spell(value) if is_finite(value) else "inf" if value > 0 else "-inf"
    if share is not None:
        percent = rational.spell(100 * abs(fmpq(share)))
        text += " - " if share < 0 else " + "
        text += f"({percent})%" if "/" in percent else f"{percent}%"
    return json.dumps(text) if is_json and (share is not None or "/" in text) else text


def noise_formula(model: Model, output: int) -> str:
    """The part of a sensor's noise that is a formula, or nothing."""
    radius = model.extensions.noise_formulas.get(output)
    names = {j: key_of(name) for j, name in model.variable_names.items()}
    return "" if radius is None else printing.spell(radius, names)


def side(fixed: Interval, share: Interval | None = None, is_json: bool = False, formula: str = "") -> str:
    """`share` is a sensor's relative noise. With a `formula`, all three parts are radii."""
    if formula:
        return json.dumps(f"{formula} + {_end(fixed.hi, share and share.hi, False)}", ensure_ascii=False)
    below, above = (None, None) if share is None else (share.lo, share.hi)
    if fixed.lo == -fixed.hi and (share is None or share.lo == -share.hi):
        return _end(fixed.hi, above, is_json)
    return f"[{_end(fixed.lo, below, is_json)}, {_end(fixed.hi, above, is_json)}]"
