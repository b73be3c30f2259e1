"""Recorded inputs and outputs, read as a stream."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits, text
from certify.base.errors import InputError, excerpt, listed
from certify.loading import tables
from certify.loading.scope import key_of

HEAD_LINES, SAMPLE_LINES, CHUNK_ROWS = 200, 1000, 4096
NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
UNIT = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\))$")


class Chunk(NamedTuple):
    values: Floats  # a row for each step, a column for each name
    lines: list[int]
    bytes_read: int


def _columns(cells: list[str], name: str) -> list[int]:
    """The columns with this name: as it is; else in any letter case; else before a unit in brackets."""
    cells = [key_of(cell.strip().removeprefix("'")) for cell in cells]
    name = key_of(name)
    tests = cells, [cell.casefold() for cell in cells], [UNIT.sub("", cell).casefold() for cell in cells]
    for wanted, spelled in zip((name, name.casefold(), name.casefold()), tests, strict=True):
        if wanted in spelled:
            return [j for j, cell in enumerate(spelled) if cell == wanted]
    return []


def _cells(line: str, separator: str) -> list[str]:
    return next(tables.split([line.rstrip("\n")], separator, strict=False), [])


def _header(head: list[str], names: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line, separator and cells that hold most of the names. A title above them is passed over."""
    options = []
    for number, line in enumerate(head, 1):
        for separator in tables.SEPARATORS:
            cells = _cells(line.lstrip("#% "), separator)
            found = sum(1 for name in names if _columns(cells, name))
            following = next((later for later in head[number:] if later.strip()), None)
            has_data = following is None or any(map(NUMBER.match, _cells(following, separator)))
            width = len(cells) if found else 0
            # Spaces separate only if nothing else does, since titles and names have them too.
            rank = found, has_data, separator != " ", width, -number
            options.append((rank, number, separator, cells))
            if rank[:3] == (len(names), True, True) and separator == ",":
                return max(options)[1:]
    return max(options)[1:]


