"""A log of delimited text, read as a stream."""

import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base import limits, text
from certify.base.errors import InputError, counted, listed
from certify.loading import tables
from certify.loading.logs import cells as cell_rules
from certify.loading.logs import columns, dates, samples
from certify.loading.logs.cells import NUMBER, WHOLE_NUMBER
from certify.loading.logs.columns import Wanted
from certify.loading.logs.samples import Column, Integers, Remarks, Samples, time_error

HEAD_LINES, SAMPLE_LINES, UNIT_ROWS = 200, 1000, 3
PLAIN_CHARACTERS = 1 << 22  # are split at once, at most
BLANK = " \x1a\0"  # a logger that loses power may leave zero bytes

Row = list[str]


def lines_of(stream: "io.BufferedReader[io.FileIO]") -> io.TextIOWrapper:
    # A byte that does not decode can spoil only a cell that is ignored or refused.
    return io.TextIOWrapper(stream, text.encoding_of(stream.peek(1 << 16), whole=False), errors="replace")


def _cells(line: str, separator: str) -> Row:
    return next(tables.split([line.rstrip("\n")], separator, strict=False), [])


def _header(head: list[str], names: Sequence[str]) -> tuple[int, str, Row]:
    """The line, separator and cells that hold most of the names. A title above them is passed over."""
    options = []
    for number, line in enumerate(head, 1):
        for separator in tables.SEPARATORS:
            cells = _cells(line.lstrip("#% "), separator)
            found = sum(1 for name in names if columns.matching(cells, name))
            following = next((later for later in head[number:] if later.strip()), None)
            has_data = following is None or any(map(NUMBER.match, _cells(following, separator)))
            width = len(cells) if found else 0
            # Spaces separate only if nothing else does, since titles and names have them too.
            rank = found, has_data, separator != " ", width, -number
            options.append((rank, number, separator, cells))
            if rank[:3] == (len(names), True, True) and separator == ",":
                return max(options)[1:]
    return max(options)[1:]


def _is_empty(row: Row) -> bool:
    return not any(cell.strip(BLANK) for cell in row)


def _column(rows: list[Row], j: int) -> list[str]:
    return [row[j] for row in rows if j < len(row) and row[j].strip()]


