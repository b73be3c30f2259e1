"""What a report says of a bank: the map of its widths, a line for each region, and its proof."""

import math
from collections.abc import Iterator

from certify.arithmetic import numbers
from certify.observers.quadratic.observer import Quadratic
from certify.output.fonts import drawable
from certify.output.pdf import blocks
from certify.output.pdf.blocks import Block
from certify.output.pdf.typesetting import Report
from certify.output.plots import regions
from certify.output.regions import table
from certify.output.text.descriptions import describe
from certify.proof.certificate import Certificate
from certify.proof.pages import by_region
from certify.proof.pages.front import WidthRow
from certify.proof.pages.page_check import LONGEST_NAME

ON_PAGE_ONE, MOST_MEMBERS, LONGEST_TITLE = 2, 16, 10
CAPTION = "Proved widths by region. All regions are drawn the same size."
CLAIMS = [
    "One member runs on the whole domain, at every step. Its ordinary certificate gives the bounds that hold "
    "anywhere.",
    "A region's member is an ordinary observer of the plant on its ranges: the region, widened by the "
    "sensor's noise, a step's travel and some overlap. It is active only while the samples prove the plant "
    "to be in those ranges, and they do so whenever it is in the region.",
    "A member starts from the present box, which is never wider than the whole domain's member allows. From "
    "that start, its widths are within 10% of their bounds after the region's settling steps.",
    "The reported box is the meet of the active members' boxes. Each holds the true state, so it does too.",
    "A region's own member claims no fault on a signal that selects it, since such a fault could switch it "
    "off.",
]
BY_LMI = (
    "A quadratic member bounds V = eᵀP e, where e is its error, by an LMI in each of its cells. The attached "
    "certificate has its P, λ, cells, gains and multipliers."
)
BY_RECURSION = (
    "Each {member}'s widths obey a recursion with a matrix M and an offset z, and its steady widths s "
    "satisfy M s + z ≤ s exactly. The attached certificate has its gains, M, z and witnesses."
)


def first_map(report: Report, certificate: Certificate) -> Block:
    """The map of the signals that miss a limit, that have one, or that gain most from the regions."""

    def standing(row: WidthRow) -> tuple[bool, bool, float]:
        found = regions.map_of(certificate, row)
        share = found.widths.min() / found.anywhere if 0 < found.anywhere < math.inf else 1
        return row.status != "MISSED", not row.limit, share

    shown = by_region.columns(certificate)
    foremost = sorted(shown, key=standing)[:ON_PAGE_ONE]
    return report.figure(regions.width_map(certificate, foremost, "svg"), CAPTION)


def _title(name: str) -> str:
    """A long name may break, so that it does not run into the next column."""
    shown = drawable(name, LONGEST_NAME)
    return shown if len(shown) <= LONGEST_TITLE else "\u200b".join(shown)


def section(report: Report, certificate: Certificate) -> Iterator[Block]:
    model, shown = certificate.model, by_region.columns(certificate)
    signals = " × ".join(_title(model.variable_names[j]) for j in model.regions)
    titles = [signals, *(_title(row.name) for row in shown), "settles", "result"]
    lines = blocks.table(titles, by_region.rows(certificate), -1)
    notes = ["In brackets is each width's share of its domain; at 100% it says nothing new."]
    if left_out := model.n + model.p - len(shown):
        notes.append(f"The attached certificate has {left_out} more for each region.")
    yield {"heading": "The widths in each region"}
    yield {"text": table.BY_REGION}
    yield lines | {"is_dense": True}
    yield {"note": " ".join(notes)}
    if len(shown) > ON_PAGE_ONE:
        yield report.figure(regions.width_map(certificate, shown, "svg"), CAPTION)


def _proof(member: Certificate) -> list[str]:
    title = describe(member.observer).title
    if member.constants is None:
        decay = member.conditions["iii"].decay
        return [title, "", "none" if decay is None else f"its LMI, λ ≈ {numbers.near_one(decay)}"]
    holding = ", ".join(f"({name})" for name, condition in member.conditions.items() if condition.holds)
    rho = numbers.upper_below(member.constants.spectral_radius)
    return [title, rho, holding or "none"]


def _members(certificate: Certificate, whole: Certificate) -> Iterator[Block]:
    rows: list[list[Block | str]] = [["the whole domain", *_proof(whole)]]
    for region in certificate.regions[:MOST_MEMBERS]:
        member, where = region.member, region.where
        ranges = where if member is None else {j: member.model.region[j] for j in where}
        proof = ["none: left to the whole domain's", "", ""] if member is None else _proof(member)
        rows.append([blocks.wrapped(by_region.where(certificate.model, ranges), 400, 7), *proof])
    header = ["the member's ranges", "observer", "ρ(M) ≤", "conditions that hold"]
    yield blocks.without_empty_columns(header, rows) | {"stretch": 0}
    if len(certificate.regions) > MOST_MEMBERS:
        yield blocks.more(len(certificate.regions) - MOST_MEMBERS, "member")


def proof(certificate: Certificate) -> Iterator[Block]:
    """The appendix's part on a bank. It is empty for another observer."""
    if certificate.whole is None:
        return
    yield {"subheading": "The bank and its members"}
    yield {"list": CLAIMS}
    members = [certificate.whole, *(r.member for r in certificate.regions if r.member is not None)]
    quadratic = [isinstance(member.observer, Quadratic) for member in members]
    if any(quadratic):
        yield {"text": BY_LMI}
    if not all(quadratic):
        yield {"text": BY_RECURSION.format(member="other member" if any(quadratic) else "member")}
    yield from _members(certificate, certificate.whole)
