"""A built observer in this process: finding, building and loading it, and the calls of driver.c."""

import ctypes
import hashlib
import os
import platform
import sysconfig
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from certify.arithmetic.exact import Floats
from certify.base.errors import InputError
from certify.runtime.common.boxes import Boxes
from certify.runtime.native import compilers, source, store
from certify.runtime.parts import RuntimeParts

ALARM, UNTRUSTED, OVERFLOWED, REFUTED, STAND_IN = 1, 2, 4, 8, 16  # the flags that end each answer


def _address(array: Floats) -> Any:
    """Of a contiguous array. This is quicker than `array.ctypes`."""
    return ctypes.byref(ctypes.c_char.from_buffer(array.data))


class Library:
    """It holds nothing of a run. A run's state is an array, which may be copied.

    The slices are the columns of an answer. Each box is [−lower; upper].
    """

    def __init__(self, calls: ctypes.CDLL, parts: RuntimeParts) -> None:
        self.calls, facts, model = calls, (ctypes.c_longlong * 4)(), parts.model
        self.parts = parts
        calls.describe(facts)
        self.state_bytes: int = facts[0]
        self.memory: int = facts[1]  # the steps over which its taps and windows reach
        self.carries_gaps, self.is_sound = bool(facts[2]), bool(facts[3])
        boxes = model.size, model.size, model.p, len(model.extensions.tolerance_slew)
        ends = np.cumsum([0, model.l + len(model.inputs), *(2 * size for size in boxes)]).tolist()
        self.samples, self.predicted, self.state, self.unknown_input, self.parameters = map(
            slice, ends, ends[1:]
        )
        self.columns: int = ends[-1] + 1

    def __deepcopy__(self, copies: object) -> "Library":
        return self

    def __reduce__(self) -> tuple[Callable[[RuntimeParts], "Library"], tuple[RuntimeParts]]:
        """A pickle carries no machine code. Where it is read, the library is found or built again."""
        return _again, (self.parts,)

    def begin(self) -> Floats:
        state = np.zeros(self.state_bytes // 8 + 1)
        self.calls.begin(_address(state))
        return state

    def begin_again(self, state: Floats, box: Boxes | None, trusted: bool) -> None:
        """Forget the past. The next state is in the bounded `box`, or else anywhere in the domain."""
        self.calls.begin_again(_address(state), box and box.ends.tobytes(), int(trusted))

    def take_rows(self, state: Floats, samples: Floats) -> Floats:
        """Answer rows of [y; u], up to the first alarm or overflow."""
        answers = np.empty((len(samples), self.columns))
        count = self.calls.take_rows(_address(state), _address(samples), len(samples), _address(answers))
        return answers if count == len(answers) else answers[:count].copy()

    def take_row(self, state: Floats, samples: Floats) -> Floats:
        """`take_rows` for one column of samples. The answer is a column too."""
        answer = np.empty((self.columns, 1))
        self.calls.take_rows(_address(state), samples.tobytes(), 1, _address(answer))
        return answer


def _loaded(library: bytes, parts: RuntimeParts) -> Library | None:
    """Load a private copy of these very bytes, so that nothing that happens to the cache can reach it.

    Some systems run no code from their temporary folder, and the cache's then serves.
    """
    for place in None, store.folder():
        try:
            with tempfile.TemporaryDirectory(prefix="certify-", dir=place, ignore_cleanup_errors=True) as own:
                path = Path(own, f"observer{compilers.SUFFIX}")
                path.write_bytes(library)
                loaded = Library(ctypes.CDLL(str(path)), parts)
        except (OSError, AttributeError):
            continue
        return loaded if loaded.is_sound else None
    return None


class Builder:
    """Gets the library of one certified observer. `obstacle` says what the user could mend, if anything."""

    def __init__(self, parts: RuntimeParts) -> None:
        self.parts, self.obstacle = parts, ""

    @cached_property
    def _compilers(self) -> dict[str, compilers.Compiler]:
        """By the key of their build of this observer, for this user on this machine."""
        user = os.geteuid() if hasattr(os, "geteuid") else os.environ.get("USERNAME")
        setting = source.key(self.parts), user, platform.uname()[:5], sysconfig.get_platform()
        return {
            hashlib.sha256(repr((setting, each.identity)).encode()).hexdigest(): each
            for each in compilers.found()
        }

    def kept(self) -> Library | None:
        for key in self._compilers if store.has_builds() else ():
            if (library := store.read(key)) and (loaded := _loaded(library, self.parts)):
                return loaded
        return None

    def built(self) -> Library | None:
        if not self._compilers:
            self.obstacle = "no-compiler"
            return None
        if (text := source.text(self.parts)) is None:
            return None
        for key, compiler in self._compilers.items():
            if (library := compilers.built(text, compiler)) and (loaded := _loaded(library, self.parts)):
                self.obstacle = "" if store.keep(key, library) else "not-kept"
                return loaded
        self.obstacle = "no-build"
        return None


def _again(parts: RuntimeParts) -> Library:
    builder = Builder(parts)
    if (library := builder.kept() or builder.built()) is None:
        remedy = "install a C compiler, or make the observer with CERTIFY_NATIVE=never"
        raise InputError(f"this observer ran as C, which cannot be built here; {remedy}", "observer")
    return library
