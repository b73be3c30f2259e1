"""How delimited text is written: its separator and its decimal mark. Matrices and logs share this."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from certify.arithmetic import rational
from certify.base.errors import InputError, excerpt

WITH_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
SEPARATORS = (";", "\t", "|", ",", " ")


def split(lines: Iterable[str], separator: str, strict: bool = True) -> Any:
    """A CSV reader. Unless it is strict, a quote that is never closed swallows all that follows."""
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def tidy(cell: str) -> str:
    return cell.strip().replace("−", "-").replace("–", "-")


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """A comma if the cells show it to be the decimal mark, else a point."""
    commas = [cell for cell in map(tidy, cells) if WITH_COMMA.fullmatch(cell)]
    # Only files with semicolons come from places where 1,234 is never a thousand.
    return "," if commas and (separator == ";" or not all(map(GROUPED.fullmatch, commas))) else "."


def with_point(cell: str, mark: str) -> str:
    """The cell as a decimal with a point."""
    text = tidy(cell)
    if not text:
        raise InputError("the value is missing; fill it in", "missing-value")
    other = "." if mark == "," else ","
    if other in text and re.fullmatch(r"[+-]?[0-9.,]+([eE][+-]?[0-9]+)?", text):
        problem = f"{excerpt(text)} is ambiguous where the decimal mark is {mark!r}"
        raise InputError(f"{problem}; use one decimal mark and no thousands separators", "ambiguous")
    text = text.replace(",", ".")
    if not rational.DECIMAL.fullmatch(text):
        raise InputError(f"{excerpt(cell.strip())} is not a finite number; give one", "number")
    return text
