"""Whether a report's pages show what its attachment proves. It reads the reports of every release.

This catches pages and an attachment that do not belong together. It does not see what is drawn over text.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from certify.base.errors import ProofError, excerpt
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region, front
from certify.proof.pages.front import WidthRow

MOST_ROWS, LONGEST_NAME = 10, 36  # of the table of widths; reports that are filed depend on them
BANNER = re.compile(
    r"^((?:PARTLY )?CERTIFIED(?:, BUT A REQUIREMENT IS MISSED)?|NOT CERTIFIED|DIVERGES"
    r"|CONTRADICTED BY THE SIMULATION)"
    r"\s+(?:Under the assumptions|This report gives no guarantee|The simulation contradicts)",
    re.MULTILINE,
)
FOOTER = re.compile(r"Model([0-9a-f]{16})Page")
TABLE_TITLES = r"^ *name\s+(?:proved\s+)?bound[a-z ]*\n"
TIMES_THE_FLOOR = r"(?:\s*[0-9.e+]+\s*×)?"
TIMES = {"rate": "rate", "settles": "settling step"}
REMEDY = (
    "write the report again. To check the attachment alone, save it from a PDF reader and verify that file"
)


def _refusal(problem: str) -> ProofError:
    return ProofError("pages", f"{problem}; {REMEDY}")


def _spaced(text: str) -> str:
    """A regular expression for text that may be broken anywhere."""
    return r"\s*".join(map(re.escape, "".join(text.split())))


def _name_pattern(name: str) -> str:
    """A regular expression for a name on the page.

    A name that is cut, or that needs other fonts, may come back from the page in any form.
    """
    if name.isascii() and name.isprintable() and len(name) <= LONGEST_NAME:
        return _spaced(name)
    return r"(?:(?!\n(?:state|unknown input|rate)\b)(?:.|\n)){0,300}?"  # but it stays in its row


def _row_pattern(stored: WidthRow, exact: WidthRow) -> str:
    bound = f"(?:{re.escape(stored.bound)}|{re.escape(exact.bound)})"
    share = [f"(?:{re.escape(stored.share)}|{re.escape(exact.share)})"] if stored.share else []
    others = [re.escape(cell) for cell in (stored.floor, stored.limit, stored.status) if cell]
    start = r"\s*".join(["", *stored.kind.split(), _name_pattern(stored.name), ""])
    return start + r"\s+".join([bound, *share, *others]) + TIMES_THE_FLOOR + r" *\n"


def _check_widths(certificate: Certificate, text: str, with_shares: bool) -> None:
    """Raise a ProofError unless the table has the certificate's rows, whole and in order."""
    stored = front.width_rows(certificate, MOST_ROWS, as_stored=True, with_shares=with_shares)[0]
    exact = front.width_rows(certificate, MOST_ROWS, with_shares=with_shares)[0]
    match = re.search(TABLE_TITLES, text, re.MULTILINE)
    for stored_row, row in zip(stored, exact, strict=True):
        if match is not None:
            match = re.compile(_row_pattern(stored_row, row)).match(text, match.end())
        if match is None:
            what = (
                f"width {row.bound} of {excerpt(row.name)}" if row.component is not None else TIMES[row.kind]
            )
            raise _refusal(f"the first page does not show the attachment's {what}, with its floor and limit")


def _check_front(page: str, certificate: Certificate, digest: str, with_shares: bool) -> None:
    """Check a first page's digest, verdict and widths.

    The title and description are the user's, and may imitate anything. All that counts follows them.
    """
    banners, verdict = list(BANNER.finditer(page)), front.headline(certificate).upper()
    if not with_shares:
        verdict = verdict.removeprefix("PARTLY ")
    text = page[banners[-1].end() :] if banners else page
    if digest not in "".join(text.split()):
        raise _refusal("the first page does not show the attachment's digest, so it is of another model")
    if not banners or banners[-1][1] != verdict:
        raise _refusal(f"the first page does not show the attachment's verdict, which is {verdict}")
    if certificate.bounds is not None:
        _check_widths(certificate, text, with_shares)


def _check_regions(certificate: Certificate, text: str) -> None:
    """Raise a ProofError unless the text has the titles and then the rows of the table of regions."""
    names = [certificate.model.variable_names[j] for j in certificate.model.regions]
    names += [row.name for row in by_region.columns(certificate)]
    # Names that may come back in any form count as one, or a failing search would try every way to part them.
    titles = (pattern for pattern, _ in itertools.groupby(map(_name_pattern, names)))
    patterns = {"titles": r"[\s×]*".join([*titles, r"settles\s*result"])}
    stored, exact = by_region.rows(certificate, as_stored=True), by_region.rows(certificate)
    for place, rows in enumerate(zip(stored, exact, strict=True), 1):
        cells = ("|".join(map(_spaced, pair)) for pair in zip(*rows, strict=True) if pair[0])
        patterns[f"row {place}, for {rows[0][0]}"] = r"\s+".join(f"(?:{cell})" for cell in cells)
    position = 0
    for what, pattern in patterns.items():
        if (match := re.compile(rf"^ *{pattern} *$", re.MULTILINE).search(text, position)) is None:
            raise _refusal(f"the table of regions does not show the attachment's {what}")
        position = match.end()


def check(pages: Sequence[str], certificate: Certificate, attachment: Mapping[str, Any]) -> None:
    """Raise a ProofError unless the pages' texts show what the attachment, checked as `certificate`, proves.

    A later page without our footer, such as one for signatures, is left alone. Releases up to 0.2.0 wrote no
    shares, in the attachment or on the page, and no PARTLY.
    """
    digest, with_shares = attachment["digest"], "state_share" in attachment["bounds"]
    for number, page in enumerate(pages or [""], 1):
        if number == 1 or BANNER.search(page):
            _check_front(page.replace("\u200b", ""), certificate, digest, with_shares)
        if not all(digest.startswith(shown) for shown in FOOTER.findall("".join(page.split()))):
            raise _refusal(f"page {number} does not show the attachment's digest, so it is of another model")
    if certificate.regions and certificate.bounds is not None:
        _check_regions(certificate, "\n".join(pages[1:]).replace("\u200b", ""))
