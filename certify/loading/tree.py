"""The values of a system file, still as text, each with its line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from certify.base.errors import InputError, excerpt, suggestion


@dataclass(slots=True)
class Node:
    """`value` is a str, a list of nodes, a dict of nodes, None, or (from Python) a matrix."""

    value: Any
    line: int | None = None
    source: str | None = None  # as written, for a bracketed list or for text that spans lines
    quoted: bool = False
    key_line: int | None = None
    span: tuple[int, int] = (0, 0)  # of a mapping, or of an entry in one, from its key on

    def error(self, message: str, code: str) -> InputError:
        return InputError(message, code, line=self.line)

    @contextmanager
    def blamed(self, what: str) -> Iterator[None]:
        """Give input errors raised inside this node's line, and say what was being read."""
        try:
            yield
        except InputError as error:
            if error.line is None and error.file is None:
                error.line, error.message = self.line, f"{what}: {error.message.removeprefix(f'{what}: ')}"
            raise

    def text(self, what: str) -> str:
        if not isinstance(self.value, str):
            problem = "has no value; give it one" if self.value is None else "must be a single value"
            raise self.error(f"{what} {problem}", "type")
        return self.value

    def items(self) -> list[Node]:
        """A list's entries; a single value counts as a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    def mapping(self, what: str, example: str) -> dict[str, Node]:
        if not isinstance(self.value, dict):
            raise self.error(f"{what} must be a mapping, such as {example}", "type")
        return self.value

    def fields(self, what: str, known: Iterable[str], required: Iterable[str] = ()) -> dict[str, Node]:
        """A mapping's entries under their proper keys. Only one-letter keys are case-sensitive."""
        proper = {fold(key): key for key in known}
        found: dict[str, Node] = {}
        for key, node in self.mapping(what, f"{{{next(iter(proper.values()))}: …}}").items():
            if fold(key) not in proper:
                hint = suggestion(key, proper.values())
                hint = "put a space after the colon" if ":" in key else hint
                raise InputError(
                    f"unknown key {excerpt(key)} in {what}; {hint}", "unknown-key", line=node.key_line
                )
            if proper[fold(key)] in found:
                raise repeated(key, found[proper[fold(key)]], node.key_line)
            found[proper[fold(key)]] = node
        for key in required:
            if key not in found:
                raise self.error(f"{what} lacks {key}; add it", "missing-key")
        return found


def fold(key: str) -> str:
    return key if len(key) == 1 else key.lower()


def repeated(key: str, first: Node, line: int | None) -> InputError:
    where = f", first on line {first.key_line}" if first.key_line else ""
    return InputError(f"the key {excerpt(key)} is given twice{where}; remove one", "repeated-key", line=line)
