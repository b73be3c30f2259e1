"""MATLAB matrix literals, with MATLAB's rules for spaces and signs."""

import re

from certify.loading.scope import key_of
from certify.model import limits, parser
from certify.model.errors import InputError

LITERAL = re.compile(r"\[([^\[\]]*)\]\s*(\.?['’])?\s*;?")
# A space separates entries if an operand ends before it and one starts after it. A sign that
# touches its operand starts one, so [1 -2] has two entries; [1 - 2] and [1-2] have one.
GAP = re.compile(r"(?<=[\w.)])\s+(?=[+-]*(?:[\w(√]|\.[0-9]))")
LONGEST_ENTRY = 10_000
PIECES = re.compile(rf"[(),]|{GAP.pattern}")


def has_gap(text: str) -> bool:
    """Whether MATLAB would read more than one entry in the text."""
    return ";" in text or (bool(re.search(r"\s", text)) and len(_entries(key_of(text[:LONGEST_ENTRY]))) > 1)


def rows(text: str) -> list[list[str]]:
    """The entries of the literal, as text."""
    if any(mark in text for mark in ("...", "%", "#")):  # continuations and comments
        text = re.sub(r"[%#].*", "", re.sub(r"\.\.\..*\n", " ", text))
    text = text.strip()
    if not (match := LITERAL.fullmatch(text)):
        raise InputError("cannot read this MATLAB literal; write it as [1 -2; 3 4]", "matrix")
    lines = [
        row
        for row in re.split(r"[;\n]", parser.plain(match[1]), maxsplit=4 * limits.COMPONENTS)
        if row.strip()
    ]
    words = max(
        (len(row.replace(",", " ").split(maxsplit=4 * limits.COMPONENTS)) // 3 for row in lines), default=0
    )
    limits.enforce(max(len(lines), words), limits.COMPONENTS, "the matrix's size so far", "reduce the model")
    table = [_entries(row) for row in lines]
    if any("" in row for row in table):
        raise InputError("an entry between two commas is empty; fill it in", "matrix")
    if any(re.search(r"\^\s*[+-]?([\w.]+|\w*\([^()]*\))\s*\.?\^", entry) for row in table for entry in row):
        raise InputError(
            "MATLAB reads a^b^c from the left, formulas from the right; add brackets", "ambiguous"
        )
    if match[2] and len({len(row) for row in table}) == 1:
        return [list(column) for column in zip(*table, strict=True)]
    return table


def _entries(row: str) -> list[str]:
    row = row.strip().removesuffix(",")
    entries, start, depth = [], 0, 0
    for match in PIECES.finditer(row):
        depth += (match[0] == "(") - (match[0] == ")")
        if depth == 0 and match[0] != ")":
            entries.append(row[start : match.start()].strip())
            start = match.end()
    return [*entries, row[start:].strip()]