class TextLog:
    def __init__(
        self,
        readline: Callable[[int], str],
        position: Callable[[], int],
        wanted: Wanted,
        remarks: Remarks,
        read: Callable[[int], str] | None = None,
    ) -> None:
        """`read` gives many characters of the same stream at once."""
        self.position, self.names, self.remarks = position, wanted.names, remarks
        self.unended_line = 0  # the last line, once it is known to lack its line end
        # Plain lines pass the CSV reader by. Those that were read ahead, and are not plain, wait for it.
        self.readline, self.read, self.passed, self.last_plain_line = readline, read, 0, 0
        self.ahead: deque[str] = deque()
        lines = self._bounded()
        head = list(itertools.islice(lines, HEAD_LINES + SAMPLE_LINES))
        if not any(line.strip() for line in head):
            problem = f"the log is empty; it needs a header with {listed(wanted.headers)}"
            raise InputError(problem, "log", line=1)
        self.start, self.separator, header = _header(head[:HEAD_LINES], wanted.headers)
        self.width = len(header)
        body = {n: _cells(line, self.separator) for n, line in enumerate(head, 1) if n > self.start}
        body = {n: row for n, row in body.items() if not _is_empty(row) and not self._is_comment(row)}
        body.pop(self.unended_line if len(body) > 1 else 0, None)  # it may be cut
        if self._has_row_names(body, head):
            header, self.width = ["", *header], self.width + 1
        self.indices = columns.of_signals(header, wanted, self.start)
        self.unit_lines = self._unit_lines(body, header)
        units = self._units(header, [body.pop(n) for n in self.unit_lines])
        self.sample = list(body.values())
        self.signals = [Column(header[j].strip(), units[j]) for j in self.indices]
        cells = (cell for j in self.indices for cell in _column(self.sample, j))
        self.mark = tables.decimal_mark(cells, self.separator if self.width > 1 else "")
        self._choose_time(columns.of_time(header, units, self.indices, wanted, self.start), header, units)
        # A row may leave out trailing notes. If it lacks a number, there is no telling which.
        numeric = [j for row in self.sample for j, cell in enumerate(row[: self.width]) if NUMBER.match(cell)]
        self.least_width = max([*numeric, *self.indices, *self.time_indices]) + 1
        self.rows = tables.split(itertools.chain(head[self.start :], lines), self.separator)
        self.head_lines, self.chunk_size = len(head), samples.CHUNK_ROWS * len("".join(head)) // len(head)

    @property
    def _line(self) -> int:
        """The last one that was split."""
        return int(self.start + self.passed + self.rows.line_num)

    def _bounded(self) -> Iterator[str]:
        number, most = 0, limits.LOG_LINE_CHARACTERS
        while line := self.ahead.popleft() if self.ahead else self.readline(most + 1):
            number += 1
            if line[-1] != "\n" or len(line) > most:
                limits.enforce(len(line), most, "the length of a line", "save the log as CSV")
                self.unended_line = number + self.passed
            yield line

    def _is_comment(self, cells: Row) -> bool:
        """Spreadsheets start their error values with # too."""
        if not cells:
            return False
        if len(cells) == 1 < self.width and cells[0].startswith("#"):
            return True
        return bool(re.match(r"\s*#(\s|$|[a-z])", cells[0])) and not cell_rules.is_missing(cells[0])

    def _has_row_names(self, body: dict[int, Row], head: list[str]) -> bool:
        """R's write.table gives them no header. They are quoted, or else count from 1."""
        rows = list(body.values())
        if any(len(row) != self.width + 1 for row in rows) or not _column(rows, self.width):
            return False
        names = [row[0] for row in rows]
        if all(head[n - 1].startswith('"') for n in body):
            return len(set(names)) == len(names)
        return len(names) > 1 and names == [str(k + 1) for k in range(len(names))]

    def _unit_lines(self, body: dict[int, Row], header: Row) -> list[int]:
        found = []
        timed = [j for j, cell in enumerate(header) if j not in self.indices and columns.is_time_name(cell)]
        for n, row in itertools.islice(body.items(), UNIT_ROWS):
            times = [cell for j in timed for cell in _column([row], j)]
            signals = [cell for j in self.indices for cell in _column([row], j)]
            if times:  # then a signal's unit may be 1
                is_units = not re.search(r"\d", "".join(times)) and any(map(cell_rules.is_word, times))
                is_units &= all(cell.strip() == "1" or not WHOLE_NUMBER.fullmatch(cell) for cell in signals)
            else:
                is_units = bool(signals) and all(map(cell_rules.is_word, signals))
            is_bracketed = all(columns.UNIT.fullmatch(cell) for cell in row if cell.strip())
            if not (is_units or is_bracketed):
                break
            found.append(n)
            self.remarks.notes.append(f"Line {n} is read as units or labels, not as a sample.")
        return found

    @staticmethod
    def _units(header: Row, rows: list[Row]) -> list[str]:
        below = [next(iter(_column(rows, j)), "").strip() for j in range(len(header))]
        pairs = zip(header, below, strict=True)
        return [columns.unit_in(name) or columns.unit_in(cell) or cell for name, cell in pairs]

    def _choose_time(self, candidates: list[int], header: Row, units: list[str]) -> None:
        """Numbers are best. A date and a time of day in two columns are one time."""
        firsts = {j: cells[0] for j in candidates if (cells := _column(self.sample, j))}
        numeric = [j for j, cell in firsts.items() if WHOLE_NUMBER.fullmatch(cell)]
        clocks = [j for j, cell in firsts.items() if dates.is_time_of_day(cell)]
        moments = [j for j, cell in firsts.items() if ":" in cell and j not in clocks]
        days = [j for j in firsts if j not in (*numeric, *clocks, *moments)]
        if len(firsts) > 1:  # 20240131 is no running time
            numeric = [j for j in numeric if header[j].strip().casefold() not in ("date", "datum")]
        self.time_indices = numeric[:1] or moments[:1] or days[:1] + clocks[:1]
        self.dates = None if numeric else dates.Dates(self.remarks)
        self.time: Column | None = None
        if self.time_indices:
            j = self.time_indices[0]
            name = " and ".join(header[k].strip() for k in self.time_indices)
            self.time = Column(name, columns.time_unit(header[j], units[j]) if numeric else "s")
            cells = _column(self.sample, j)
            own_mark = "." if "." in "".join(cells) else self.mark
            self.time_mark = "," if tables.decimal_mark(cells, self.separator) == "," else own_mark

    def _is_cut(self, cells: Row) -> bool:
        """For a last line without a line end."""
        j = len(cells) - 1
        if len(cells) < self.least_width:
            return True
        if j in self.indices or (j in self.time_indices and self.dates is None):
            return cell_rules.looks_cut(cells[j].rstrip(BLANK), _column(self.sample, j))
        return j in self.time_indices and any(len(cells[j]) < len(c) for c in _column(self.sample[-1:], j))

    def _misfit(self, cells: Row, line: int) -> InputError:
        remedy = "keep every separator, also around a missing value"
        if len(cells) > self.width:
            remedy = "with decimal commas, separate cells by semicolons"
        problem = f"row {line} has {counted(len(cells), 'cell')}, but the header has {self.width}"
        return InputError(f"{problem}; {remedy}", "log", line=line)

    def _records(self) -> Iterator[tuple[Row, int]]:
        """The rows that are samples, each with its line."""
        rows, start, width = self.rows, self.start, self.width
        last_unit_line = max(self.unit_lines, default=0)
        short: tuple[Row, int] | None = None  # forgiven if it is the last row
        line, first_line, empty, skipped = start, 0, 0, 0
        try:
            for cells in rows:
                line = self._line
                is_plain = len(cells) == width and cells[0][:1] not in "# \x1a\0"
                if not is_plain or line == self.unended_line or line <= last_unit_line:
                    if line in self.unit_lines or self._is_comment(cells):
                        continue
                    if _is_empty(cells) and not (width == 1 and cells == [""]):
                        empty += 1
                        continue
                    if not _is_empty(cells[width:]):
                        raise self._misfit(cells, line)
                    is_cut = line == self.unended_line and self._is_cut(cells)
                    if short is None and (is_cut or len(cells) < self.least_width):
                        short = cells, line
                        continue
                    cells[-1] = cells[-1].rstrip(BLANK)
                if short is not None:
                    raise self._misfit(*short)
                skipped += empty if first_line else 0
                first_line, empty = first_line or line, 0
                yield cells, line
        except csv.Error:
            line = max(line, self.last_plain_line)
            if short is not None or line + 1 != self.unended_line:
                raise
            short = [], line + 1  # cut inside quotes
        if not first_line:
            raise InputError("the log has a header but no rows that are whole; add them", "log", line=start)
        if short is not None:
            self.remarks.warnings.append(f"The last row (line {short[1]}) looks cut short, and is left out.")
        if skipped and self.time is None:
            self.remarks.warnings.append(
                f"Skipped {counted(skipped, 'empty row')} between samples. "
                "If a sample is missing there, the boxes are wrong."
            )

    def _times(self, parts: list[Row], lines: Integers) -> Floats:
        if self.dates is not None:
            return self.dates.seconds([" ".join(cells) for cells in zip(*parts, strict=True)], lines)
        try:
            return cell_rules.numbers(parts[0], self.time_mark, "of time", lines)
        except InputError as error:
            problem = error.message.removesuffix(f"; {cell_rules.IF_MISSING}")
            raise time_error(problem, error.line or self.start) from None

    def _is_plain(self, text: str) -> bool:
        """Whether each line is a whole sample, which the CSV reader would only split at its separators."""
        separator = self.separator
        if separator == " " or not text.endswith("\n") or any(odd in text for odd in '"\0\r'):
            return False
        codes = np.frombuffer(f"\n{text}".encode(), np.uint8)
        ends, splits = np.flatnonzero(codes == ord("\n")), np.flatnonzero(codes == ord(separator))
        return bool(
            (np.diff(np.searchsorted(splits, ends)) == self.width - 1).all()
            and np.diff(ends).max() <= min(csv.field_size_limit(), limits.LOG_LINE_CHARACTERS)
            and not np.isin(codes[ends[:-1] + 1], list(f"#\n{BLANK}{separator}".encode())).any()
            and not (codes[splits + 1] == ord(" ")).any()
        )

    def _plain_columns(self, used: list[int]) -> tuple[list[Row], Integers] | None:
        """Those of the next lines, if all are plain. It is called only after a row that was a sample."""
        is_next = not (self.ahead or self.unended_line or self._line < self.head_lines)
        if self.read is None or not is_next or self.chunk_size > PLAIN_CHARACTERS:
            return None
        text = self.read(self.chunk_size) + self.readline(limits.LOG_LINE_CHARACTERS + 1)
        if not self._is_plain(text):
            self.ahead.extend(io.StringIO(text))
            return None
        cells, first = text[:-1].replace("\n", self.separator).split(self.separator), self._line + 1
        self.passed += len(cells) // self.width
        self.last_plain_line = self._line
        return [cells[j :: self.width] for j in used], np.arange(first, self._line + 1)

    def _columns(self, used: list[int]) -> Iterator[tuple[list[Row], Integers]]:
        """The cells of these columns in each chunk of rows, and the rows' lines."""
        records = self._records()
        while True:
            picked: Row = []  # row after row, so that no unused cell is kept
            numbers = []
            for cells, line in itertools.islice(records, samples.CHUNK_ROWS):
                picked += [cells[j] for j in used]
                numbers.append(line)
            if not numbers:
                return
            yield [picked[k :: len(used)] for k in range(len(used))], np.array(numbers)
            while len(numbers) == samples.CHUNK_ROWS and (plain := self._plain_columns(used)):
                yield plain

    def samples(self) -> Iterator[Samples]:
        count = len(self.indices)
        for parts, lines in self._columns(self.indices + self.time_indices):
            named = zip(parts[:count], self.names, strict=True)
            values = np.column_stack([cell_rules.numbers(c, self.mark, name, lines) for c, name in named])
            times = self._times(parts[count:], lines) if self.time is not None else None
            yield Samples(values, times, lines, self.position())
