"""Matrices from .mat, .npy, .npz and .csv files, and from NumPy arrays."""

import csv
import io
import math
import re
import warnings
import zipfile
from pathlib import PurePath
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from certify.arithmetic import exact, rational
from certify.arithmetic.exact import Exact
from certify.loading import tables, text
from certify.model import limits
from certify.model.errors import InputError, excerpt, listed, suggestion


def of_array(array: NDArray[Any]) -> Exact:
    """Each number as the shortest decimal that rounds to it, so a stored 0.1 equals a typed 0.1."""
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf" or array.ndim > 2:
        found = f"{array.ndim} dimensions of {array.dtype.name}"
        raise InputError(f"expected a matrix of real numbers, found {found}; save a plain matrix", "matrix")
    _check_shape(array.shape)
    if array.dtype.itemsize > 8:
        with np.errstate(over="ignore"):
            array = array.astype(float)
    if not np.isfinite(array).all():
        at = tuple(int(i) + 1 for i in np.argwhere(~np.isfinite(np.atleast_2d(array)))[0])
        raise InputError(f"entry {at} is not a finite number; give one", "number")
    if array.dtype.kind != "f":
        return exact.map_nonzero(lambda entry: fmpq(int(entry)), array, rational.ZERO)
    kind = float if array.dtype.itemsize >= 8 else array.dtype.type
    return exact.map_nonzero(lambda entry: rational.parse(str(kind(entry))), array, rational.ZERO)


def _check_shape(shape: tuple[int, ...]) -> None:
    limits.enforce(max(shape, default=1), limits.COMPONENTS, "the matrix's size so far", "reduce the model")
    limits.enforce(math.prod(shape), limits.COMPONENTS**2, "the count of entries", "save a plain matrix")


def readings(name: str, data: bytes, variable: str | None, key: str) -> list[Exact]:
    """The ways to read the file: one, or two where commas could be decimal marks."""
    suffix = PurePath(name).suffix.lower()
    if suffix not in (".mat", ".npz", ".npy", ".csv", ".tsv", ".txt", ".dat"):
        raise InputError(f"cannot read {excerpt(name)}; use a .mat, .npy, .npz or .csv file", "file")
    if variable is not None and suffix not in (".mat", ".npz"):
        raise InputError(f"a {suffix} file has no variables; remove `variable`", "file")
    if suffix not in (".mat", ".npz", ".npy"):
        return _csv(text.decode(data))
    try:
        with warnings.catch_warnings(action="ignore"):
            array = _mat(data, variable, key) if suffix == ".mat" else _numpy(data, variable, key)
    except InputError:
        raise
    except Exception as error:  # these readers raise a dozen kinds on damaged files
        cause = (
            "it holds pickled objects, which are never loaded" if "pickle" in str(error) else "it is damaged"
        )
        raise InputError(f"cannot read the file, as {cause}; save the numbers again", "file") from None
    return [of_array(array)]


def _choose(names: list[str], variable: str | None, key: str) -> str:
    if variable is None and (key in names or (len(names) == 1 and names[0] not in set("ABCDGHLN"))):
        return key if key in names else names[0]
    if variable is None:
        raise InputError(f"the file holds {listed(names) or 'nothing'}; choose one with `variable`", "file")
    if variable not in names:
        raise InputError(f"there is no variable {excerpt(variable)}; {suggestion(variable, names)}", "file")
    return variable


def _mat(data: bytes, variable: str | None, key: str) -> NDArray[Any]:
    from scipy import io as matlab
    from scipy import sparse

    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise InputError("v7.3 and text .mat files are not read; write it with save(…, '-v7')", "file")
    shapes = {name: (shape, kind) for name, shape, kind in matlab.whosmat(io.BytesIO(data))}
    name = _choose(list(shapes), variable, key)
    shape, kind = shapes[name]
    if kind in ("struct", "cell", "object", "char", "function", "opaque"):
        raise InputError(
            f"{name} is a {kind}, not a matrix; save the matrix as a variable of its own", "matrix"
        )
    _check_shape(shape)
    value = matlab.loadmat(io.BytesIO(data), variable_names=[name])[name]
    if sparse.issparse(value):
        value = value.tocsc()
        value.check_format()
        value = value.toarray()
    return np.asarray(value)


