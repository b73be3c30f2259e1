"""Which of a log's columns hold the signals, and which the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from certify.base.errors import InputError, excerpt, listed
from certify.loading.scope import key_of

UNIT = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\))$")
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}
SPELLINGS = {
    "ns": "ns|nsecs?|nanos|nanoseconds?",
    "µs": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?|sek",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "days": "d|days?",
}
TIME_NAME = re.compile(
    r"(elapsed|relative|rel|unix|epoch|utc|local|sim|test|run|log|sample)?"
    r"(time|timestamp|datetime)(utc|elapsed|stamp)?"
    r"|elapsed|tout|date|datum|zeit|zeitstempel|temps|tiempo|tijd|millis|micros|seconds"
)


@dataclass(frozen=True)
class Wanted:
    names: tuple[str, ...]  # the inputs, then the outputs
    headers: tuple[str, ...]  # one for each name
    time: str | None  # a header, "none", or None to look for one
    others: tuple[str, ...]  # the states and unknown inputs, whose columns are no time either


def unit_in(header: str) -> str:
    found = UNIT.search(header.strip())
    return found[1][1:-1].strip() if found else ""


def time_unit(header: str, stated: str = "") -> str:
    """The key of SECONDS that is stated, or that ends the header, as in `timestamp_ms`. Else empty."""
    word = stated or unit_in(header) or _words(header)[-1]
    return next((unit for unit, way in SPELLINGS.items() if re.fullmatch(way, word.casefold())), "")


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", UNIT.sub("", header.strip()))
    return re.findall(r"[^\W_]+", spaced) or [""]


def is_time_name(header: str, unit: str = "") -> bool:
    words, has_unit = _words(header), bool(time_unit(header, unit))
    if len(words) > 1 and time_unit(words[-1]):
        words = words[:-2] if words[-2] == "in" else words[:-1]
    name = "".join(words)
    if name in ("t", "ts"):
        return has_unit or not (unit or unit_in(header))  # t (°C) is a temperature
    if name == "T":
        return has_unit and len(_words(header)) == 1  # so are T and T_min
    return bool(TIME_NAME.fullmatch(name.casefold()))


def matching(headers: Sequence[str], name: str) -> list[int]:
    """The columns with this name: as it is; else in any letter case; else before a unit in brackets."""
    cells = [key_of(cell.strip().removeprefix("'")) for cell in headers]
    name = key_of(name.strip())
    if name in cells:
        return [j for j, cell in enumerate(cells) if cell == name]
    folded = [j for j, cell in enumerate(cells) if cell.casefold() == name.casefold()]
    bare = [j for j, cell in enumerate(cells) if UNIT.sub("", cell).casefold() == name.casefold()]
    found = list(dict.fromkeys(folded + bare))
    untimed = [j for j in found if not is_time_name(headers[j])]  # beside `T (°C)`, `t` is not T
    found = untimed or found
    return [j for j in found if j in folded] or found


def of_signals(headers: Sequence[str], wanted: Wanted, line: int | None) -> list[int]:
    found = [matching(headers, header) for header in wanted.headers]
    if absent := [header for header, columns in zip(wanted.headers, found, strict=True) if not columns]:
        remedy = "name a column after each input and output, or map them with `--column NAME=HEADER`"
        raise _absent(listed(absent), headers, remedy, line)
    indices = [j for columns in found for j in columns]
    for name, columns in zip(wanted.names, found, strict=True):
        if len(columns) > 1 or indices.count(columns[0]) > 1:
            raise InputError(f"it is unclear which column is {name}; rename one", "ambiguous", line=line)
    return indices


def of_time(
    headers: Sequence[str], units: Sequence[str], signals: list[int], wanted: Wanted, line: int | None
) -> list[int]:
    """The columns that may hold the time."""
    if wanted.time is None:
        others = [j for j, header in enumerate(headers) if UNIT.sub("", header.strip()) in wanted.others]
        free = [j for j in range(len(headers)) if j not in signals and j not in others]
        return [j for j in free if is_time_name(headers[j], units[j])]
    if wanted.time.casefold() == "none":
        return []
    found = matching(headers, wanted.time)
    if not found:
        raise _absent(f"{wanted.time} for the time", headers, "give its header, or `--time none`", line)
    if len(found) > 1:
        raise InputError("it is unclear which column is the time; rename one", "ambiguous", line=line)
    if found[0] in signals:
        problem = f"{excerpt(wanted.time)} is the column of {wanted.names[signals.index(found[0])]}"
        raise InputError(f"{problem}; give another for the time, or `--time none`", "log", line=line)
    return found


def _absent(what: str, headers: Sequence[str], remedy: str, line: int | None) -> InputError:
    has = listed(map(excerpt, headers), 12) or "no header"
    return InputError(f"the log has no column {what} (it has {has}); {remedy}", "log", line=line)
