"""Files as they were at a git ref. Neither the work tree nor the index is touched."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from certify.loading import text
from certify.model import limits
from certify.model.errors import InputError, excerpt

# Hooks set these for one repository, and the system files may lie in another.
LOCAL_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX")


def _git(folder: Path, *words: str, given: bytes = b"") -> bytes | None:
    environment = {name: value for name, value in os.environ.items() if name not in LOCAL_VARIABLES}
    try:
        command = ["git", "--no-optional-locks", "--literal-pathspecs", "-C", str(folder), *words]
        done = subprocess.run(command, input=given, capture_output=True, env=environment)
    except (OSError, ValueError):
        return None
    return done.stdout if done.returncode == 0 else None


def _paths(listing: bytes | None) -> list[str]:
    return [os.fsdecode(name) for name in (listing or b"").split(b"\0") if name]


@dataclass(frozen=True)
class Snapshot:
    root: Path
    commit: str
    old_names: dict[str, str]  # of the files that git sees as renamed since
    deleted: list[Path]

    @staticmethod
    def of(ref: str, near: Path) -> "Snapshot":
        """The ref, in the repository that holds `near`."""
        folder = near if near.is_dir() else near.parent
        problem = f"the baseline {excerpt(ref)} is not a file, a folder or a git ref"
        if (top := _git(folder, "rev-parse", "--show-toplevel")) is None:
            raise InputError(f"{problem}, as git finds no repository at {folder}; check the path", "baseline")
        root = Path(os.fsdecode(top.rstrip(b"\r\n")))
        commit = _git(root, "rev-parse", "--verify", "--quiet", "--end-of-options", f"{ref}^{{commit}}")
        if commit is None:
            hint = "a shallow clone lacks other commits, so fetch it (in GitHub Actions, `fetch-depth: 0`)"
            raise InputError(f"{problem}; check its spelling; {hint}", "baseline")
        sha = commit.decode().strip()

        def changed(kind: str) -> list[str]:
            return _paths(
                _git(root, "diff-index", "-M", f"--diff-filter={kind}", "--name-status", "-z", sha, "--")
            )

        renames, deleted = changed("R"), [root.resolve() / name for name in changed("D")[1::2]]
        return Snapshot(root.resolve(), sha, dict(zip(renames[2::3], renames[1::3], strict=True)), deleted)

    def _name(self, path: Path) -> str | None:
        """The path as git spells it, or None outside the repository."""
        real = path.parent.resolve() / path.name
        return real.relative_to(self.root).as_posix() if real.is_relative_to(self.root) else None

    def earlier_path(self, path: Path) -> Path | None:
        """Where the file was at the ref, or None if it is new."""
        if (name := self._name(path)) is None:
            raise InputError("it lies outside the baseline's repository; check it separately", "baseline")
        old = self.root / self.old_names.get(name, name)
        return old if self.content(old) is not None else None

    def content(self, path: Path) -> bytes | None:
        request = os.fsencode(f"{self.commit}:{self._name(path)}\n")
        answer = _git(self.root, "cat-file", "--batch", "--follow-symlinks", given=request) or b""
        header, _, data = answer.partition(b"\n")
        return data[:-1] if header.split()[1:2] == [b"blob"] else None

    def read(self, path: Path, limit: int) -> bytes:
        if self._name(path) is None:  # git cannot know a file outside its repository
            return text.read_bytes(path, limit)
        if (data := self.content(path)) is None:
            raise InputError(f"{path.name} is not in that commit; commit it", "baseline")
        limits.enforce(len(data), limit, f"the size of {path.name} in bytes", "use a smaller file")
        return data

    def files_below(self, folder: Path) -> list[Path]:
        """The files below the folder at the ref that have not been renamed since."""
        name = self._name(folder.resolve() / "_")
        below = str(Path(name).parent.as_posix()) if name else None
        names = (
            _paths(_git(self.root, "ls-tree", "-r", "-z", "--name-only", self.commit, "--", below))
            if below
            else []
        )
        renamed = set(self.old_names.values())
        return [self.root / name for name in names if name not in renamed]
