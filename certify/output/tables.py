"""Runs and boxes as CSV. Each number is the shortest text for its double."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from certify.arithmetic import rational
from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.monitoring.replay import ObservedRows
from certify.observers.alarms import faults
from certify.output.text import episodes
from certify.simulation.trace import Trace
from certify.studies.rows import SweepTable

BLOCK_ROWS = 4096


def _could_run(cell: str) -> bool:
    return cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not rational.DECIMAL.fullmatch(cell)


def _text(names: Sequence[str]) -> str:
    """A spreadsheet would run a name that starts like a formula, so such a name gets an apostrophe."""
    stream = io.StringIO()
    safe = [f"'{name}" if _could_run(name) else name for name in names]
    csv.writer(stream, lineterminator="\r\n").writerow(safe)
    return stream.getvalue().removesuffix("\r\n")


def _line(names: Sequence[str]) -> str:
    return _text(names) + "\n"


def _box_names(model: Model, parameters: Iterable[str] = ()) -> list[str]:
    names = *model.states, *model.unknown_inputs, *parameters
    return [f"{name}_{end}" for name in names for end in ("lower", "upper")]


def _interleaved(lower: Floats, upper: Floats) -> Floats:
    return np.stack([lower, upper], axis=2).reshape(len(lower), 2 * lower.shape[1])


def _numbers(values: Floats) -> list[bytes]:
    """The cells of each row. orjson is far faster than `repr`, but writes `null` if one is not finite."""
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    if others := values[~np.isfinite(values)].tolist():
        text = text.replace(b"null", b"%a") % tuple(others)
    return text[2:-2].split(b"],[")


def _lines(steps: NDArray[np.int64], values: Floats, ends: list[bytes]) -> bytes:
    parts = [b","] * (4 * len(steps))
    parts[0::4] = orjson.dumps(steps.tolist())[1:-1].split(b",")
    parts[2::4], parts[3::4] = _numbers(values), ends
    return b"".join(parts)


def boxes_header(model: Model) -> str:
    return _line(["step", *_box_names(model, model.extensions.tolerance_slew), "alarm", "trusted", "cause"])


def boxes(model: Model, rows: ObservedRows) -> Iterator[bytes]:
    for first in range(0, len(rows.steps), BLOCK_ROWS):
        part = rows.part(slice(first, first + BLOCK_ROWS))
        ends = [b",0,1,\n" if trusted else b",0,0,\n" for trusted in part.trusted.tolist()]
        for row in np.flatnonzero(part.alarm).tolist():
            cause = episodes.cause(model, part.finding(row))
            ends[row] = f",1,0,{cause and _text([cause])}\n".encode()
        yield _lines(part.steps, _interleaved(part.lower, part.upper), ends)


def run(model: Model, trace: Trace) -> Iterator[bytes]:
    """A valid log: the inputs and outputs keep their names, and other columns give way to them."""
    logged = [*model.inputs, *model.outputs]

    def unique(name: str, suffix: str) -> str:
        return unique(name + suffix, suffix) if name in logged else name

    truths = [unique(name, "_true") for name in (*model.states, *model.unknown_inputs)]
    names = [unique("step", "_"), *logged, *truths, *(unique(name, "_") for name in _box_names(model))]
    yield _line(names).encode()
    lower, upper = (
        np.hstack([trace.state_lower, trace.input_lower]),
        np.hstack([trace.state_upper, trace.input_upper]),
    )
    table = np.hstack([trace.u, trace.y, trace.x, trace.d, _interleaved(lower, upper)])
    for first in range(0, len(table), BLOCK_ROWS):
        part = table[first : first + BLOCK_ROWS]
        yield _lines(first + np.arange(len(part)), part, [b"\n"] * len(part))


def sweep(table: SweepTable) -> str:
    """A cell is empty where nothing is proved."""
    columns = [(name, "width", "widths") for name in table.names]
    columns += [(name, "floor", "floors") for name in table.model.states]
    if table.is_ranked:
        columns += [(name, fault, fault) for name in faults.names(table.model) for fault in faults.FAULTS]
    others = ["verdict", "passes", *(f"{name}_{title}" for name, title, _ in columns), "reason"]
    others += [*(f"{name}_share" for name in table.names), "stopped"]
    lines = [_line([*(f"parameters.{key}" if key in others else key for key in table.axes), *others])]
    for row in table.rows:
        figures = (str(getattr(row, part).get(name, "")) for name, _, part in columns)
        cells = [*row.values.values(), row.verdict, str(int(row.passes)), *figures, row.reason]
        shares = (str(row.shares.get(name, "")) for name in table.names)
        lines.append(_line([*cells, *shares, "; ".join(row.stopped)]))
    return "".join(lines)