class Log:
    def __init__(self, stream: "io.BufferedReader[io.FileIO]", names: Sequence[str]) -> None:
        self.raw, self.names, self.empty_rows = stream, names, 0
        encoding = text.encoding_of(stream.peek(1 << 16), whole=False)
        # A byte that does not decode can spoil only a cell that is ignored or refused.
        self.text = io.TextIOWrapper(stream, encoding, errors="replace")  # dropping it would close the file
        lines = self._bounded(self.text)
        head = list(itertools.islice(lines, HEAD_LINES + SAMPLE_LINES))
        if not any(line.strip() for line in head):
            raise InputError(f"the log is empty; it needs a header with {listed(names)}", "log", line=1)
        self.start, self.separator, header = _header(head[:HEAD_LINES], names)
        self.width, self.indices = len(header), self._indices(header)
        sample = list(tables.split(head[self.start :], self.separator, strict=False))
        # A row may leave out trailing notes. If it lacks a number, there is no telling which.
        numeric = [j for row in sample for j, cell in enumerate(row[: self.width]) if NUMBER.match(cell)]
        self.least_width = max([*numeric, *self.indices]) + 1
        cells = (row[j] for row in sample for j in self.indices if j < len(row))
        self.mark = tables.decimal_mark(cells, self.separator if self.width > 1 else "")
        self.rows = tables.split(itertools.chain(head[self.start :], lines), self.separator)

    @staticmethod
    def _bounded(stream: io.TextIOWrapper) -> Iterator[str]:
        while line := stream.readline(limits.LOG_LINE_CHARACTERS + 1):
            limits.enforce(
                len(line), limits.LOG_LINE_CHARACTERS, "the length of a line", "save the log as CSV"
            )
            yield line

    def _indices(self, header: list[str]) -> list[int]:
        found = {name: _columns(header, name) for name in self.names}
        if missing := [name for name, columns in found.items() if not columns]:
            has = listed(map(excerpt, header)) or "no header"
            remedy = "name a column after each input and output"
            raise InputError(
                f"the log has no column {listed(missing)} (it has {has}); {remedy}", "log", line=self.start
            )
        indices = [j for columns in found.values() for j in columns]
        for name, columns in found.items():
            if len(columns) > 1 or indices.count(columns[0]) > 1:
                raise InputError(
                    f"it is unclear which column is {name}; rename one", "ambiguous", line=self.start
                )
        return indices

    def _is_comment(self, cells: list[str]) -> bool:
        """Spreadsheets start their error values with # too."""
        return bool(cells) and bool(
            re.match(r"\s*#(\s|$|[a-z])", cells[0]) or (len(cells) == 1 < self.width and cells[0][:1] == "#")
        )

    def _row(self, cells: list[str], line: int) -> list[float] | None:
        """The careful reading of a row that the quick one could not settle."""
        if not any(cell.strip(" \x1a") for cell in cells) and not (self.width == 1 and cells == [""]):
            return None
        is_units = line == self.start + 1 and all(UNIT.fullmatch(cell) for cell in cells if cell.strip())
        if is_units or self._is_comment(cells):
            return None
        filled = max((j + 1 for j, cell in enumerate(cells) if cell.strip()), default=0)
        if filled > self.width or max(self.indices) < len(cells) < self.least_width:
            problem = f"row {line} has {len(cells)} cells, but the header has {self.width}"
            remedy = (
                "with decimal commas, separate cells by semicolons" if filled > self.width else "fill it in"
            )
            raise InputError(f"{problem}; {remedy}", "log", line=line)
        values = []
        for name, j in zip(self.names, self.indices, strict=True):
            try:
                values.append(float(tables.with_point(cells[j] if j < len(cells) else "", self.mark)))
                if abs(values[-1]) >= limits.SAMPLE:
                    raise InputError(f"the value is over the limit of {limits.SAMPLE:g}; mend it", "limit")
            except InputError as error:
                raise InputError(
                    f"row {line}, column {name}: {error.message}", error.code, line=line
                ) from None
        return values

    def chunks(self) -> Iterator[Chunk]:
        rows: list[list[float]] = []
        lines: list[int] = []
        other_mark, gap = "." if self.mark == "," else ",", None
        for cells in self.rows:
            line = self.start + self.rows.line_num
            values = None
            if len(cells) == self.width and not cells[0].startswith("#"):
                joined = "\t".join([cells[j] for j in self.indices])
                if other_mark not in joined and "_" not in joined and joined.isascii():
                    try:
                        values = list(map(float, joined.replace(",", ".").split("\t")))
                    except ValueError:
                        values = None
            if not values or len(values) != len(self.names) or not math.hypot(*values) < limits.SAMPLE:
                values = self._row(cells, line)
            if values is None:
                gap = gap if gap is None or self._is_comment(cells) else gap + 1
                continue
            self.empty_rows, gap = self.empty_rows + (gap or 0), 0
            rows.append(values)
            lines.append(line)
            if len(rows) == CHUNK_ROWS:
                yield Chunk(np.array(rows), lines, self.raw.tell() if self.raw.seekable() else 0)
                rows, lines = [], []
        if gap is None:
            raise InputError("the log has a header but no rows; add the samples", "log", line=self.start)
        if rows:
            yield Chunk(np.array(rows), lines, self.raw.tell() if self.raw.seekable() else 0)


@contextmanager
def opened(path: Path, names: Sequence[str]) -> Iterator[Log]:
    with text.in_file(path):
        try:
            stream = io.BufferedReader(io.FileIO(path), 1 << 16)
        except OSError as error:
            raise text.unreadable(path, error) from None
        with stream:
            try:
                yield Log(stream, names)
            except csv.Error as error:
                raise InputError(
                    f"this is not CSV ({error}); look for a quote that is not closed", "log"
                ) from None
