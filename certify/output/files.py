"""Writing files atomically: a reader sees the old file or the new one, never a part."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from certify.base.errors import InputError

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _unwritable(path: Path, cause: str | None) -> InputError:
    return InputError(f"cannot write here: {cause}; choose another path", "output", str(path))


def lack_of_space(error: Exception, path: Path | None = None) -> InputError | None:
    """The error in plain words, if it comes of a full disk, a quota or a limit on file size."""
    if not isinstance(error, OSError) or error.errno not in NO_SPACE:
        return None
    message = f"cannot write: {error.strerror}; free some space, or write elsewhere"
    return InputError(message, "output", str(path) if path else error.filename)


def is_same(first: Path | None, second: Path | str | None) -> bool:
    return first is not None and second is not None and os.path.realpath(first) == os.path.realpath(second)


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _scratch(path: Path) -> Path:
    return path.resolve().with_name(f".certify-{secrets.token_hex(6)}.part")


def check_writable(path: Path, keep: set[str]) -> None:
    """Fail before the work starts. `keep` are the real paths of files that the output must not replace."""
    try:
        if path.is_dir():
            raise _unwritable(path, "it is a folder")
        if _is_stream(path):
            return
        if os.path.realpath(path) in keep:
            raise _unwritable(path, "this command also uses that file")
        scratch = _scratch(path)
        scratch.touch(exist_ok=False)
        scratch.unlink()
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, f"a folder is needed ({error.strerror})") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes take the file's place only if the block ends without an error."""
    scratch = _scratch(path)
    try:
        if _is_stream(path):  # a pipe or a device cannot be replaced
            with path.open("wb") as stream:
                yield stream
            return
        with scratch.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path.resolve())
    except BrokenPipeError:
        raise
    except OSError as error:
        raise lack_of_space(error, path) or _unwritable(path, error.strerror) from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def write(path: Path, content: str | bytes) -> None:
    with replacing(path) as stream:
        stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def create(path: Path, content: bytes) -> None:
    """Write a file that does not exist yet. Claiming the name first leaves no moment to overwrite one."""
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, "it already exists" if os.path.lexists(path) else error.strerror) from None
    try:
        write(path, content)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
