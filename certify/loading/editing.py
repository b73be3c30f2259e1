"""A system file with a new `observer` block, or in a new place. All else stays as typed."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from certify.arithmetic import rational
from certify.loading import system_file, yaml_tree
from certify.loading.tree import Node, fold
from certify.model.errors import InputError
from certify.model.system import Gains, Model

Edit = tuple[int, int, str]


def _applied(text: str, edits: set[Edit]) -> str:
    for first, last, replacement in sorted(edits, reverse=True):
        text = text[:first] + replacement + text[last:]
    return text if text.endswith("\n") else text + "\n"


def moved(text: str, source: Path, target: Path) -> str:
    """The text of `source`, with the paths of its matrix files right for `target`."""
    if source.parent.resolve() == target.parent.resolve() or "file" not in text.lower():
        return text
    return _applied(text, set(_moved_paths(yaml_tree.read(text), text, source, target)))


def with_observer(text: str, gains: Gains | None) -> str:
    root = yaml_tree.read(text)
    old = next((node for key, node in root.value.items() if fold(key) == "observer"), None)
    start, end = root.span
    is_flow, indent = text[start] == "{", " " * (start - text.rfind("\n", 0, start) - 1)
    entry = observer_block(gains)
    block = f'"observer": {json.dumps(entry)}' if is_flow else f"\n{indent}".join(_yaml_lines(entry))
    edits: set[Edit] = set()
    if old is not None:
        comments = re.findall(r"(?<=\s)#.*", text[slice(*old.span)])
        edits.add(
            (
                old.span[0],
                len(text[: old.span[1]].rstrip()),
                "".join(f"{comment}\n{indent}" for comment in comments) + block,
            )
        )
    elif is_flow:
        edits.add((start + 1, start + 1, f"\n  {block},"))
    else:
        line_end = end - 1 if text[end - 1] == "\n" else (text + "\n").index("\n", end)
        edits.add((line_end, line_end, f"\n{indent}{block}"))
    return _applied(text, edits)


def confirm(text: str, target: Path, model: Model) -> None:
    """Refuse an edit that went wrong, as one can where the old block holds an anchor."""
    try:
        edited = system_file.from_tree(yaml_tree.read(text), "", system_file.matrix_reader(target))
        if observer_block(edited.model.gains) == observer_block(model.gains):
            return
    except InputError:
        pass
    raise InputError(
        "the observer block cannot be replaced in this layout; remove it and run again", "output"
    )


def _moved_paths(node: Node, text: str, source: Path, target: Path) -> Iterator[Edit]:
    if not isinstance(node.value, dict):
        return
    for key, child in node.value.items():
        is_path = (
            fold(key) == "file"
            and isinstance(child.value, str)
            and re.search(r"\.[a-z]{3}$", child.value, re.I)
        )
        if is_path and not Path(child.value).is_absolute():
            path = system_file.beside(source, child.value)
            relative = Path(
                os.path.relpath(path.parent.resolve() / path.name, target.parent.resolve())
            ).as_posix()
            colon = text.index(":", child.span[0])
            yield colon, child.span[1], f": {json.dumps(relative, ensure_ascii=False)}"
        yield from _moved_paths(child, text, source, target)


def observer_block(gains: Gains | None) -> str | dict[str, Any]:
    if gains is None:
        return "sisio"
    L, N = ([[rational.spell(entry) for entry in row] for row in matrix] for matrix in (gains.L, gains.N))
    return {"kind": gains.kind, **({"steps": gains.steps} if gains.kind == "window" else {}), "L": L, "N": N}


def _yaml_lines(block: str | dict[str, Any]) -> Iterator[str]:
    yield f"observer: {block}" if isinstance(block, str) else "observer:"
    for key, value in () if isinstance(block, str) else block.items():
        yield f"  {key}:" if isinstance(value, list) else f"  {key}: {value}"
        yield from (f"    - [{', '.join(row)}]" for row in value) if isinstance(value, list) else ()
