"""The `observer` block of a system file."""

from dataclasses import dataclass, replace

from certify.arithmetic.exact import Exact, Floats
from certify.base.errors import InputError, excerpt, listed
from certify.base.notes import Note
from certify.loading.matrices import matrix_files, notation
from certify.loading.scope import Scope
from certify.loading.systems import alarm_file, array_file
from certify.loading.systems.options import sizes
from certify.loading.tree import Node
from certify.model.system import Model
from certify.observers.alarms.taps import Alarm
from certify.observers.interface import Observer
from certify.observers.kinds import BLOCK_KEYS, KINDS

BEST = "best"
BAD_ARRAYS = "taps"  # the code of errors in the file that a block names


@dataclass
class _TypedBlock:
    node: Node
    kind: str
    fields: dict[str, Node]
    model: Model
    scope: Scope
    is_typed: bool = True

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
        (arrays, stamp), ours = found, array_file.Stamp.of(self.model)
        if (stamp.states, stamp.outputs) != (ours.states, ours.outputs):
            raise self.misfit("they are for another plant, whose states or outputs have other names")
        if stamp.digest != ours.digest:
            self.warn(Note("taps-stale", file=name))
        return arrays

    def misfit(self, problem: str) -> Exception:
        name = self.fields["file"].text("file")
        remedy = "write them again with `certify design FILE -o FILE`, or use `observer: best`"
        return self.fields["file"].error(f"the taps in {name} cannot serve: {problem}; {remedy}", BAD_ARRAYS)

    def lacks(self, keys: str) -> Exception:
        message = f"a {self.kind} observer needs {keys}; `certify design -o` writes them"
        return self.node.error(message, "missing-key")

    def warn(self, note: Note) -> None:
        self.scope.warnings.append(note)


def _fields(node: Node) -> dict[str, Node]:
    if isinstance(node.value, dict):
        return node.fields("observer", ("kind", *BLOCK_KEYS, "alarms"), ("kind",))
    return {"kind": node}


def alarms(node: Node, model: Model, scope: Scope) -> tuple[Alarm, ...] | None:
    """None if the block names none that can serve."""
    fields = _fields(node)
    return alarm_file.read(fields["alarms"].text("alarms"), model, scope) if "alarms" in fields else None


def read(node: Node, model: Model, scope: Scope) -> Observer | None:
    """None for `best`."""
    fields = _fields(node)
    kind = fields["kind"].text("observer").lower()
    if kind == BEST and len(fields) == 1:
        return None
    if kind == BEST:
        raise node.error("`best` has no other keys; write `observer: best`", "observer")
    if kind not in KINDS:
        message = f"unknown observer {excerpt(kind)}; use {listed(KINDS)} or {BEST}"
        raise fields["kind"].error(message, "observer")
    for key, field in fields.items():
        if key not in ("kind", "alarms", *KINDS[kind].keys):
            raise field.error(f"a {kind} observer has no {key}; remove it, or change the kind", "observer")
    scope = replace(scope)  # rounding a gain does not round the model
    return KINDS[kind].read(_TypedBlock(node, kind, fields, model, scope), model)
