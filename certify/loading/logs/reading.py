"""A log of any kind, as samples on the plant's steps."""

import csv
import io
import itertools
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from certify.arithmetic.exact import Flags
from certify.arithmetic.interval import WHOLE
from certify.base import limits, text
from certify.base.errors import InputError, counted, excerpt, listed, suggestion
from certify.loading.errors import reporting_damage
from certify.loading.logs import array_log, clock, rates, sheet_log, text_log
from certify.loading.logs.columns import Wanted, unit_in
from certify.loading.logs.resampling import Resampler
from certify.loading.logs.samples import IGNORE_TIME, Chunk, Column, Remarks, Source, Tally
from certify.loading.matrices import mat_file, octave_text
from certify.model.system import Model
from certify.proof.problem import LogKeys

__all__ = ["Chunk", "Log", "Options", "opened"]

ZIP = b"PK\x03\x04"
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or a locked workbook",
    b"\x93NUMPY": ".npy",
    b"PAR1\x15": "Parquet",
}


@dataclass(frozen=True)
class Options:
    time: str | None = None  # a header; "none" ignores time, and None looks for a usual name
    columns: Mapping[str, str] = field(default_factory=dict)
    resample: bool = False

    @staticmethod
    def of(keys: LogKeys, time: str | None, column_flags: Sequence[str], resample: bool) -> "Options":
        """The flags win over the system file."""
        flagged: dict[str, str] = {}
        for flag in column_flags:
            name, _, header = (part.strip() for part in flag.partition("="))
            if not name or not header:
                raise InputError(f"--column {excerpt(flag)} is not NAME=HEADER, as in V=Voltage", "usage")
            if flagged.setdefault(name, header) != header:
                raise InputError(f"--column gives {excerpt(name)} twice; remove one", "usage")
        return Options(keys.time if time is None else time, keys.columns | flagged, resample)


class Log:
    """`notes` and `warnings` are complete after the last chunk."""

    def __init__(self, source: Source, model: Model, options: Options, remarks: Remarks) -> None:
        self._source, self._model, self._options, self._remarks = source, model, options, remarks
        self.notes, self.warnings = remarks.notes, remarks.warnings
        self._names = (*model.inputs, *model.outputs)
        served = (f"{name} from {_shown(c)}" for name, c in zip(self._names, source.signals, strict=True))
        self.notes.append(f"Read {', '.join(served)}.")
        if source.time is not None:
            self.notes.append(f"The time is {_shown(source.time)}.")
        elif (options.time or "").casefold() == "none":
            self.notes.append("Time is ignored, so each row is one step.")
        else:
            self.notes.append("No time column is found, so each row is one step.")
        if options.resample and source.time is None:
            raise InputError("--resample needs the log's time; name its column with --time", "log-time")

    def chunks(self) -> Iterator[Chunk]:
        missing, gaps, lost, last = [Tally() for _ in self._names], Tally(), 0, -1
        for chunk in self._on_steps():
            lines, jumps = np.array(chunk.lines), np.diff(chunk.steps, prepend=last) - 1
            self._check_inputs(chunk, jumps > 0)
            for tally, is_missing in zip(missing, np.isnan(chunk.values).T, strict=True):
                tally.add(lines[is_missing])
            gaps.add(lines[jumps > 0])
            lost, last = lost + int(jumps.sum()), int(chunk.steps[-1])
            yield chunk
        if found := {name: t for name, t in zip(self._names, missing, strict=True) if t.count}:
            total, line = sum(t.count for t in found.values()), min(t.line for t in found.values())
            each = listed(f"{tally.count:,} of {name}" for name, tally in found.items())
            self.warnings.append(f"{counted(total, 'missing value')} ({each}), the first on line {line}.")
        if gaps.count:
            self.warnings.append(
                f"{counted(gaps.count, 'gap')} in time with {counted(lost, 'missing step')}, "
                f"the first before line {gaps.line}."
            )

    def _on_steps(self) -> Iterator[Chunk]:
        parts, time = self._source.samples(), self._source.time
        if time is None:
            count = 0
            for values, _, lines, bytes_read in parts:
                yield Chunk(values, np.arange(count, count + len(lines)), lines.tolist(), bytes_read)
                count += len(lines)
            return
        dt = None if self._model.discretization is None else float(self._model.discretization.dt)
        resample, head = self._options.resample, list(itertools.islice(parts, 2))
        pace = rates.pace_of(np.concatenate([part.times for part in head if part.times is not None]))
        if pace is None:  # there is one time only
            step = usual = dt or 1.0
        elif dt is None:
            step = usual = pace.step
            self.notes.append(f"The plant has no dt, so its step is taken to be the log's usual {step:.6g}.")
        else:
            step = rates.plant_step(pace, dt, time, resample, int(head[0].lines[0]), self._remarks)
            usual = pace.step
        # Among many rows to a step, it matters little which of two at one time is right.
        ordered = clock.in_order(itertools.chain(head, parts), usual < step / 2, self._remarks)
        if resample:
            resampler = Resampler(self._model, step, usual)
            self.notes.append(resampler.assumptions())
            yield from resampler.chunks(ordered)
        else:
            yield from clock.stepped(ordered, step, dt)

    def _check_inputs(self, chunk: Chunk, follows_gap: Flags) -> None:
        """A missing input is anywhere in its range, so it needs one."""
        inputs, ranges = self._model.inputs, self._model.extras.input_ranges
        free = [j for j in range(len(inputs)) if not ranges.get(j, WHOLE).is_bounded]
        is_missing = np.isnan(chunk.values[:, free]) | follows_gap[:, None]
        if not is_missing.any():
            return
        at = int(is_missing.any(axis=1).argmax())
        names = [inputs[j] for j, absent in zip(free, is_missing[at], strict=True) if absent]
        entries = ", ".join(f"{_as_key(name)}: [LOW, HIGH]" for name in names)
        where = "in the gap before this row" if follows_gap[at] else "in this row"
        message = f"{listed(names)}: missing {where}, and without a bounded range that could stand for it; "
        message += f"add `domain: {{{entries}}}` to the system file, with the least and greatest values"
        if follows_gap[at]:
            message += f". {IGNORE_TIME}"
        raise InputError(message, "missing-value", line=chunk.lines[at])


