"""A system file with a new `observer` block. All else stays as it was typed, comments too."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from certify.arithmetic import rational
from certify.arithmetic.exact import Exact
from certify.loading import system_file, yaml_tree
from certify.loading.tree import Node, fold
from certify.model.system import Gains

Edit = tuple[int, int, str]


def with_observer(text: str, gains: Gains | None, source: Path, target: Path) -> str:
    """The text of `source`, fit to be saved as `target`."""
    root = yaml_tree.read(text)
    old = next((node for key, node in root.value.items() if fold(key) == "observer"), None)
    others = [node for node in root.value.values() if node is not old]
    start = min(node.span[0] for node in root.value.values())
    end = max(node.span[1] for node in root.value.values())
    is_flow = re.sub(r"(?m)#.*", "", text[:start]).rstrip().endswith("{")
    indent = text[text.rfind("\n", 0, start) + 1 : start]
    block = _json_block(gains) if is_flow else f"\n{indent}".join(_block(gains))
    edits = {edit for node in others for edit in _moved_paths(node, text, source, target)}
    if old is not None:
        comments = re.findall(r"(?<=\s)#.*", text[slice(*old.span)])
        edits.add((*old.span, "".join(f"{comment}\n{indent}" for comment in comments) + block))
    elif is_flow:
        edits.add((end, end, f",\n  {block}"))
    else:
        line_end = end - 1 if text[end - 1] == "\n" else (text + "\n").index("\n", end)
        edits.add((line_end, line_end, f"\n{indent}{block}"))
    for first, last, replacement in sorted(edits, reverse=True):
        text = text[:first] + replacement + text[last:]
    return text if text.endswith("\n") else text + "\n"


def _moved_paths(node: Node, text: str, source: Path, target: Path) -> Iterator[Edit]:
    if not isinstance(node.value, dict) or source.parent.resolve() == target.parent.resolve():
        return
    for key, child in node.value.items():
        is_path = (
            fold(key) == "file"
            and isinstance(child.value, str)
            and re.search(r"\.[a-z]{3}$", child.value, re.I)
        )
        if is_path and not Path(child.value).is_absolute():
            path = system_file.beside(source, child.value)
            moved = Path(
                os.path.relpath(path.parent.resolve() / path.name, target.parent.resolve())
            ).as_posix()
            colon = text.index(":", child.span[0])
            yield colon, child.span[1], f": {json.dumps(moved, ensure_ascii=False)}"
        yield from _moved_paths(child, text, source, target)


def _rows(matrix: Exact) -> list[list[str]]:
    return [[rational.spell(entry) for entry in row] for row in matrix]


def _block(gains: Gains | None) -> list[str]:
    if gains is None:
        return ["observer: sisio"]
    lines = ["observer:", f"  kind: {gains.kind}", *[f"  steps: {gains.steps}"] * (gains.kind == "window")]
    for key, matrix in ("L", gains.L), ("N", gains.N):
        lines += [f"  {key}:", *(f"    - [{', '.join(row)}]" for row in _rows(matrix))]
    return lines


def _json_block(gains: Gains | None) -> str:
    if gains is None:
        return '"observer": "sisio"'
    steps = {"steps": gains.steps} if gains.kind == "window" else {}
    return '"observer": ' + json.dumps(
        {"kind": gains.kind, **steps, "L": _rows(gains.L), "N": _rows(gains.N)}
    )
