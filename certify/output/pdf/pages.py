"""Whether a report's pages show what its attachment proves. It reads the reports of every release.

This catches pages and an attachment that do not belong together. It does not see what is drawn over text.
"""

import re
from collections.abc import Sequence

from certify.base.errors import ProofError, excerpt
from certify.output.text import wording
from certify.output.text.wording import WidthRow
from certify.proof.certificate import Certificate

MOST_ROWS, LONGEST_NAME = 10, 36  # of the table of widths; reports that are filed depend on them
FOOTER_DIGITS = 16
AFTER_THE_VERDICT = "Under the assumptions|This report gives no guarantee|The simulation contradicts"
REMEDY = (
    "write the report again. To check the attachment alone, save it from a PDF reader and verify that file"
)


def _refused(problem: str) -> ProofError:
    return ProofError("pages", f"{problem}; {REMEDY}")


def _row_pattern(stored: WidthRow, exact: WidthRow) -> str:
    """A name that is cut, or that needs other fonts, may come back from the page in any form."""
    is_plain = stored.name.isascii() and stored.name.isprintable() and len(stored.name) <= LONGEST_NAME
    name = r"\s*".join(map(re.escape, "".join(stored.name.split()))) if is_plain else r"(?:.|\n){0,300}?"
    kind, bounds = stored.kind.replace(" ", r"\s+"), "|".join(re.escape(row.bound) for row in (stored, exact))
    return rf"^{kind}\s*{name}\s+(?:{bounds})(?=\s)"


def _check_widths(certificate: Certificate, page: str) -> None:
    stored, exact = (wording.width_rows(certificate, MOST_ROWS, as_stored)[0] for as_stored in (True, False))
    position = 0
    for pair in zip(stored, exact, strict=True):
        if pair[0].component is None:  # the rate and the settling step
            continue
        if (found := re.compile(_row_pattern(*pair), re.MULTILINE).search(page, position)) is None:
            raise _refused(f"page 1 does not show the width {pair[1].bound} of {excerpt(pair[1].name)}")
        position = found.end()


def check(pages: Sequence[str], certificate: Certificate, digest: str) -> None:
    """`pages` are their texts. The certificate is checked, and has its own requirements."""
    if not pages or digest not in "".join(pages[0].split()):
        raise _refused("page 1 does not show the attachment's digest, so it is of another model")
    for number, page in enumerate(pages, 1):
        if f"Model{digest[:FOOTER_DIGITS]}" not in "".join(page.split()):
            raise _refused(f"page {number} does not show the attachment's digest, so it is of another model")
    verdict = wording.headline(certificate).upper()
    words = r"\s+".join(map(re.escape, verdict.split()))
    if not re.search(rf"^{words}\s+(?:{AFTER_THE_VERDICT})", pages[0], re.MULTILINE):
        raise _refused(f"page 1 does not show the attachment's verdict, which is {verdict}")
    if certificate.bounds is not None:
        _check_widths(certificate, pages[0])
