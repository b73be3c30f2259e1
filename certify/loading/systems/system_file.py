"""A system file to a problem."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from certify.base import limits, text
from certify.base.errors import InputError
from certify.base.notes import Note
from certify.loading import yaml_tree
from certify.loading.errors import FollowsFromAnother, TooMany
from certify.loading.plant import plant
from certify.loading.regions import edges
from certify.loading.scope import Scope
from certify.loading.systems import observer_block, options, written
from certify.loading.tree import Node
from certify.observers import kinds
from certify.proof.problem import Problem

BLOCKS = ("regions", "simulation", "require", "declared", "observer", "log")
KEYS = ("name", "description", "parameters", *plant.KEYS, *BLOCKS)
MAY_BE_EMPTY = {"name", "description", "parameters", "inputs", "unknown_inputs", *plant.EXTENSIONS}
MAY_BE_EMPTY |= {"regions", "simulation", "declared", "log"}
DESCRIPTOR = (
    "unknown key 'E': descriptor systems, E x⁺ = A x + …, are not supported; if E is invertible, multiply "
    "f, A, B, G and the process noise by its inverse, and otherwise eliminate the algebraic states. "
    "If E is how a fault or disturbance enters, call it G"
)

Reader = Callable[[Path, int], bytes]


def load(path: Path, read: Reader = text.read_bytes, for_design: bool = False) -> Problem:
    """`read` fetches the file and its matrix files, from the disk unless another source is given.

    A design replaces the taps, so it passes over a bad file of them.
    """
    with text.in_file(path):
        data = read(path, limits.SYSTEM_FILE_BYTES)
        root = yaml_tree.read(text.decode(data))
        return with_encoding_note(from_tree(root, path.stem, matrix_reader(path, read), for_design), data)


def with_encoding_note(problem: Problem, data: bytes) -> Problem:
    model = problem.model
    words = (problem.description, *model.states, *model.inputs, *model.unknown_inputs, *model.outputs)
    if text.encoding_of(data) == text.CODE_PAGE and not "".join((problem.name, *words)).isascii():
        return replace(problem, warnings=(*problem.warnings, Note("code-page")))
    return problem


def beside(system_file: Path, name: str) -> Path:
    return system_file.parent / name.replace("\\", "/")


def matrix_reader(system_file: Path, read: Reader = text.read_bytes) -> Callable[[str], bytes]:
    return lambda name: read(beside(system_file, name), limits.MATRIX_FILE_BYTES)


def from_tree(
    root: Node, default_name: str, read_file: Callable[[str], bytes], for_design: bool = False
) -> Problem:
    if not isinstance(root.value, dict):
        raise root.error("this is not a system file; `certify init` writes one to start from", "type")
    files: dict[str, bytes] = {}
    scope = Scope(written.keeping(read_file, files))
    try:
        with scope.errors.kept():
            keys = _known_keys(root, scope)
            problem = _problem(keys, default_name, scope, for_design)
    except TooMany:
        pass
    for error in scope.errors.found:
        error.line = error.line or root.line
    scope.errors.raise_any()
    return replace(problem, source=written.WrittenPlant.of(keys, files, problem.model))


def _known_keys(root: Node, scope: Scope) -> dict[str, Node]:
    """The file's known keys. An unknown key may be a missing one misspelt, so then none is called missing."""
    known = {}
    for key, node in root.value.items():
        with scope.errors.kept():
            if key == "E":
                raise InputError(DESCRIPTOR, "unknown-key", line=node.key_line)
            Node({key: node}).fields("the system", (*KEYS, "$schema"))
            known[key] = node
    given = Node(known).fields("the system", (*KEYS, "$schema"))
    keys = {key: node for key, node in given.items() if node.value is not None or key not in MAY_BE_EMPTY}
    if not scope.errors.found:
        plant.require_keys(root, keys, scope)
    if not (keys.keys() & {"f", "A"} and keys.keys() & {"g", "C"}):
        raise FollowsFromAnother
    return keys


def _problem(keys: dict[str, Node], default_name: str, scope: Scope, for_design: bool) -> Problem:
    model = plant.read(keys, scope)
    is_whole = not scope.errors.found  # else the model cannot judge what depends on its values
    if "regions" in keys and is_whole:
        with scope.errors.kept():
            model = edges.read(keys["regions"], model, scope)
    problem = Problem(
        default_name, model, kinds.DEFAULT, wants_best=bool(model.regions) and "observer" not in keys
    )
    if "observer" in keys and not scope.errors.found:
        with scope.errors.kept():
            problem = _with_observer(problem, keys["observer"], scope, for_design)
    readers: dict[str, tuple[str, Callable[[Node], Any]]] = {
        "name": ("name", lambda node: node.text("name").strip()),
        "description": ("description", lambda node: node.text("description").strip()),
        "simulation": ("scenario", lambda node: options.scenario(node, model, scope, is_whole)),
        "require": ("requirements", lambda node: options.requirements(node, model, scope)),
        "declared": ("declarations", lambda node: options.declarations(node, model, scope)),
        "log": ("log", lambda node: options.log_keys(node, model)),
    }
    for key, (part, read) in readers.items():
        if key in keys:
            with scope.errors.kept():
                problem = replace(problem, **{part: read(keys[key])})
    lines = {key: node.key_line for key, node in keys.items() if node.key_line}
    return replace(problem, warnings=tuple(scope.warnings), lines=lines, defined=scope.names_by_formula())


def _with_observer(problem: Problem, node: Node, scope: Scope, for_design: bool) -> Problem:
    try:
        return observer_block.read(node, problem, scope)
    except InputError as error:
        if for_design and error.code == observer_block.BAD_ARRAYS:
            return problem
        raise
