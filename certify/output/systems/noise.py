"""A system file with new boxes for w and v. Every other byte stays as it is."""

import json
import re
from collections.abc import Iterator, Sequence

from certify.arithmetic.interval import Interval
from certify.loading import yaml_tree
from certify.loading.scope import key_of
from certify.loading.systems import spelling
from certify.loading.tree import Node, fold
from certify.model.system import Box, Model
from certify.output.systems import as_json
from certify.output.systems.editing import UP_TO_VALUE, Edit, SourceFile


def _new_value(file: SourceFile, node: Node, value: str) -> Edit:
    """Comments within the old value move behind the new one, or above it if it has a line of its own."""
    gap = UP_TO_VALUE.search(file.text, node.span[0])
    assert gap is not None
    first, last = gap.end(), file.end_of(node)
    comments = re.findall(r"(?<=\s)#[^\r\n]*", file.as_typed(first, last))
    before = file.text[file.text.rfind("\n", 0, first) + 1 : first]
    if before.strip():
        return first, last, "  ".join([value, *comments])
    # A list may stand at its key's own depth, but no other value may.
    return first, last, "  " + "".join(f"{comment}\n{before}  " for comment in comments) + value


def _edits(file: SourceFile, node: Node, names: Sequence[str], sides: list[str]) -> Iterator[Edit]:
    by_name = dict(zip(map(key_of, names), sides, strict=True))
    if isinstance(node.value, dict) and set(map(key_of, node.value)) == set(by_name):
        yield from (_new_value(file, child, by_name[key_of(name)]) for name, child in node.value.items())
    elif len(set(sides)) == 1 and not sides[0].startswith("["):
        yield _new_value(file, node, sides[0])
    else:
        is_json = as_json.is_json(file.text)
        keys = (n if re.fullmatch(r"[A-Za-z]\w*", n, re.A) and not is_json else json.dumps(n) for n in names)
        entries = (f"{key}: {side}" for key, side in zip(keys, sides, strict=True))
        yield _new_value(file, node, f"{{{', '.join(entries)}}}")


def with_noise(data: bytes, old: Model, new: Model) -> bytes:
    file = SourceFile(data)
    nodes = {fold(key): node for key, node in yaml_tree.read(file.text).value.items()}
    is_json = as_json.is_json(file.text)
    edits: set[Edit] = set()
    shares: dict[int, Interval]
    for key, names, shares in (
        ("process_noise", new.states, {}),
        ("measurement_noise", new.outputs, new.extensions.relative_noise),
    ):
        box: Box = getattr(new, key)
        if (box.width != getattr(old, key).width).any():
            formulas = [
                spelling.noise_formula(new, j) if key == "measurement_noise" else ""
                for j in range(len(names))
            ]
            sides = [
                spelling.side(side, shares.get(j), is_json, formulas[j]) for j, side in enumerate(box.sides)
            ]
            edits.update(_edits(file, nodes[key], names, sides))
    return file.edited(edits)
