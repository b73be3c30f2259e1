"""Writing a system file: it must read back as the same system, and must not replace newer work."""

import itertools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from certify.base import limits, text
from certify.base.errors import InputError
from certify.loading import yaml_tree
from certify.loading.regions import bank_file
from certify.loading.systems import alarm_file, array_file, system_file
from certify.model.derivation import RELEASED
from certify.model.system import Model
from certify.observers.bank import Bank, Member
from certify.observers.interface import uses_form
from certify.output import files
from certify.output.certificates.writing import encode_alarm
from certify.output.systems import as_json, companions, editing, noise
from certify.proof import derived
from certify.proof.certificate import Certificate
from certify.proof.format import derivation_format, model_format
from certify.proof.problem import Problem


def _in_its_format(data: bytes, source: Path, target: Path) -> bytes:
    """The bytes in the target's format. Only a change from YAML to JSON rewrites them."""
    if (
        target.suffix.lower() != ".json"
        or files.is_same(source, target)
        or as_json.is_json(text.decode(data))
    ):
        return data
    return as_json.render(yaml_tree.read(text.decode(data))).encode()


def _stored_member(member: Member | None, model: Model) -> dict[str, Any] | None:
    if member is None:
        return None
    plant = member.plant(model)
    return member.block() | {
        "derivation": derivation_format.encode(derived.of_observer(plant, member.observer)),
        "alarms": [encode_alarm(alarm, plant) for alarm in member.alarms] if member.alarms else None,
    }


class Designed:
    """A system file with a new observer, and the files of arrays beside it that its taps and alarms need."""

    def __init__(self, data: bytes, source: Path, target: Path, problem: Problem) -> None:
        observer, self.target, self.problem = problem.observer, target, problem
        own, alarms = companions.paths(target, (observer.kind, "alarms"), source)
        self.arrays: dict[Path, bytes] = {}
        model, in_block = problem.model, None
        is_on_form = not isinstance(observer, Bank) and uses_form(observer, model)
        if (is_on_form or problem.alarms) and model.derivation != RELEASED:
            model = model.with_derivation(derived.of_observer(model, observer))
        if isinstance(observer, Bank):
            members = [_stored_member(member, model) for member in observer.all_members]
            self.arrays[own] = bank_file.render(members, model)
        elif observer.arrays():
            self.arrays[own] = array_file.render(observer.arrays(), model)
        elif is_on_form and (model.derivation.stored or model.extensions.is_continuous):
            in_block = model.derivation
        if problem.alarms:
            self.arrays[alarms] = alarm_file.render(problem.alarms, model)
        # The paths are mended first, since the new block's is right for the target already.
        block = editing.observer_block(observer, own.name, alarms.name if problem.alarms else None, in_block)
        self.data = _in_its_format(
            editing.with_observer(editing.moved(data, source, target), block), source, target
        )

    def _read(self, path: Path, limit: int) -> bytes:
        return self.arrays[path] if path in self.arrays else text.read_bytes(path, limit)

    def reads_back(self) -> bool:
        return _reads_as(self.data, self.target, self.problem, self._read)

    def write(self, how: Callable[[Path, bytes], None] = files.write) -> None:
        for path in self.arrays:
            if path.is_file() and array_file.is_foreign(path):
                message = "the taps would replace this file, which holds something else; move it"
                raise InputError(message, "output", str(path))
        with files.together():
            for path, arrays in self.arrays.items():
                files.write(path, arrays)
            how(self.target, self.data)


def _reads_as(data: bytes, path: Path, problem: Problem, read: system_file.Reader = text.read_bytes) -> bool:
    """Whether the bytes, stored at `path`, would give the problem's model, observer and requirements."""
    try:
        root = yaml_tree.read(text.decode(data))
        found = system_file.from_tree(root, "", system_file.matrix_reader(path, read), for_design=True)
    except InputError:
        return False
    wanted, given = ([replace(r, line=None) for r in p.requirements] for p in (problem, found))
    return wanted == given and not model_format.differences(problem, found)


def save(data: bytes, source: Path, target: Path, problem: Problem) -> None:
    written = _in_its_format(editing.moved(data, source, target), source, target)
    if written != data and not _reads_as(written, target, problem) and _reads_as(data, source, problem):
        cause = "in this layout, the file would not read back as the same system"
        raise InputError(f"{cause}; save it as YAML, beside its matrix files", "output", str(target))
    files.write(target, written)


def save_designed(data: bytes, source: Path, target: Path, problem: Problem) -> None:
    designed = Designed(data, source, target, problem)
    if not designed.reads_back():
        raise _bad_layout()
    designed.write()


def _bad_layout() -> InputError:
    cause = "the observer block cannot be written in this layout"
    return InputError(f"{cause}; remove the old block, or write YAML, and run again", "output")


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
    """Where a design or a fit will go. Make it before the search, while the user may still edit the files."""

    def __init__(self, data: bytes, source: Path, target: Path) -> None:
        self.data, self.source, self.target = data, source, target
        self.is_in_place = files.is_same(source, target)
        self.before = data if self.is_in_place else _stored(target)

    def write(self, problem: Problem, design: Certificate) -> list[Path]:
        """The files that were written."""
        data, expected = self.data, self.before
        solved = replace(
            problem.with_observer(design.observer, design.model.derivation), alarms=design.all_alarms
        )
        now = _stored(self.target)
        if self.is_in_place and now is not None and now != data and _reads_as(now, self.source, problem):
            data = expected = now  # the design still fits, so it joins the edit
        designed = Designed(data, self.source, self.target, solved)
        if not designed.reads_back():
            if not _reads_as(data, self.source, problem):
                raise self._set_aside(data, solved, "a matrix file changed during the search")
            raise _bad_layout()
        if _stored(self.target) != expected:
            raise self._set_aside(data, solved, "this file changed during the search")
        designed.write()
        return [self.target, *designed.arrays]

    def write_noise(self, problem: Problem, model: Model) -> None:
        """`model` is the problem's, with other boxes for w and v."""
        data = editing.moved(noise.with_noise(self.data, problem.model, model), self.source, self.target)
        data = _in_its_format(data, self.source, self.target)
        if _stored(self.target) != self.before:
            message = "this file changed during the fit, so nothing was written; fit again"
            raise InputError(message, "output", str(self.target))
        if not _reads_as(data, self.target, replace(problem, model=model)):
            cause = "with the new noise, the file would not read back as the same system"
            remedy = "write each noise as plain numbers without anchors, or fit without -o and copy the radii"
            raise InputError(f"{cause}; {remedy}", "output", str(self.target))
        files.write(self.target, data)

    def _set_aside(self, data: bytes, solved: Problem, cause: str) -> InputError:
        stem, suffix = self.target.stem, self.target.suffix
        paths = (self.target.with_name(f"{stem}.designed-{number}{suffix}") for number in itertools.count(1))
        spare = next(path for path in paths if not os.path.lexists(path))
        with files.together(is_apart=True):  # the error must not take these with it
            Designed(data, self.source, spare, solved).write(files.create)
        remedy = f"the design for the earlier system is in {spare}: copy its observer block, or design again"
        return InputError(f"{cause}, so nothing was written here; {remedy}", "output", str(self.target))
