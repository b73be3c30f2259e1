"""When a run changes from NumPy to C. Work is counted and never timed, so that a log always goes one way."""

import os
from functools import partial

import numpy as np
from numpy.typing import NDArray

from certify.arithmetic.exact import Floats
from certify.base.errors import InputError, excerpt
from certify.monitoring.monitor import LONGEST_BRIDGED_GAP
from certify.runtime.native import source
from certify.runtime.native.library import Builder, Library
from certify.runtime.parts import RuntimeParts

VARIABLE, SETTINGS = "CERTIFY_NATIVE", ("auto", "always", "never")
MOST_STATES = 64  # above this, NumPy's matrix products are as quick, and the tables take long to compile
LONG_BLOCK = 16_384  # rows

# NumPy's work, in single steps of a linear observer.
BUILD = 20_000
NONLINEAR_ROW, ALARM = 10, 500
BRIDGED_ROW = 2000  # a missing sample brings linear programs on the rows after it too

SLOWER = "NumPy ran this log. It would run faster as C, "
WHEEL = 'pip install "sisio-certify[native]"'
NOTES = {
    "no-compiler": f"{SLOWER}which needs a compiler: install gcc or clang, or {WHEEL}.",
    "no-build": f"{SLOWER}but no compiler here made a build that loads: check CC, or {WHEEL}.",
    "not-kept": "The observer was built as C, but your cache folder would not keep the build. "
    "Set XDG_CACHE_HOME to a folder of your own to save that time in later runs.",
}


def setting() -> str:
    value = os.environ.get(VARIABLE) or "auto"
    if value not in SETTINGS:
        raise InputError(f"{VARIABLE} is {excerpt(value)}; set it to auto, always or never", "usage")
    return value


def may_run_in_c(parts: RuntimeParts) -> bool:
    is_certified = parts.bank.has_guarantee and not parts.bank.is_contradicted
    return setting() != "never" and is_certified and parts.model.size <= MOST_STATES


class Choice:
    """Counts NumPy's work, and offers the library once: when it is found, or that work would repay it."""

    def __init__(self, builder: Builder, row: int, incomplete_row: int) -> None:
        """The numbers are NumPy's work on each row of a block, and what an incomplete step adds."""
        self.builder, self.row, self.incomplete_row = builder, row, incomplete_row
        self.work = BUILD if setting() == "always" else 0
        self.has_looked = self.is_made = False
        self.is_quicker = False  # NumPy is, on long blocks of a linear plant's complete rows

    @property
    def notes(self) -> list[str]:
        return [NOTES[self.builder.obstacle]] if self.builder.obstacle else []

    def count(self, rows: int, incomplete: int) -> None:
        """Count rows that are taken together."""
        self.work += 1 + rows * self.row + incomplete * self.incomplete_row
        self.is_quicker = (self.is_quicker or rows >= LONG_BLOCK) and not (self.row or incomplete)

    def expect(self, steps: NDArray[np.int64], values: Floats) -> None:
        """Count a log's next rows and the gaps before them. Their steps count from the next one."""
        if not self.is_made:
            gaps = np.diff(steps, prepend=-1) - 1
            self.count(
                len(steps), int(np.isnan(values).any(axis=1).sum() + gaps[gaps <= LONGEST_BRIDGED_GAP].sum())
            )

    def library(self) -> Library | None:
        if self.is_quicker and self.work < BUILD:
            return None
        found = None
        if not self.has_looked:
            self.has_looked, found = True, self.builder.kept()
        if found is None and self.work >= BUILD and not self.is_made:
            self.is_made, found = True, self.builder.built()
        self.is_made |= found is not None
        return found


def of_an_observer(parts: RuntimeParts) -> Choice:
    model = parts.model
    is_linear = not (model.both.remainder or parts.members or model.extensions.tolerance_slew)
    builder = Builder(partial(source.observer_key, parts), partial(source.of_an_observer, parts))
    return Choice(builder, 0 if is_linear else NONLINEAR_ROW, BRIDGED_ROW)
