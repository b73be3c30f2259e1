"""Writing a system file: it must read back as the same system, and must not replace newer work."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

from certify.base import limits, text
from certify.base.errors import InputError
from certify.loading import yaml_tree
from certify.loading.systems import system_file
from certify.observers.interface import Observer
from certify.output import files
from certify.output.systems import as_json, editing
from certify.proof.format import model_format
from certify.proof.problem import Problem


def contents(data: bytes, source: Path, target: Path) -> bytes:
    """The bytes of `source`, fit to be `target`. Only a change from YAML to JSON rewrites them all."""
    data = editing.moved(data, source, target)
    is_in_place = os.path.realpath(source) == os.path.realpath(target)
    if target.suffix.lower() != ".json" or is_in_place or as_json.is_json(text.decode(data)):
        return data
    return as_json.render(yaml_tree.read(text.decode(data))).encode()


def _reads_as(data: bytes, path: Path, problem: Problem) -> bool:
    """Whether the bytes, stored at `path`, would give the problem's model and requirements."""
    try:
        found = system_file.from_tree(yaml_tree.read(text.decode(data)), "", system_file.matrix_reader(path))
    except InputError:
        return False
    wanted, given = ([(r.quantity, r.index, r.limit) for r in p.requirements] for p in (problem, found))
    return wanted == given and not model_format.differences(problem, found)


def save(data: bytes, source: Path, target: Path, problem: Problem) -> None:
    written = contents(data, source, target)
    if written != data and not _reads_as(written, target, problem) and _reads_as(data, source, problem):
        cause = "in this layout, the file would not read back as the same system"
        raise InputError(f"{cause}; save it as YAML, beside its matrix files", "output", str(target))
    files.write(target, written)


def _stored(path: Path) -> bytes | None:
    """As much of the file as a system file can hold, if there is one to read."""
    if not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as stream:
            return stream.read(limits.SYSTEM_FILE_BYTES + 1)
    except OSError:
        return None


class Destination:
    """Where a design will go. Make it before the search, while the user may still edit the files."""

    def __init__(self, data: bytes, source: Path, target: Path) -> None:
        self.data, self.source, self.target = data, source, target
        self.is_in_place = os.path.realpath(source) == os.path.realpath(target)
        self.before = data if self.is_in_place else _stored(target)

    def write(self, problem: Problem, observer: Observer) -> None:
        data, expected = self.data, self.before
        now = _stored(self.target)
        if self.is_in_place and now is not None and now != data and _reads_as(now, self.source, problem):
            data = expected = now  # the design still fits, so it joins the edit
        written = contents(editing.with_observer(data, observer), self.source, self.target)
        designed = replace(problem, observer=observer)
        if not _reads_as(written, self.target, designed):
            if not _reads_as(data, self.source, problem):
                raise self._set_aside(written, "a matrix file changed during the search")
            cause = "the observer block cannot be written in this layout"
            raise InputError(f"{cause}; remove the old block, or write YAML, and run again", "output")
        if _stored(self.target) != expected:
            raise self._set_aside(written, "this file changed during the search")
        files.write(self.target, written)

    def _set_aside(self, written: bytes, cause: str) -> InputError:
        stem, suffix = self.target.stem, self.target.suffix
        paths = (self.target.with_name(f"{stem}.designed-{number}{suffix}") for number in itertools.count(1))
        spare = next(path for path in paths if not os.path.lexists(path))
        files.create(spare, written)
        remedy = f"the design for the earlier system is in {spare}: copy its observer block, or design again"
        return InputError(f"{cause}, so nothing was written here; {remedy}", "output", str(self.target))
