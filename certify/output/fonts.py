"""The fonts that come with matplotlib, and users' text made safe to draw in them."""

import re
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from certify.output.text.wording import one_line

FOLDER = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
LONGEST_WORD = 32


@cache
def _known() -> set[int]:
    return set(FT2Font(str(FOLDER / "DejaVuSans.ttf")).get_charmap())


def drawable(text: str, longest: int) -> str:
    """One line of at most `longest` characters. One that no font has is spelled by its code point."""
    line = one_line(text[: longest + 1])
    line = "".join(c if ord(c) in _known() else f"<U+{ord(c):04X}>" for c in line)
    return line if len(line) <= longest else line[: longest - 1] + "…"


def breakable(text: str, longest: int = 1000) -> str:
    """`drawable`, with a place to break the line inside any very long word."""
    return re.sub(rf"(\S{{{LONGEST_WORD}}})(?=\S{{8}})", "\\1\u200b", drawable(text, longest))
