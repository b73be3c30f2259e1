"""How formulas number their variables: states from 0, and each other kind from its own start."""

from collections.abc import Iterable

INPUTS, UNKNOWN_INPUTS, TOLERANCES = 10_000, 20_000, 30_000
# These stand only in the channel form.
INPUT_NOISE, RELATIVE_NOISE, PIECES = 40_000, 50_000, 60_000
NOISE_SHARES = 70_000  # a sensor's noise over its formula
NAMED_TERMS, TERM_SHIFTS = 80_000, 90_000  # a term with a range, and its nominal value less its true one
APART = 10_000
LETTERS = "xudpnrsvtc"  # for the kinds, in that order


def kind(index: int) -> int:
    """The start of the variable's kind, which is 0 for a state."""
    return index // APART * APART


def of_kind(indices: Iterable[int], *starts: int) -> list[int]:
    return sorted(index for index in indices if kind(index) in starts)


def stored_name(index: int) -> str:
    """Name a variable as a certificate does, such as x1 or u2, since a signal's name may be any text."""
    return f"{LETTERS[index // APART]}{index % APART + 1}"
