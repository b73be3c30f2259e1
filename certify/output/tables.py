"""Runs and boxes as CSV. Each number is the shortest text for its double."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from certify.arithmetic.exact import Floats
from certify.model.system import Model
from certify.monitoring.replay import Rows
from certify.output.text import episodes
from certify.simulation.trace import Trace

BLOCK_ROWS = 4096


def _text(names: Sequence[str]) -> str:
    """A spreadsheet would run a name that starts like a formula, so such a name gets an apostrophe."""
    stream = io.StringIO()
    safe = [f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name for name in names]
    csv.writer(stream, lineterminator="\r\n").writerow(safe)
    return stream.getvalue().removesuffix("\r\n")


def _header(names: Sequence[str]) -> str:
    return _text(names) + "\n"


def _box_names(model: Model) -> list[str]:
    return [f"{name}_{end}" for name in (*model.states, *model.unknown_inputs) for end in ("lower", "upper")]


def _interleaved(lower: Floats, upper: Floats) -> Floats:
    return np.stack([lower, upper], axis=2).reshape(len(lower), 2 * lower.shape[1])


def _lines(steps: Iterable[int], values: Floats, ends: Iterable[str]) -> str:
    rows = zip(steps, values.tolist(), ends, strict=False)
    return "".join(f"{k},{','.join(map(repr, row))}{end}\n" for k, row, end in rows)


def boxes_header(model: Model) -> str:
    return _header(["step", *_box_names(model), "alarm", "trusted", "cause"])


def boxes(model: Model, rows: Rows) -> str:
    ends = [",0,1," if trusted else ",0,0," for trusted in rows.trusted.tolist()]
    for row in np.flatnonzero(rows.alarm).tolist():
        cause = episodes.cause(model, rows.finding(row))
        ends[row] = f",1,0,{cause and _text([cause])}"
    return _lines(rows.steps.tolist(), _interleaved(rows.lower, rows.upper), ends)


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
        yield _lines(itertools.count(first), table[first : first + BLOCK_ROWS], itertools.repeat(""))