def _numpy(data: bytes, variable: str | None, key: str) -> NDArray[Any]:
    if zipfile.is_zipfile(io.BytesIO(data)) and data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
            member = members[_choose(list(members), variable, key)]
            limits.enforce(
                member.file_size, limits.MATRIX_FILE_BYTES, "its unpacked size", "reduce the model"
            )
            data = archive.read(member)
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, _ = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    _check_shape(shape)
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _is_label(cell: str) -> bool:
    """Whether the cell is empty or a word, and not some spelling of a missing or broken number."""
    return not cell.strip() or bool(
        re.match(r"\s*#?[\[(]?(?!(nan|inf|n/a|na|nv|pi)\b)[^\W\d]", cell, re.IGNORECASE)
    )


def _csv(content: str) -> list[Exact]:
    rows = content.split("\n", 3 * limits.COMPONENTS)
    lines = {n: line for n, line in enumerate(rows, 1) if not re.match(r"\s*(#\s|%|sep=|$)", line)}
    numeric = _numeric(lines)
    columns = max((numeric[0].count(mark) for mark in ";\t|"), default=0) if numeric else 0
    _check_shape((len(numeric), columns or sum(line.count(",") for line in numeric[:1])))
    if all(line.rstrip().endswith(";") and line.count(";") == 1 for line in numeric):  # MATLAB's rows
        lines = {n: line.rstrip().removesuffix(";") for n, line in lines.items()}
        numeric = _numeric(lines)
    separator = next((s for s in tables.SEPARATORS if any(s in line.strip(" ") for line in numeric)), ",")
    found = []
    one_column = separator == "," and all(re.fullmatch(r"\s*[-+−]?\d+(,\d*[1-9])?\s*", x) for x in numeric)
    if one_column and any("," in line for line in numeric):
        found.append(_table(lines, ";"))
        if not all(re.search(r",[1-9]", line) for line in numeric):
            return found
    return [*found, _table(lines, separator)]


def _numeric(lines: dict[int, str]) -> list[str]:
    """The lines whose last cell is no word."""
    ends = (re.split(r"[;,\t| ]", line.rstrip(';,\t|" ')[-100:])[-1].strip('"') for line in lines.values())
    return [line for line, end in zip(lines.values(), ends, strict=True) if not _is_label(end)]


def _table(lines: dict[int, str], separator: str) -> Exact:
    try:
        rows = {n: next(tables.split([line], separator)) for n, line in lines.items()}
    except csv.Error as error:
        raise InputError(f"this is not CSV ({error}); save it again", "file") from None
    rows = {n: cells for n, cells in rows.items() if any(cell.strip() for cell in cells)}
    indexed = has_header = False
    for n, cells in list(rows.items()):  # titles and a header
        numbered = not cells[0].strip() and cells[1:] == [str(j) for j in range(len(cells) - 1)]
        if not (numbered or all(map(_is_label, cells))):
            break
        indexed, has_header = not cells[0].strip(), True
        del rows[n]
    if not rows:
        raise InputError("the file holds no numbers; check the path", "file")
    names = [cells[0].strip() for cells in rows.values()]
    start = int(indexed or not any(names) or (has_header and all(map(_is_label, names))))
    width = max(j + 1 for cells in rows.values() for j, cell in enumerate(cells) if cell.strip())
    _check_shape((len(rows), width - start))
    mark = tables.decimal_mark((cell for cells in rows.values() for cell in cells), separator)
    matrix = exact.zeros(len(rows), width - start)
    for i, (n, cells) in enumerate(rows.items()):
        for j, cell in enumerate([*cells, *[""] * (width - len(cells))][start:width]):
            try:
                matrix[i, j] = _number(tables.with_point(cell, mark))
            except InputError as error:
                raise InputError(f"line {n}, column {start + j + 1}: {error.message}", error.code) from None
    return matrix


def _number(decimal: str) -> fmpq:
    # savetxt writes the double 0.1 as 1.000000000000000056e-01.
    if re.fullmatch(r"-?\d\.\d{18}e[+-]\d+", decimal) and f"{float(decimal):.18e}" == decimal:
        decimal = repr(float(decimal))
    value = rational.parse(decimal)
    if value is None or abs(value) > rational.LARGEST:
        raise InputError(f"{excerpt(decimal)} is over the limit of 1e308; use other units", "limit")
    return value
