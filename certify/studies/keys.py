"""A KEY of `--vary`: a parameter, or a dotted path into the system file."""

from certify.base.errors import InputError, excerpt, suggestion
from certify.loading.plant.sizes import FORMULAS
from certify.loading.systems import system_file
from certify.loading.tree import Node, fold
from certify.model.system import Model
from certify.studies import boxes

Place = tuple[str, ...]
BY_NAME = ("parameters", "delays", *boxes.KEYS)  # all that follows the first dot is one name


def block(root: Node, top: str) -> Node:
    return next((node for key, node in root.value.items() if fold(key) == top), Node(None))


def parameters(root: Node) -> dict[str, Node]:
    return dict(block(root, "parameters").value or {})


def _unknown(key: str, name: str, known: tuple[str, ...]) -> InputError:
    return InputError(
        f"cannot vary {excerpt(key)}: {excerpt(name)} is unknown; {suggestion(name, known)}", "usage"
    )


def _known(key: str, name: str, known: tuple[str, ...]) -> str:
    """The known name that `name` stands for, or an error.

    The loader would take a misspelt name for a new signal or table, and the old one would stay.
    """
    if (proper := boxes.proper(name, known)) is None:
        raise _unknown(key, name, known)
    return proper


def _formula(key: str, step: str, formulas: Node, names: tuple[str, ...]) -> str:
    """The step to one formula, which is given by its signal's name or by its place in a list."""
    if formulas.value is None or isinstance(formulas.value, dict):
        return _known(key, step, names)
    return step if step.isdecimal() else str(names.index(_known(key, step, names)))


def place(key: str, root: Node, model: Model) -> Place:
    """Where a key points in the file.

    A parameter wins over a key of the same name, unless a dot comes first.
    """
    defined = tuple(parameters(root))
    if (name := boxes.proper(key, defined)) is not None:
        return "parameters", name
    first, _, rest = key.removeprefix(".").partition(".")
    if (top := fold(first)) not in system_file.KEYS:
        raise _unknown(key, first, (*defined, *system_file.KEYS))
    if not rest:
        return (top,)
    if top in FORMULAS:
        return top, _formula(key, rest, block(root, top), getattr(model, FORMULAS[top]))
    if top == "tables":
        table, *steps = rest.split(".")
        return top, _known(key, table, tuple(block(root, top).value or ())), *steps
    if top not in BY_NAME:
        return top, *rest.split(".")
    known = {"parameters": defined, "delays": model.inputs + model.outputs}.get(top, boxes.names(model, top))
    return top, _known(key, rest, (*known, *defined) if top == "domain" else known)
