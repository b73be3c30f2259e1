"""A system file with new boxes for w and v. Every other byte stays as it is."""

import json
import re
from collections.abc import Iterator, Sequence

from flint import fmpq

from certify.arithmetic import rational
from certify.arithmetic.interval import Interval
from certify.loading import yaml_tree
from certify.loading.scope import key_of
from certify.loading.tree import Node, fold
from certify.model.system import Box, Model
from certify.output.systems import as_json
from certify.output.systems.editing import UP_TO_VALUE, Edit, SourceFile


def _end(value: fmpq, share: fmpq | None, is_json: bool) -> str:
    text = rational.spell(value)
    if share is not None:
        text += f" {'-' if share < 0 else '+'} {rational.spell(100 * abs(share))}%"
    return json.dumps(text) if is_json and (share is not None or "/" in text) else text


def _side(lower: fmpq, upper: fmpq, share: Interval | None, is_json: bool) -> str:
    below, above = (None, None) if share is None else (fmpq(share.lo), fmpq(share.hi))
    if lower == -upper and (share is None or share.lo == -share.hi):
        return _end(upper, above, is_json)
    return f"[{_end(lower, below, is_json)}, {_end(upper, above, is_json)}]"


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
        ("measurement_noise", new.outputs, new.extras.relative_noise),
    ):
        box: Box = getattr(new, key)
        if (box.width != getattr(old, key).width).any():
            sides = [_side(box.lower[j], box.upper[j], shares.get(j), is_json) for j in range(len(names))]
            edits.update(_edits(file, nodes[key], names, sides))
    return file.edited(edits)
