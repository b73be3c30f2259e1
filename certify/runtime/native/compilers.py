"""This machine's C compilers, and a shared library from one of them."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

FLAGS = ("-std=c99", "-O2", "-shared", *(() if os.name == "nt" else ("-fPIC",)))
SUFFIX = ".dll" if os.name == "nt" else ".so"


class Compiler(NamedTuple):
    """`identity` changes whenever the program is replaced."""

    command: tuple[str, ...]
    identity: str


def _compiler(command: list[str], program: str) -> Compiler:
    status = os.stat(program)
    return Compiler(
        tuple(command), repr((command, os.path.realpath(program), status.st_size, status.st_mtime))
    )


def _named_by_cc() -> list[str]:
    named = os.environ.get("CC", "")
    try:
        return [named] if shutil.which(named) else shlex.split(named)
    except ValueError:
        return []


def found() -> list[Compiler]:
    """That of $CC, then the usual ones, and last that of the ziglang wheel. None is run to find it."""
    compilers = []
    for name, *flags in filter(None, [_named_by_cc(), ["cc"], ["gcc"], ["clang"]]):
        if program := shutil.which(name):
            compilers.append(_compiler([os.path.abspath(program), *flags], program))
    if (wheel := importlib.util.find_spec("ziglang")) and wheel.origin:
        compilers.append(_compiler([sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"], wheel.origin))
    return compilers


def built(source: str, compiler: Compiler) -> bytes | None:
    """The library, or None if the compiler fails."""
    try:
        with tempfile.TemporaryDirectory(prefix="certify-", ignore_cleanup_errors=True) as folder:
            Path(folder, "observer.c").write_text(source, "utf-8")
            subprocess.run(
                [*compiler.command, *FLAGS, "observer.c", "-o", f"observer{SUFFIX}", "-lm"],
                cwd=folder,
                env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder},
                stdin=subprocess.DEVNULL,  # ours may be a live log
                capture_output=True,
                check=True,
            )
            return Path(folder, f"observer{SUFFIX}").read_bytes()
    except (OSError, subprocess.CalledProcessError):
        return None
