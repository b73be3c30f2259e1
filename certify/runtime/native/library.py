"""A built observer in this process: finding, building and loading it, and the calls of parts/driver.c."""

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

from certify.arithmetic.exact import Flags, Floats
from certify.base.errors import InputError
from certify.runtime.common.boxes import Boxes
from certify.runtime.native import compilers, store

ALARM, UNTRUSTED, OVERFLOWED, REFUTED, STAND_IN = 1, 2, 4, 8, 16  # the flags that end each answer
MOST_ROWS = 4096  # in one call, which Ctrl-C must wait for


def flagged(answers: Floats, flag: int) -> Flags:
    return np.asarray(answers[:, -1].astype(int) & flag != 0)


def _address(array: Floats) -> Any:
    """Of a contiguous array. This is quicker than `array.ctypes`."""
    return ctypes.byref(ctypes.c_char.from_buffer(array.data))


class Library:
    """It holds nothing of a run. A run's state is an array, which may be copied.

    The slices are the columns of an answer. Each box is [−lower; upper].
    """

    def __init__(self, calls: ctypes.CDLL, builder: "Builder") -> None:
        self.calls, self.builder, facts = calls, builder, (ctypes.c_longlong * 9)()
        calls.describe(facts)
        self.state_bytes: int = facts[0]
        self.memory: int = facts[1]  # the steps over which its taps and windows reach
        self.carries_gaps, self.is_sound = bool(facts[2]), bool(facts[3])
        ends = np.cumsum([0, *facts[4:]]).tolist()
        self.samples, self.evidence, self.state, self.unknown_input, self.parameters = map(
            slice, ends, ends[1:]
        )
        self.columns: int = ends[-1] + 1

    def __deepcopy__(self, copies: object) -> "Library":
        return self

    def __reduce__(self) -> tuple[Callable[["Builder"], "Library"], tuple["Builder"]]:
        """A pickle carries no machine code. Where it is read, the library is found or built again."""
        return _again, (Builder(self.builder.key, self.builder.text),)

    def begin(self) -> Floats:
        state = np.zeros(self.state_bytes // 8 + 1)
        self.calls.begin(_address(state))
        return state

    def begin_again(self, state: Floats, box: Boxes | None, trusted: bool, step: int) -> None:
        """Forget the past. The next state is in the bounded `box`, or else anywhere in the domain."""
        self.calls.begin_again(_address(state), box and box.ends.tobytes(), int(trusted), min(step, 1 << 30))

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


def _loaded(library: bytes, builder: "Builder") -> Library | None:
    """Load a private copy of these very bytes, so that nothing that happens to the cache can reach it.

    Some systems run no code from their temporary folder, and the cache's then serves.
    """
    for place in None, store.folder():
        try:
            with tempfile.TemporaryDirectory(prefix="certify-", dir=place, ignore_cleanup_errors=True) as own:
                path = Path(own, f"observer{compilers.SUFFIX}")
                path.write_bytes(library)
                loaded = Library(ctypes.CDLL(str(path)), builder)
        except (OSError, AttributeError):
            continue
        return loaded if loaded.is_sound else None
    return None


class Builder:
    """Gets the library of one observer or filter. `obstacle` says what the user could mend, if anything."""

    def __init__(self, key: Callable[[], bytes], text: Callable[[], str | None]) -> None:
        """`text` gives the source, if there is one, and `key` a digest of all that it depends on."""
        self.key, self.text, self.obstacle = key, text, ""

    @cached_property
    def _compilers(self) -> dict[str, compilers.Compiler]:
        """By the key of their build of this observer, for this user on this machine."""
        user = os.geteuid() if hasattr(os, "geteuid") else os.environ.get("USERNAME")
        setting = self.key(), user, platform.uname()[:5], sysconfig.get_platform()
        return {
            hashlib.sha256(repr((setting, each.identity)).encode()).hexdigest(): each
            for each in compilers.found()
        }

    def kept(self) -> Library | None:
        for key in self._compilers if store.has_builds() else ():
            if (library := store.read(key)) and (loaded := _loaded(library, self)):
                return loaded
        return None

    def built(self) -> Library | None:
        if not self._compilers:
            self.obstacle = "no-compiler"
            return None
        if (text := self.text()) is None:
            return None
        for key, compiler in self._compilers.items():
            if (library := compilers.built(text, compiler)) and (loaded := _loaded(library, self)):
                self.obstacle = "" if store.keep(key, library) else "not-kept"
                return loaded
        self.obstacle = "no-build"
        return None


def _again(builder: Builder) -> Library:
    if (library := builder.kept() or builder.built()) is None:
        remedy = "install a C compiler, or make the observer with CERTIFY_NATIVE=never"
        raise InputError(f"this observer ran as C, which cannot be built here; {remedy}", "observer")
    return library
