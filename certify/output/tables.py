"""Runs and boxes as CSV. Each number is the shortest text for its double."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from certify.arithmetic.exact import Flags, Floats
from certify.model.system import Model
from certify.monitoring.replay import Rows
from certify.simulation.trace import Trace

BLOCK_ROWS = 4096


def _header(names: Sequence[str]) -> str:
    """A spreadsheet would run a name that starts like a formula, so such a name gets an apostrophe."""
    stream = io.StringIO()
    safe = [f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name for name in names]
    csv.writer(stream, lineterminator="\r\n").writerow(safe)
    return stream.getvalue().removesuffix("\r\n") + "\n"


def _box_names(model: Model) -> list[str]:
    return [f"{name}_{end}" for name in (*model.states, *model.unknown_inputs) for end in ("lower", "upper")]


def _interleaved(lower: Floats, upper: Floats) -> Floats:
    return np.stack([lower, upper], axis=2).reshape(len(lower), 2 * lower.shape[1])


def _lines(first: int, values: Floats, alarm: Flags | None = None) -> str:
    ends = [""] * len(values) if alarm is None else [",1" if raised else ",0" for raised in alarm.tolist()]
    rows = enumerate(zip(values.tolist(), ends, strict=True), first)
    return "".join(f"{k},{','.join(map(repr, row))}{end}\n" for k, (row, end) in rows)


def boxes_header(model: Model) -> str:
    return _header(["step", *_box_names(model), "alarm"])


def boxes(rows: Rows) -> str:
    return _lines(rows.first, _interleaved(rows.lower, rows.upper), rows.alarm)


def run(model: Model, trace: Trace) -> Iterator[str]:
    """A valid log: the inputs and outputs keep their names, and other columns give way to them."""
    logged = [*model.inputs, *model.outputs]

    def unique(name: str, suffix: str) -> str:
        return unique(name + suffix, suffix) if name in logged else name

    truths = [unique(name, "_true") for name in (*model.states, *model.unknown_inputs)]
    yield _header([unique("step", "_"), *logged, *truths, *(unique(name, "_") for name in _box_names(model))])
    lower, upper = (
        np.hstack([trace.state_lower, trace.input_lower]),
        np.hstack([trace.state_upper, trace.input_upper]),
    )
    table = np.hstack([trace.u, trace.y, trace.x, trace.d, _interleaved(lower, upper)])
    for first in range(0, len(table), BLOCK_ROWS):
        yield _lines(first, table[first : first + BLOCK_ROWS])
