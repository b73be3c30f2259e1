"""A system file to a problem."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from certify.base import limits, text
from certify.base.errors import InputError
from certify.base.notes import Note
from certify.loading import yaml_tree
from certify.loading.scope import Scope
from certify.loading.systems import observer_block, options, plant
from certify.loading.tree import Node
from certify.observers import kinds
from certify.observers.interface import Observer
from certify.proof.problem import Problem, Scenario

KEYS = ("name", "description", "parameters", *plant.KEYS, "simulation", "require", "declared", "observer")
MAY_BE_EMPTY = ("name", "description", "parameters", "inputs", "unknown_inputs", "simulation", "declared")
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
        problem = from_tree(root, path.stem, matrix_reader(path, read), for_design)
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
    if "E" in root.value:
        raise InputError(DESCRIPTOR, "unknown-key", line=root.value["E"].key_line)
    given = root.fields("the system", (*KEYS, "$schema"))
    keys = {key: node for key, node in given.items() if node.value is not None or key not in MAY_BE_EMPTY}
    scope = Scope(read_file)
    try:
        if "parameters" in keys:
            scope.define(keys["parameters"])
        model = plant.read(root, keys, scope)
        observer: Observer | None = kinds.DEFAULT
        try:
            if "observer" in keys:
                observer = observer_block.read(keys["observer"], model, scope)
        except InputError as error:
            if not (for_design and error.code == observer_block.BAD_ARRAYS):
                raise
        return Problem(
            keys["name"].text("name").strip() if "name" in keys else default_name,
            model,
            observer or kinds.DEFAULT,
            keys["description"].text("description").strip() if "description" in keys else "",
            options.scenario(keys["simulation"], model, scope) if "simulation" in keys else Scenario(),
            options.requirements(keys["require"], model, scope) if "require" in keys else (),
            options.declarations(keys["declared"], model, scope) if "declared" in keys else (),
            tuple(scope.warnings),
            observer is None,
            {key: node.key_line for key, node in keys.items() if node.key_line},
        )
    except InputError as error:
        error.line = error.line or root.line
        raise
