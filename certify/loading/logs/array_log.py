"""A log of named arrays: a .mat or an .npz file. A row's number, from 1, serves as its line."""

import io
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Floats
from certify.base import limits
from certify.base.errors import InputError, excerpt
from certify.loading.errors import reporting_damage
from certify.loading.logs import columns, samples
from certify.loading.logs.columns import Wanted
from certify.loading.logs.dates import Dates
from certify.loading.logs.samples import Column, Remarks, Samples
from certify.loading.matrices import mat_file, octave_text

Arrays = dict[str, NDArray[Any]]


def check_size(size: int) -> None:
    limits.enforce(size, limits.LOG_FILE_BYTES, "the log's unpacked size so far", "save it as CSV")


def _vectors(path: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The fields of structs are `meas.Time`, and the columns of a matrix y are y1, y2, …."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        value = {field: [entry[field] for entry in value] for field in value[0]}  # a struct array
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _vectors(f"{path}.{field}", inner)
        return
    try:
        array = np.atleast_1d(np.squeeze(value))
    except ValueError:  # ragged, so no signal
        return
    if array.dtype.names:
        yield from _vectors(path, {field: array[field] for field in array.dtype.names})
    elif array.ndim == 1:
        yield path, array
    elif array.ndim == 2 and min(array.shape) <= limits.COMPONENTS:
        for j, column in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
            yield f"{path}{j}", column


def of_mat(data: bytes) -> Arrays:
    from scipy.io import matlab

    if data.startswith(mat_file.OTHER_FORMATS):
        problem = "v7.3, HDF5, gzip and Octave's binary format are not read"
        raise InputError(f"{problem}; write the log with save(…, '-v7'), or as CSV", "file")
    found: Arrays = {}
    with reporting_damage():
        size = 0
        for file in mat_file.split(data):
            size += mat_file.unpacked_size(file, limits.LOG_FILE_BYTES)
            check_size(size)
            for name, value in matlab.loadmat(io.BytesIO(file), simplify_cells=True).items():
                if isinstance(value, matlab.MatlabOpaque):
                    found["(a table or other object: save its columns as vectors)"] = np.empty(0)
                elif not name.startswith("__"):
                    found.update(_vectors(name, value))
    return found


def of_octave(content: str) -> Arrays:
    def loaded(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        fields = {}
        for name, load in value.items():
            try:
                fields[name] = loaded(load())
            except InputError as error:
                if error.code == "limit":
                    problem = "the log is too long for Octave's text format"
                    raise InputError(f"{problem}; write it with save(…, '-v7')", "limit") from None
        return fields

    with reporting_damage():
        variables = loaded(octave_text.variables(content))
    return {path: array for name, value in variables.items() for path, array in _vectors(name, value)}


def of_npz(data: bytes) -> Arrays:
    found: Arrays = {}
    with reporting_damage(), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                found.update(_vectors(name, archive[name]))
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                found[f"({name}: pickled objects, which are never loaded)"] = np.empty(0)
    return found


def _headers(paths: list[str], wanted: Wanted) -> list[str]:
    """A field goes by its own name, unless another has that name too or its whole path is asked for."""
    leaves = [path.rpartition(".")[2] for path in paths]
    counts, asked = Counter(leaves), (*wanted.headers, wanted.time)
    pairs = zip(paths, leaves, strict=True)
    return [path if path in asked or counts[leaf] > 1 else leaf for path, leaf in pairs]


def _numbers(path: str, array: NDArray[Any]) -> Floats:
    if array.dtype.kind not in "biuf":
        raise InputError(f"{excerpt(path)} does not hold real numbers; save a plain vector", "log")
    with np.errstate(over="ignore"):
        values = array.astype(float)
    if (huge := np.abs(values) >= limits.SAMPLE).any():
        row = int(huge.argmax()) + 1
        problem = f"row {row} of {excerpt(path)} is over the limit of {limits.SAMPLE:g}"
        raise InputError(f"{problem}; correct it, or store NaN if the sample is missing", "limit", line=row)
    return values


class ArrayLog:
    def __init__(self, arrays: Arrays, size: int, wanted: Wanted, remarks: Remarks) -> None:
        paths, self.size = list(arrays), size
        headers = _headers(paths, wanted)
        indices = columns.of_signals(headers, wanted, None)
        self.signals = [Column(paths[j], columns.unit_in(paths[j])) for j in indices]
        first = paths[indices[0]]
        self.lines = np.arange(1, len(arrays[first]) + 1)
        if not len(self.lines):
            raise InputError(f"{excerpt(first)} has no rows; add the samples", "log")
        names = headers if wanted.time else [path.rpartition(".")[2] for path in paths]
        times = [paths[j] for j in columns.of_time(names, [""] * len(paths), indices, wanted, None)]
        if wanted.time is None:  # a single date, or a sample time, is no column
            times = [path for path in times if len(arrays[path]) > 1]
        home = first.rpartition(".")[0]
        times.sort(key=lambda path: (path.rpartition(".")[0] != home, arrays[path].dtype.kind in "OUS"))
        for path in [paths[j] for j in indices] + times[:1]:
            if len(arrays[path]) != len(self.lines):
                problem = f"{excerpt(path)} has {len(arrays[path])} rows, but {first} has {len(self.lines)}"
                raise InputError(f"{problem}; save them on one time base, with NaN where missing", "log")
        self.values = np.column_stack([_numbers(paths[j], arrays[paths[j]]) for j in indices])
        self.time: Column | None = None
        self.times: Floats | None = None
        if times:
            self._read_time(times[0], arrays[times[0]], remarks)

    def _read_time(self, path: str, array: NDArray[Any], remarks: Remarks) -> None:
        self.time = Column(path, "s")
        if array.dtype.kind in "Mm":
            with reporting_damage():
                self.times = (array - array[0]) / np.timedelta64(1, "s")
        elif array.dtype.kind in "OUS":
            cells = array.astype(str).tolist() if array.dtype.kind == "S" else list(map(str, array))
            self.times = Dates(remarks).seconds(cells, self.lines)
        else:
            self.time = Column(path, columns.time_unit(path.rpartition(".")[2]))
            self.times = _numbers(path, array)

    def samples(self) -> Iterator[Samples]:
        for first in range(0, len(self.lines), samples.CHUNK_ROWS):
            part = slice(first, first + samples.CHUNK_ROWS)
            lines, times = self.lines[part], None if self.times is None else self.times[part]
            yield Samples(self.values[part], times, lines, self.size * int(lines[-1]) // len(self.lines))
