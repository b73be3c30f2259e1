"""A system file with some of its values changed, or with fewer sensors. The loader judges the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from certify.base.errors import InputError, excerpt
from certify.loading import yaml_tree
from certify.loading.matrices import notation
from certify.loading.scope import key_of
from certify.loading.systems.bundle import Bundle
from certify.loading.tree import Node, fold
from certify.proof.problem import Problem
from certify.studies import boxes, sensors
from certify.studies.keys import Place

NO_SUCH_PLACE = "no-such-place"


class Change(NamedTuple):
    place: Place
    text: str

    def node(self) -> Node:
        try:
            found = yaml_tree.read(f"value: {self.text}").value
        except InputError:
            found = {}
        if list(found) != ["value"]:
            raise InputError(f"{excerpt(self.text)} is not one YAML value; mend it", "yaml")
        node: Node = found["value"]
        return node


def _entries(node: Node, step: str) -> list[Node]:
    """Of a list, or of a matrix in any of its spellings."""
    if not isinstance(node.value, list) and not str(node.value).lstrip().startswith("["):
        problem = f"there is no entry {excerpt(step)} in a single value"
        raise InputError(f"{problem}; write each entry in the file, or vary a parameter", NO_SUCH_PLACE)
    if isinstance(node.value, list) and any(isinstance(item.value, dict) for item in node.value):
        items = list(node.value)
    else:
        items = [Node(item, node.line) if isinstance(item, list) else item for item in notation.entries(node)]
    if step not in map(str, range(len(items))):
        problem = f"there is no entry {excerpt(step)} in a list of {len(items)}"
        raise InputError(f"{problem}; count from 0 to {len(items) - 1}", NO_SUCH_PLACE)
    return items


def _with_value(node: Node, place: Place, value: Node, same: Callable[[str], str] = fold) -> Node:
    if not place:
        return value
    step, rest = place[0], place[1:]
    if node.value is not None and not isinstance(node.value, dict):
        items = _entries(node, step)
        items[int(step)] = _with_value(items[int(step)], rest, value, key_of)
        return replace(node, value=items, source=None)
    children = dict(node.value or {})
    key = next((key for key in children if same(key) == same(step)), step)
    children[key] = _with_value(children.get(key, Node(None)), rest, value, key_of)
    return replace(node, value=children)


def _lacks_its_entry(root: Node, place: Place) -> bool:
    """Whether the place is one signal's, in a box that the file does not list by that name."""
    if len(place) != 2 or place[0] not in boxes.KEYS:
        return False
    node = next((node for key, node in root.value.items() if fold(key) == place[0]), Node(None))
    return not isinstance(node.value, dict) or boxes.proper(place[1], tuple(node.value)) is None


@dataclass(frozen=True)
class Variant:
    """With `designs`, the best observer takes the place of the file's. Fewer `sensors` need that."""

    bundle: Bundle
    changes: tuple[Change, ...] = ()
    designs: bool = False
    sensors: tuple[int, ...] | None = None

    def _loaded(self, root: Node, fetch: Callable[[str], bytes] | None) -> Problem:
        if self.designs:
            root = _with_value(root, ("observer",), Node("best"))
        return self.bundle.problem(root, fetch=fetch)

    def problem(self, fetch: Callable[[str], bytes] | None = None) -> Problem:
        root, later = self.bundle.tree, []
        for change in sorted(self.changes, key=lambda change: len(change.place)):
            if _lacks_its_entry(root, change.place):
                later.append(change)
            else:
                root = _with_value(root, change.place, change.node())
        if later:  # the other entries of such a box may depend on the changes so far
            model = self._loaded(root, fetch).model
            for key in {change.place[0] for change in later}:
                entries = {
                    name: Change((), side.text()).node() for name, side in boxes.sides(model, key).items()
                }
                root = _with_value(root, (key,), Node(entries))
            for change in later:
                root = _with_value(root, change.place, change.node())
        problem = self._loaded(root, fetch)
        return problem if self.sensors is None else sensors.with_only(problem, self.sensors)
