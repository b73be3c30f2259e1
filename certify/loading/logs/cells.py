"""The cells of a text log, as numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import orjson

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import InputError, excerpt
from certify.loading import tables
from certify.loading.logs.samples import Integers

NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
WHOLE_NUMBER = re.compile(r"\s*[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")
MISSING = re.compile(r"|[-+]?nan(\(ind\))?|na|<na>|#?n/a|#nv|null|none|missing", re.IGNORECASE)
IF_MISSING = "correct it, or leave the cell blank if the sample is missing"


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell.strip()))


def is_word(cell: str) -> bool:
    """Whether it could be a unit, as opposed to a sound, missing or broken number."""
    is_broken = re.fullmatch(r"[-+]?inf(inity)?|#.+", cell.strip(), re.IGNORECASE)
    return cell.strip().startswith("1/") or not (NUMBER.match(cell) or is_missing(cell) or is_broken)


def number(cell: str, mark: str) -> float:
    if is_missing(cell):
        return np.nan
    try:
        value = float(tables.with_point(cell, mark))
    except InputError as error:
        if error.code != "number":
            raise
        raise InputError(f"{excerpt(cell.strip())} is not a finite number; {IF_MISSING}", "number") from None
    if abs(value) >= limits.SAMPLE:
        raise InputError(f"the value is over the limit of {limits.SAMPLE:g}; {IF_MISSING}", "limit")
    return value


def _doubles(joined: str) -> Floats:
    """Most logs spell numbers as JSON does, and orjson rounds those as `float` does, in far less time."""
    if not joined.encode().translate(None, b"0123456789.eE+-\t"):
        with suppress(orjson.JSONDecodeError):
            return np.array(orjson.loads("[" + joined.replace("\t", ",") + "]"), dtype=float)
    return np.array([float(cell or "nan") for cell in joined.split("\t")])


def numbers(column: Sequence[str], mark: str, name: str, lines: Integers) -> Floats:
    """A whole column at once where it is plain, else cell by cell."""
    joined, other_mark = "\t".join(column), "." if mark == "," else ","
    if other_mark not in joined and "_" not in joined and joined.isascii():
        with suppress(ValueError):
            values = _doubles(joined.replace(",", "."))
            if len(values) == len(column) and not (np.abs(values) >= limits.SAMPLE).any():
                return values
    values = np.empty(len(column))
    for i, (cell, line) in enumerate(zip(column, lines.tolist(), strict=True)):
        try:
            values[i] = number(cell, mark)
        except InputError as error:
            raise InputError(f"row {line}, column {name}: {error.message}", error.code, line=line) from None
    return values


def looks_cut(cell: str, earlier: Sequence[str]) -> bool:
    """Whether a file's very last cell is no number, or has fewer decimals than its column."""
    if not WHOLE_NUMBER.fullmatch(cell):
        return not (cell.strip() and is_missing(cell))
    counts = sorted(_decimals(other) for other in earlier if WHOLE_NUMBER.fullmatch(other))
    if len(counts) < 5:
        return False
    if counts[0] == counts[-1]:
        return _decimals(cell) < counts[0]
    # Writers that drop trailing zeros vary by a digit or so, and by more at the end of a double's digits.
    return _decimals(cell) + 2 <= min(counts[len(counts) // 10], 12)


def _decimals(cell: str) -> int:
    return len(cell.strip().replace(",", ".").partition(".")[2])
