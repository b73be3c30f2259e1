"""A log in a workbook. Its sheet is turned into lines, and read as any text is."""

import csv
import io
import itertools
from collections.abc import Iterator
from datetime import timedelta
from typing import Any
from warnings import catch_warnings

from certify.base.errors import InputError, excerpt, listed
from certify.loading.errors import reporting_damage
from certify.loading.logs.columns import Wanted
from certify.loading.logs.samples import Remarks
from certify.loading.logs.text_log import HEAD_LINES, TextLog


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"0 days {minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).splitlines())


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = sheet.iter_rows(values_only=True)
    while True:
        with reporting_damage():
            batch = list(itertools.islice(rows, HEAD_LINES))
        if not batch:
            return
        yield from batch


def _lines(sheet: Any) -> Iterator[str]:
    width = 0
    for row in _rows(sheet):
        width = max(width, len(row))  # a row ends at its last filled cell
        cells, line = [_text(value) for value in row] + [""] * (width - len(row)), io.StringIO()
        csv.writer(line, delimiter=";", lineterminator="\n").writerow(cells if any(cells) else [])
        yield line.getvalue()


def _log(sheet: Any, file: io.BytesIO, wanted: Wanted, remarks: Remarks) -> TextLog:
    lines = _lines(sheet)
    return TextLog(lambda _: next(lines, ""), file.tell, wanted, remarks)


def read(data: bytes, wanted: Wanted, remarks: Remarks) -> TextLog:
    """The first sheet that has the signals' columns."""
    with catch_warnings(action="ignore"):
        import openpyxl

    file = io.BytesIO(data)
    with reporting_damage():
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    fitting, errors = [], []
    for sheet in sheets:
        try:
            _log(sheet, file, wanted, Remarks())
            fitting.append(sheet)
        except InputError as error:
            error.message = f"sheet {excerpt(sheet.title)}: {error.message}"
            errors.append(error)
    if not fitting:
        raise errors[0] if errors else InputError("the workbook has no sheet; check the path", "log")
    remarks.notes.append(f"The log is sheet {excerpt(fitting[0].title)}.")
    if others := [excerpt(sheet.title) for sheet in fitting[1:]]:
        remarks.warnings.append(f"These sheets have the same columns, and are not read: {listed(others)}.")
    return _log(fitting[0], file, wanted, remarks)