def _as_key(name: str) -> str:
    return name if name.replace(" ", "_").isidentifier() else json.dumps(name, ensure_ascii=False)


def _shown(column: Column) -> str:
    if not column.unit or unit_in(column.header):
        return excerpt(column.header)
    return f"{excerpt(column.header)} in {excerpt(column.unit)[1:-1]}"


def _wanted(model: Model, options: Options) -> Wanted:
    names = (*model.inputs, *model.outputs)
    for name in options.columns:
        if name not in names:
            raise InputError(
                f"--column: {excerpt(name)} is no input or output; {suggestion(name, names)}", "usage"
            )
    if options.resample and model.discretization is None:
        raise InputError("--resample needs a dt, and this plant is discrete; remove the flag", "usage")
    headers = tuple(options.columns.get(name, name) for name in names)
    return Wanted(names, headers, options.time, (*model.states, *model.unknown_inputs))


def _source(
    stream: "io.BufferedReader[io.FileIO]", suffix: str, wanted: Wanted, remarks: Remarks, stack: ExitStack
) -> Source:
    """The first bytes tell the kind. Only version 4 of .mat has no mark, and needs its suffix."""
    start = stream.peek(1 << 16)
    for mark, kind in OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(
                f"this is {kind}, which is not read; save it as CSV, .xlsx, .npz or .mat", "file"
            )
    is_mat = start.startswith((b"MATLAB 5.0 MAT-file", *mat_file.OTHER_FORMATS))
    is_mat |= suffix == ".mat" and b"\0" in start[:200] and not start.startswith(tuple(text.MARKS))
    is_octave = suffix == ".mat" and not is_mat and octave_text.is_octave(start.decode("latin-1"))
    if not (is_mat or is_octave or start.startswith(ZIP)):
        lines = stack.enter_context(text_log.lines_of(stream))
        position = stream.tell if stream.seekable() else lambda: 0
        return text_log.TextLog(lines.readline, position, wanted, remarks, lines.read)
    data = stream.read(limits.LOG_FILE_BYTES + 1)
    array_log.check_size(len(data))
    if data.startswith(ZIP):
        with reporting_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            array_log.check_size(sum(member.file_size for member in archive.infolist()))
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return sheet_log.read(data, wanted, remarks)
        if not any(member.endswith(".npy") for member in members):
            raise InputError("this archive is neither .xlsx nor .npz; save the log as CSV", "file")
        arrays = array_log.of_npz(data)
    else:
        arrays = array_log.of_mat(data) if is_mat else array_log.of_octave(text.decode(data))
    return array_log.ArrayLog(arrays, len(data), wanted, remarks)


@contextmanager
def opened(path: Path, model: Model, options: Options) -> Iterator[Log]:
    wanted, remarks = _wanted(model, options), Remarks()
    with text.in_file(path), ExitStack() as stack:
        try:
            stream = stack.enter_context(io.BufferedReader(io.FileIO(path), 1 << 16))
        except OSError as error:
            raise text.unreadable(path, error) from None
        try:
            yield Log(_source(stream, path.suffix.lower(), wanted, remarks, stack), model, options, remarks)
        except csv.Error as error:
            raise InputError(
                f"this is not CSV ({error}); look for a quote that is not closed", "log"
            ) from None
