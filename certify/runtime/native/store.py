"""The builds that are kept in the user's cache.

Each file is a seal and then a library. The seal is a digest of both the key and the library, so a file that
is cut short, edited or renamed fails it. That catches accidents; permissions keep other users out.
"""

import hashlib
import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

MOST_BYTES, MOST_FILES = 256 << 20, 200
SEAL_BYTES = 32


def folder() -> Path | None:
    """None if the user has no home."""
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    for cache in os.environ.get("XDG_CACHE_HOME"), os.environ.get("LOCALAPPDATA"), usual:
        if cache and os.path.isabs(cache):
            return Path(cache, "certify", "builds")
    return None


def _is_own(status: os.stat_result) -> bool:
    """Windows has no such owners or modes. There the user's profile is private as a whole."""
    return os.name == "nt" or status.st_uid == os.geteuid()


def _is_private(status: os.stat_result) -> bool:
    return _is_own(status) and (os.name == "nt" or not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _seal(key: str, library: bytes) -> bytes:
    return hashlib.sha256(key.encode() + library).digest()


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOFOLLOW", 0))


def has_builds() -> bool:
    with suppress(OSError):
        return (place := folder()) is not None and bool(os.listdir(place))
    return False


def read(key: str) -> bytes | None:
    """The library that is kept under this key, if it is whole and only this user can have written it."""
    place = folder()
    try:
        if place is None or not _is_private(place.stat()):
            return None
        with open(place / key, "rb", opener=_without_waiting) as stream:
            status = os.fstat(stream.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                return None
            seal, library = stream.read(SEAL_BYTES), stream.read(MOST_BYTES)
    except OSError:
        return None
    if seal != _seal(key, library):
        return None
    with suppress(OSError):
        os.utime(place / key)  # those unused for longest go first
    return library


def keep(key: str, library: bytes) -> bool:
    """Write the file atomically, and say whether the disk took it."""
    if (place := folder()) is None:
        return False
    try:
        place.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_own(place.stat()):
            return False
        if not _is_private(place.stat()):
            place.chmod(0o700)
        descriptor, scratch = tempfile.mkstemp(dir=place)
        try:
            with open(descriptor, "wb") as stream:
                stream.write(_seal(key, library) + library)
            os.replace(scratch, place / key)
        finally:
            Path(scratch).unlink(missing_ok=True)
        _prune(place)
    except OSError:
        return False
    return True


def _prune(place: Path) -> None:
    """Drop the files beyond the limits. Another process may be dropping them too."""
    files, total = [], 0
    for path in place.iterdir():
        with suppress(OSError):
            status = path.lstat()
            files.append((status.st_mtime_ns, status.st_size, path))
    for count, (_, size, path) in enumerate(sorted(files, reverse=True), 1):
        total += size
        if total > MOST_BYTES or count > MOST_FILES:
            with suppress(OSError):
                path.unlink()
