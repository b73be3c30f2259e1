"""Reasons, warnings and assumptions. `output/text/messages.py` has the words for each kind."""

from typing import Any


class Note:
    def __init__(self, kind: str, /, **details: Any) -> None:
        self.kind, self.details = kind, details

    def __repr__(self) -> str:
        return f"Note({self.kind!r}, **{self.details!r})"
