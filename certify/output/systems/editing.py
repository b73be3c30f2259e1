"""A system file with a new `observer` block, or in a new place. Every other byte stays as it is."""

import codecs
import json
import os
import re
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from certify.base.text import CODE_PAGE, decode, encoding_of
from certify.loading import yaml_tree
from certify.loading.systems import system_file
from certify.loading.systems.references import PATH_KEYS
from certify.loading.tree import Node, fold
from certify.model.derivation import Derivation
from certify.observers.interface import Observer
from certify.output.systems import as_json
from certify.proof.format import derivation_format

Edit = tuple[int, int, str]
UP_TO_VALUE = re.compile(r":(?:\s|#.*|&\S+)*")  # the colon, and then any comments and an anchor


def _exact_encoding(data: bytes) -> str:
    """A codec that keeps the byte order, and reads a byte-order mark as a character."""
    encoding = encoding_of(data)
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be")
    return encoding.removesuffix("-sig")


class SourceFile:
    """Positions count in `text`, which the parser sees. Edits go to `typed`, which keeps every byte."""

    def __init__(self, data: bytes) -> None:
        self.text, self.encoding = decode(data), _exact_encoding(data)
        self.typed = data.decode(self.encoding, "surrogateescape")
        self.marks = len(self.typed) - len(self.typed.lstrip("\ufeff"))
        pairs = re.finditer("\r\n", self.typed)
        self.long_line_ends = [pair.start() - self.marks - count for count, pair in enumerate(pairs)]
        first = re.search("\r\n|\r|\n", self.typed)
        self.line_end = first[0] if first else "\n"

    def _position(self, index: int) -> int:
        return self.marks + index + bisect_left(self.long_line_ends, index)

    def as_typed(self, first: int, last: int) -> str:
        return self.typed[self._position(first) : self._position(last)]

    def end_of(self, node: Node) -> int:
        return len(self.text[: node.span[1]].rstrip())

    def edited(self, edits: set[Edit]) -> bytes:
        typed = self.typed
        for first, last, replacement in sorted(edits, reverse=True):
            before, after = typed[: self._position(first)], typed[self._position(last) :]
            typed = before + replacement.replace("\n", self.line_end) + after
        return typed.encode(self.encoding, "surrogateescape")


def moved(data: bytes, source: Path, target: Path) -> bytes:
    """The bytes of `source`, with the paths of its matrix files right for `target`."""
    file = SourceFile(data)
    if source.parent.resolve() == target.parent.resolve() or not any(
        key in file.text.lower() for key in PATH_KEYS
    ):
        return data
    return file.edited(set(_moved_paths(yaml_tree.read(file.text), file, source, target)))


def with_observer(data: bytes, entry: str | dict[str, Any]) -> bytes:
    file = SourceFile(data)
    text, root = file.text, yaml_tree.read(file.text)
    old = next((node for key, node in root.value.items() if fold(key) == "observer"), None)
    start, end = root.span
    is_flow, indent = text[start] == "{", " " * (start - text.rfind("\n", 0, start) - 1)
    block = f'"observer": {json.dumps(entry)}' if is_flow else f"\n{indent}".join(_yaml_lines(entry))
    if old is not None:
        comments = re.findall(r"(?<=\s)#[^\r\n]*", file.as_typed(*old.span))
        kept = "".join(f"{comment}\n{indent}" for comment in comments)
        return file.edited({(old.span[0], file.end_of(old), kept + block)})
    if is_flow:
        return file.edited({(start + 1, start + 1, f"\n  {block},")})
    line_end = text.find("\n", end - 1)
    if line_end < 0:
        return file.edited({(len(text), len(text), f"\n{indent}{block}\n")})
    return file.edited({(line_end + 1, line_end + 1, f"{indent}{block}\n")})


def _moved_paths(node: Node, file: SourceFile, source: Path, target: Path) -> Iterator[Edit]:
    if not isinstance(node.value, dict):
        return
    for key, child in node.value.items():
        if fold(key) in PATH_KEYS and isinstance(child.value, str) and not Path(child.value).is_absolute():
            path = system_file.beside(source, child.value)
            gap = UP_TO_VALUE.search(file.text, child.span[0])
            is_path = re.search(r"\.[a-z]{3}$", child.value, re.I) or os.path.isfile(path)
            if gap and is_path:  # else it is a parameter or a state of that name
                relative = os.path.relpath(path.parent.resolve() / path.name, target.parent.resolve())
                quote = json.dumps if file.encoding == CODE_PAGE else as_json.string
                yield gap.end(), file.end_of(child), quote(Path(relative).as_posix())
        yield from _moved_paths(child, file, source, target)


def observer_block(
    observer: Observer, file: str, alarms: str | None = None, derivation: Derivation | None = None
) -> str | dict[str, Any]:
    """`file` names where its arrays go, if it has any, and `alarms` where its alarms do."""
    block = {key: value for key, value in observer.block().items() if key == "kind" or key in observer.keys}
    if "file" in observer.keys:
        block["file"] = file
    if alarms is not None:
        block["alarms"] = alarms
    if derivation is not None:
        block["derivation"] = derivation_format.encode(derivation)
    return block if len(block) > 1 else observer.kind


def _yaml_lines(block: str | dict[str, Any]) -> Iterator[str]:
    if isinstance(block, str):
        yield f"observer: {block}"
        return
    yield "observer:"
    for key, value in block.items():
        if key == "derivation":
            yield from ("  derivation:", f"    version: {value['version']}")
            yield "    enclosures:" if value["enclosures"] else "    enclosures: []"
            yield from (f"      - {json.dumps(enclosure)}" for enclosure in value["enclosures"])
        elif isinstance(value, list):
            yield f"  {key}:"
            yield from (f"    - [{', '.join(row)}]" for row in value)
        elif key in PATH_KEYS and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]*", value):
            yield f"  {key}: {json.dumps(value)}"
        else:
            yield f"  {key}: {value}"
