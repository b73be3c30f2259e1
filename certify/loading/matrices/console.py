"""Matrices as MATLAB and Octave print them, pasted from the console."""

import re

import numpy as np
from flint import fmpq

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.base.errors import InputError, excerpt
from certify.base.notes import Note
from certify.formulas import parser
from certify.loading import tables
from certify.loading.matrices.arrays import check_shape

NAME = re.compile(r"^\s*[A-Za-z][\w.]*[ \t]*=")
SCALE = re.compile(rf"({parser.NUMBER})\s*\*")
COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and) (\d{1,9}))?:?")
IGNORED = re.compile(
    r"(>>|octave:\d+>|[#%]).*|(Diagonal|Permutation) Matrix|\d+[×x]\d+ \w+ (matrix|array|(row|column) vector)"
)
ROW = re.compile(rf"(?:[+-]?(?>{parser.NUMBER})(?:/[0-9]+)?(?:\s+|$))++")
SPARSE = re.compile(r"\(\d+, ?\d+\)\s.*|Compressed Column Sparse.*")


def _lines(text: str) -> list[str]:
    lines = (tables.tidy(line) for line in text.split("\n"))
    return [line for line in lines if line and not IGNORED.fullmatch(line)]


def has_headings(text: str) -> bool:
    """Whether the text has a line that only a console prints above numbers."""
    return any(
        NAME.fullmatch(line) or SCALE.fullmatch(line) or COLUMNS.fullmatch(line) for line in _lines(text)
    )


def is_output(text: str) -> bool:
    """Whether the text is a console's output, and not a formula or a literal that spans lines."""
    lines = _lines(text)
    if any(SPARSE.fullmatch(line) for line in lines) or any(COLUMNS.fullmatch(line) for line in lines):
        return True
    body = _lines(NAME.sub("", "\n".join(lines)))
    rows = body[1:] if body and SCALE.fullmatch(body[0]) else body
    if has_headings(text) and rows and ROW.fullmatch(rows[0]) and len(rows[0].split()) > 1:
        return True
    return "\n" in text and len(" ".join(rows).split()) > 1 and all(ROW.fullmatch(row) for row in rows)


def read(text: str, key: str, warnings: list[Note]) -> Exact:
    lines = _lines(NAME.sub("", "\n".join(_lines(text))))
    scale = rational.ONE
    if lines and (match := SCALE.fullmatch(lines[0])):
        scale, lines = _number(match[1]), lines[1:]
    blocks = _blocks(lines)
    if len({len(block) for block in blocks}) != 1:
        raise InputError("the groups of columns differ in height; paste the whole output", "shape")
    words = np.hstack(blocks)
    check_shape(words.shape)
    matrix = exact.map_nonzero(lambda word: _number(word) * scale, words, rational.ZERO)
    if abs(matrix).max() > rational.LARGEST:
        raise InputError("an entry is over the limit of 1e308; use other units", "limit")
    if any(re.search(r"\.\d{4}", line) for line in lines):
        warnings.append(Note("console-output", key=key))
    return matrix


def _blocks(lines: list[str]) -> list[Exact]:
    """The words under each `Columns` heading. A narrow matrix has no heading, and is one block."""
    blocks: list[tuple[int, list[list[str]]]] = []  # each with its width
    for line in lines:
        if heading := COLUMNS.fullmatch(line):
            first, last = int(heading[1]), int(heading[2] or heading[1])
            if first != sum(width for width, _ in blocks) + 1:
                raise InputError(f"{excerpt(line)} is out of turn; paste the whole output", "shape")
            blocks.append((last - first + 1, []))
            continue
        _check_row(line)
        if not blocks:
            blocks.append((len(line.split()), []))
        width, rows = blocks[-1]
        if len(line.split()) != width:
            raise InputError(f"the row {excerpt(line)} needs {width} entries; paste it whole", "shape")
        rows.append(line.split())
        check_shape((len(rows), width))
    if not blocks or not all(rows for _, rows in blocks):
        raise InputError("a heading has no numbers below it; paste the whole output", "shape")
    return [np.array(rows, dtype=object) for _, rows in blocks]


def _check_row(line: str) -> None:
    if NAME.match(line):
        raise InputError(f"a second variable starts at {excerpt(line)}; keep only one", "matrix")
    if SPARSE.fullmatch(line):
        raise InputError("a sparse matrix's printout is not read; print full(…) of it", "matrix")
    if not ROW.fullmatch(line):
        raise InputError(f"{excerpt(line)} is not a row of finite real numbers; mend or remove it", "number")


def _number(word: str) -> fmpq:
    value = rational.parse(word.removeprefix("+"))
    if value is None:
        raise InputError(f"{excerpt(word)} is not a number from 1e-400 to 1e308; give one", "number")
    return value
