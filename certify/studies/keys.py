"""A KEY of `--vary`: a parameter, or a dotted path into the system file."""

from certify.base.errors import InputError, excerpt, suggestion
from certify.loading.systems import system_file
from certify.loading.tree import Node, fold
from certify.model.system import Model
from certify.studies import boxes

Place = tuple[str, ...]
BY_NAME = ("parameters", "delays", *boxes.KEYS)  # all that follows the first dot is one name


def parameters(root: Node) -> dict[str, Node]:
    block = next((node for key, node in root.value.items() if fold(key) == "parameters"), Node(None))
    return dict(block.value or {})


def _unknown(key: str, name: str, known: tuple[str, ...]) -> InputError:
    return InputError(
        f"cannot vary {excerpt(key)}: {excerpt(name)} is unknown; {suggestion(name, known)}", "usage"
    )


def place(key: str, root: Node, model: Model) -> Place:
    """A parameter wins over a key of the same name, unless a dot comes first."""
    defined = tuple(parameters(root))
    if (name := boxes.proper(key, defined)) is not None:
        return "parameters", name
    first, _, rest = key.removeprefix(".").partition(".")
    if (top := fold(first)) not in system_file.KEYS:
        raise _unknown(key, first, (*defined, *system_file.KEYS))
    if not rest:
        return (top,)
    if top not in BY_NAME:
        return top, *rest.split(".")
    known = {"parameters": defined, "delays": model.inputs + model.outputs}.get(top, boxes.names(model, top))
    if (name := boxes.proper(rest, known)) is None:
        raise _unknown(key, rest, known)
    return top, name
