"""A system file's nodes as JSON. Numbers keep their digits; fractions and formulas become strings."""

import json
import re

from certify.loading import yaml_tree
from certify.loading.matrices import notation
from certify.loading.systems.python_values import BOX_KEYS
from certify.loading.tree import Node, fold

NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
NAME_KEYS = ("$schema", "name", "description", "states", "inputs", "unknown_inputs", "outputs")
FORMULA_KEYS = ("f", "g", "simulation", "require")
NOT_PLAIN_IN_YAML = re.compile("[\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


def is_json(text: str) -> bool:
    try:
        json.loads(text, parse_int=str)
    except ValueError:
        return False
    return True


def string(text: str) -> str:
    return NOT_PLAIN_IN_YAML.sub(lambda c: f"\\u{ord(c[0]):04x}", json.dumps(text, ensure_ascii=False))


def render(root: Node) -> str:
    entries = (f"  {string(key)}: {_value(node, fold(key), '  ')}" for key, node in root.value.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _items(node: Node, section: str) -> list[Node] | None:
    """The entries of a list, or of a MATLAB literal where the section may hold one."""
    is_list = isinstance(node.value, list)
    if section in NAME_KEYS or section in FORMULA_KEYS:
        return yaml_tree.rejoined(node.value) if is_list else None
    if section in BOX_KEYS and is_list and any(isinstance(item.value, list | dict) for item in node.value):
        is_column = all(
            isinstance(item.value, list) and len(item.value) == 1 and item.source is None
            for item in node.value
        )
        return [item.value[0] for item in node.value] if is_column else list(node.value)
    if not is_list and not (isinstance(node.value, str) and node.value.lstrip().startswith("[")):
        return None
    items = [Node(entry) if isinstance(entry, list) else entry for entry in notation.entries(node)]
    if section in BOX_KEYS and all(len(item.items()) == 1 for item in items):
        return [item.items()[0] for item in items]  # a box reads a column as a flat list
    return items


def _value(node: Node, section: str, indent: str) -> str:
    inner = indent + "  "
    if isinstance(node.value, dict):
        parts = []
        for key, child in node.value.items():
            is_vector = (section, fold(key)) == ("simulation", "x0")
            parts.append(f"{string(key)}: {_value(child, 'x0' if is_vector else section, inner)}")
        return _bracketed("{}", parts, indent, on_one_line=not parts)
    if (items := _items(node, section)) is not None:
        is_flat = not any(isinstance(item.value, list | dict) for item in items)
        return _bracketed("[]", [_value(item, section, inner) for item in items], indent, is_flat)
    if node.value is None:
        return "null"
    is_number = section not in NAME_KEYS and NUMBER.fullmatch(node.value)
    return str(node.value) if is_number else string(node.value)


def _bracketed(brackets: str, parts: list[str], indent: str, on_one_line: bool) -> str:
    if on_one_line:
        return brackets[0] + ", ".join(parts) + brackets[1]
    lines = ",\n".join(f"{indent}  {part}" for part in parts)
    return f"{brackets[0]}\n{lines}\n{indent}{brackets[1]}"
