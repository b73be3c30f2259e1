"""The finished rows of a sweep, kept on disk until all are done."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from certify.studies.rows import ERROR, Row


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _folder() -> Path:
    cache = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(cache) / "certify" / "sweeps"


class Journal:
    """A line for each row, under a key that covers all that the row depends on.

    It lies beside the sweep's CSV, or in the user's cache under the `name`. A disk that refuses it costs
    only the fresh start, so that is a warning: `failure`.
    """

    def __init__(self, output: Path | None, name: str) -> None:
        is_beside = output is not None and (output.is_file() or not output.exists())
        self.path = Path(f"{output}.partial") if is_beside else _folder() / f"{name}.partial"
        self.rows: dict[str, Row] = {}
        self.failure: str | None = None
        self.is_foreign = False
        with suppress(OSError):
            self._read(self.path.read_bytes())

    def _read(self, data: bytes) -> None:
        if data and not data.startswith(b'\n{"point": '):
            self.is_foreign, self.failure = True, "it holds something else"
            return
        for line in data.splitlines():
            with suppress(ValueError, TypeError, KeyError):  # a kill may have cut a line short
                entry = json.loads(line)
                self.rows[entry["point"]] = Row(**entry["row"])

    def add(self, key: str, row: Row) -> None:
        if row.verdict == ERROR or self.failure:
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="ascii", newline="") as stream:
                stream.write("\n" + json.dumps({"point": key, "row": asdict(row)}))
        except OSError as error:
            self.failure = error.strerror

    def remove(self) -> None:
        if not self.is_foreign:
            with suppress(OSError):
                self.path.unlink()
