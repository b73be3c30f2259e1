"""The `observer` block of a system file."""

import json
from dataclasses import dataclass, replace

from certify.arithmetic.exact import Exact, Floats
from certify.base.errors import InputError, excerpt, listed
from certify.base.notes import Note
from certify.loading.matrices import matrix_files, notation
from certify.loading.regions import bank_file
from certify.loading.scope import Scope
from certify.loading.systems import alarm_file, array_file
from certify.loading.systems.options import sizes
from certify.loading.tree import Node
from certify.model.derivation import CURRENT, RELEASED, Derivation
from certify.model.system import Model
from certify.observers.bank import Bank, Member
from certify.observers.kinds import BLOCK_KEYS, KINDS, KINDS_AND_BANK
from certify.proof.format import derivation_format
from certify.proof.format.json_values import INFINITIES, Json
from certify.proof.problem import Problem

BEST = "best"
COMMON_KEYS = ("alarms", "derivation")
BAD_ARRAYS = "taps"  # the code of errors in the file that a block names


@dataclass
class _TypedBlock:
    node: Node
    kind: str
    fields: dict[str, Node]
    model: Model
    scope: Scope
    is_typed: bool = True
    derivation: Derivation | None = None  # that of its file of arrays, once it is read

    def has(self, key: str) -> bool:
        return key in self.fields

    def matrix(self, key: str) -> Exact:
        size, outputs = self.model.size, sizes(self.model)[1]
        added = ", with those that slew limits and delays add" if size > self.model.n else ""
        states = notation.Size(size, "state", f"there are {size}{added}")
        return notation.read(self.fields.get(key, Node("0")), key, self.scope).fit(states, outputs)

    def count(self, key: str, most: int) -> int:
        return self.scope.integer(self.fields[key], key, 1, most)

    def arrays(self) -> dict[str, Floats]:
        return self._file().arrays

    def members(self) -> list[Member | None]:
        stored = self._file()
        members = bank_file.members(
            stored.members, self.model, stored.stamp != array_file.Stamp.of(self.model)
        )
        if isinstance(members, str):
            raise self.misfit(members)
        return members

    def _file(self) -> array_file.ArrayFile:
        if not self.has("file"):
            raise self.lacks("a `file` of arrays")
        name = self.fields["file"].text("file")
        try:
            data = self.scope.read_file(name)
        except InputError as error:
            raise error if error.code == "output" else self.misfit(error.message.partition(";")[0]) from None
        if matrix_files.LFS_POINTER.match(data):
            raise self.node.error(f"{name} is a Git LFS pointer; fetch it with `git lfs pull`", BAD_ARRAYS)
        if (found := array_file.read(data)) is None:
            raise self.misfit("the file is damaged, or `certify design` did not write it")
        stamp, ours, self.derivation = found.stamp, array_file.Stamp.of(self.model), found.derivation
        if (stamp.states, stamp.outputs) != (ours.states, ours.outputs):
            raise self.misfit("they are for another plant, whose states or outputs have other names")
        if stamp.digest != ours.digest:
            self.warn(Note("taps-stale", file=name))
        return found

    def misfit(self, problem: str) -> Exception:
        name = self.fields["file"].text("file")
        remedy = "write them again with `certify design FILE -o FILE`, or use `observer: best`"
        stored = "taps" if self.kind == "taps" else "observers"
        return self.fields["file"].error(
            f"the {stored} in {name} cannot serve: {problem}; {remedy}", BAD_ARRAYS
        )

    def lacks(self, keys: str) -> Exception:
        message = f"a {self.kind} observer needs {keys}; `certify design -o` writes them"
        return self.node.error(message, "missing-key")

    def warn(self, note: Note) -> None:
        self.scope.warnings.append(note)


def _fields(node: Node) -> dict[str, Node]:
    if isinstance(node.value, dict):
        return node.fields("observer", ("kind", *BLOCK_KEYS, *COMMON_KEYS), ("kind",))
    return {"kind": node}


def _as_json(node: Node, are_numbers: bool = False) -> object:
    if isinstance(node.value, dict):
        return {key: _as_json(child, key in ("version", "bounds")) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [_as_json(child, are_numbers) for child in node.value]
    is_number = are_numbers and isinstance(node.value, str) and node.value not in INFINITIES
    return json.loads(node.value) if is_number else node.value


def _derivation(node: Node) -> Derivation:
    try:
        return derivation_format.decode(Json(_as_json(node))).with_search()
    except (InputError, ValueError):
        cause = "the observer's derivation is damaged, or is of a later release"
        raise node.error(f"{cause}; write it again with `certify design FILE -o FILE`", BAD_ARRAYS) from None


def read(node: Node, problem: Problem, scope: Scope) -> Problem:
    """Give the problem the block's observer and alarms, and the derivation that was stored with them."""
    fields = _fields(node)
    kind = fields["kind"].text("observer").lower()
    if kind == BEST and len(fields) == 1:
        return replace(problem, wants_best=True)
    if kind == BEST:
        raise node.error("`best` has no other keys; write `observer: best`", "observer")
    if kind not in KINDS_AND_BANK:
        message = f"unknown observer {excerpt(kind)}; use {listed(KINDS)} or {BEST}"
        raise fields["kind"].error(message, "observer")
    if bool(problem.model.regions) != (kind == Bank.kind):
        cause = (
            f"`regions` needs a bank, not one {kind} observer"
            if problem.model.regions
            else "a bank needs `regions`"
        )
        raise node.error(f"{cause}; run `certify design FILE -o FILE`, or use `observer: best`", BAD_ARRAYS)
    for key, field in fields.items():
        if key not in ("kind", *(() if kind == Bank.kind else COMMON_KEYS), *KINDS_AND_BANK[kind].keys):
            raise field.error(f"a {kind} observer has no {key}; remove it, or change the kind", "observer")
    stated = _derivation(fields["derivation"]) if "derivation" in fields else None
    # Gains that state no derivation may be those of release 0.2.0, whose widths must not change.
    model = problem.model.with_derivation(
        stated or (RELEASED if KINDS_AND_BANK[kind].is_designed else CURRENT)
    )
    block = _TypedBlock(node, kind, fields, model, replace(scope))  # rounding a gain does not round the model
    observer = KINDS_AND_BANK[kind].read(block, model)
    found = alarm_file.read(fields["alarms"].text("alarms"), model, scope) if "alarms" in fields else None
    alarms, of_alarms = found or (None, None)
    model = model.with_derivation(stated or block.derivation or of_alarms or model.derivation)
    return replace(problem, model=model, observer=observer, alarms=alarms)
