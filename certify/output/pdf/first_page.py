"""Page 1 stands alone: does it pass, how near the best is it, what limits it, and what will it catch?"""

import math
import shlex
from collections.abc import Iterator
from typing import Any

from certify.arithmetic import numbers, rational
from certify.output.fonts import breakable, drawable
from certify.output.pdf import blocks
from certify.output.pdf.blocks import Block
from certify.output.regions import table
from certify.output.text import messages, wording
from certify.proof import shares
from certify.proof.certificate import Certificate
from certify.proof.pages import front
from certify.proof.pages.front import WidthRow
from certify.proof.pages.page_check import LONGEST_NAME, MOST_ROWS
from certify.version import VERSION

MOST_NOTES, MOST_BUDGETS, MOST_SOURCES, MOST_FAULTS = 3, 6, 5, 6
LEAST_SHARE = 0.005  # a smaller one would print as 0%
FULL_SCALE = 1.04  # times the largest figure of a row


def guarantee(certificate: Certificate) -> str:
    if certificate.is_contradicted:
        return f"{wording.CONTRADICTION}."
    if not certificate.has_guarantee:
        return "This report gives no guarantee that the observer's error stays bounded."
    model = certificate.model
    despite = ", whatever the unknown inputs do" if model.p and not model.extensions.unknown_ranges else ""
    empty = " ".join(messages.warning(note) for note in shares.warnings(certificate))
    widths = "and the box's widths stay finite and settle to no more than the bounds in the table."
    if certificate.regions:
        widths = (
            "and the box's widths stay finite. They settle to the bounds in the table only while the plant "
            "stays in one region. The next page has each region's bounds, and those that hold anywhere."
        )
        empty = empty and f"In at least one region: {empty}"
    return (
        f"Under the assumptions listed in this report{despite}, the true state lies inside the "
        f"observer's box at every step, {widths} {breakable(empty, 500)}"
    ).strip()


def _why(certificate: Certificate) -> Iterator[Block]:
    words = messages.words(certificate)
    misses = [f"Missed: {miss}." for miss in wording.misses(certificate)]
    reasons = blocks.at_most([words.reason], 1, 600) if not certificate.is_accepted else []
    if not certificate.passes and (
        reasons := reasons + blocks.at_most(misses, MOST_NOTES, 260 if certificate.regions else 160)
    ):
        yield {"subheading": "Why"}
        yield from ({"paragraph": reason} for reason in reasons)
    if remedy := words.remedy or (
        "Run certify design, reduce the noise, or relax the limits." if misses else ""
    ):
        yield {"subheading": "What to change"}
        yield {"paragraph": blocks.at_most([remedy], 1, 900)[0]}


def _figures(certificate: Certificate, row: WidthRow) -> dict[str, float | None]:
    """A row's bound, floor and limit."""
    is_state, j = row.kind == "state", row.component
    assert j is not None
    quantity = "state_width" if is_state else "input_width"
    required = (c.requirement for c in certificate.requirements)
    limits = [rational.nearest(r.limit) for r in required if (r.quantity, r.index) == (quantity, j)]
    return {
        "bound": float(shares.clipped(certificate, quantity)[j]),
        "floor": rational.down(shares.clipped_floor(certificate, j)) if row.floor else None,
        "limit": min(limits, default=None),
    }


def _shared_scale(certificate: Certificate, rows: list[WidthRow]) -> float | None:
    """The widest finite bound, if there is no floor or limit to set each bar against."""
    signals = [row for row in rows if row.component is not None]
    if any(row.floor or row.limit for row in signals):
        return None
    bounds = [_figures(certificate, row)["bound"] or 0.0 for row in signals]
    return max((bound for bound in bounds if bound < math.inf), default=0.0)


def _chart(certificate: Certificate, row: WidthRow, shared_scale: float | None) -> list[Any]:
    """How many times the floor the bound is, and the three on one scale."""
    if row.component is None:
        return ["", ""]
    figures = _figures(certificate, row)
    bound, floor = figures["bound"] or 0.0, figures["floor"]
    scale = FULL_SCALE * max(figure or 0.0 for figure in (*figures.values(), shared_scale))
    if not 0 < scale < math.inf:
        return ["", ""]
    gauge = {key: None if figure is None else figure / scale for key, figure in figures.items()}
    return [f"{numbers.upper(bound / floor, 4)} ×" if floor else "", {"gauge": gauge}]


def _notes_on_widths(certificate: Certificate, left_out: int) -> Iterator[str]:
    assert certificate.bounds is not None
    if left_out:
        yield f"The other {left_out} are in the attached certificate."
    if certificate.regions:
        yield f"{table.LARGEST} The settling step counts from its entry there."
    yield "A width is the upper end minus the lower end."
    yield "An excess over the bounds may grow at first, and only in the long run shrinks at the rate."
    if certificate.bounds.settles_after is not None:
        yield "From the settling step on, no width is more than 10% above its bound."
    if certificate.floor is None and not certificate.regions:
        yield "No floor is known for this plant, so narrower boxes may be possible."
    yield "Bounds are rounded up."
    if certificate.bounds.input_delay:
        yield "Unknown inputs are bounded one step late."


def _widths(certificate: Certificate) -> Iterator[Block]:
    rows, left_out = front.width_rows(certificate, MOST_ROWS)
    shared_scale = _shared_scale(certificate, rows)
    cells = [
        [
            row.kind,
            blocks.wrapped(row.name, LONGEST_NAME),
            row.bound,
            row.share,
            row.floor,
            row.limit,
            row.status,
            *_chart(certificate, row, shared_scale),
        ]
        for row in rows
    ]
    marks = [("bound", "proved bound, each row on its own scale" if shared_scale is None else "proved bound")]
    if certificate.floor is not None:
        marks.append(("floor", "floor: no observer does better without the domain"))
    if any(row.limit and row.component is not None for row in rows):
        marks.append(("limit", "required"))
    question = ", once settled in the worst region?" if certificate.regions else ", and how near the best?"
    yield {"subheading": f"How wide are the boxes{question}"}
    yield blocks.without_empty_columns(
        ["", "name", "bound", "of domain", "floor", "limit", "", "over floor", ""], cells
    )
    yield {"marks": marks}
    yield {"note": " ".join(_notes_on_widths(certificate, left_out))}


def _budget(certificate: Certificate) -> Iterator[Block]:
    """The error budget as bars.

    The sources with the largest shares get a shade each, and the rest share the last.
    """
    if not (budget := certificate.budget):
        return
    rows = front.width_rows(certificate, MOST_ROWS)[0]
    states = [row.component for row in rows if row.kind == "state" and row.component is not None][
        :MOST_BUDGETS
    ]
    named = sorted(budget, key=lambda source: -budget[source][states].max())[:MOST_SOURCES]
    named = [source for source in named if budget[source][states].max() >= LEAST_SHARE]
    cells, has_others = [], False
    for j in states:
        parts = [(k, float(budget[source][j])) for k, source in enumerate(named)]
        parts.append((MOST_SOURCES, 1 - sum(share for _, share in parts)))
        has_others |= parts[-1][1] >= LEAST_SHARE
        name, words = wording.budget_row(certificate, j)
        cells.append(
            [
                blocks.wrapped(name, LONGEST_NAME),
                blocks.wrapped(words, 72, 7.5),
                {"shares": [s for s in parts if s[1] >= LEAST_SHARE]},
            ]
        )
    key = [(k, drawable(messages.source(source), 56)) for k, source in enumerate(named)]
    yield {"subheading": f"What limits them{', where each is widest' if certificate.regions else ''}?"}
    yield blocks.table(["state", "largest shares of its width", "all shares"], cells, 2)
    yield {"sources": [*key, (MOST_SOURCES, "others")] if has_others else key}


def _faults(certificate: Certificate) -> Iterator[Block]:
    titles, rows, left_out = wording.fault_table(certificate, MOST_FAULTS)
    notes = wording.fault_notes(certificate, left_out)
    where = ", once settled in any region" if certificate.regions else ""
    yield {"subheading": f"Which faults must raise an alarm{where}?"}
    if rows:
        yield blocks.table(titles, [[blocks.wrapped(name, LONGEST_NAME), *sizes] for name, *sizes in rows], 0)
    yield {"note" if rows else "paragraph": breakable(" ".join(notes), 400)}
    if required := [
        line for line in wording.required_faults(certificate, MOST_NOTES) if line.startswith("Met")
    ]:
        yield {"paragraph": breakable(" ".join(required), 500)}


def _identity(certificate: Certificate, digest: str, file_name: str) -> Iterator[Block]:
    path = f"./{file_name}" if file_name.startswith("-") else file_name
    facts = [("Observer", wording.observer(certificate), False)]
    if certificate.bounds is not None:
        simulation = f"{wording.simulation(certificate)}. {wording.run_lengths(certificate)}"
        facts.append(("Simulation", breakable(simulation, 330), False))
    facts += [
        ("Model digest", digest, True),
        ("To verify", f"certify verify {shlex.quote(drawable(path, 255))}", True),
    ]
    yield {"subheading": "Identity and verification"}
    yield {"facts": facts}
    yield {
        "note": f"Written by certify {VERSION}. That command proves every claim of the attached "
        "certificate.json again, with no solver, and checks that this page shows its verdict, widths and "
        f"digest{', and the next pages its regions' if certificate.regions and certificate.bounds else ''}."
    }


def content(certificate: Certificate, digest: str, file_name: str, plots: list[Block]) -> Iterator[Block]:
    kicker = (
        "INTERVAL OBSERVER CERTIFICATE"
        if certificate.passes
        else "INTERVAL OBSERVER REPORT: THIS IS NOT A PASS"
    )
    yield from blocks.opening(kicker, certificate.name, certificate.description, guarantee(certificate))
    yield from _why(certificate)
    in_banner = [messages.warning(note) for note in shares.warnings(certificate)]
    empty = [text for text in messages.warnings(certificate, of_emptiness=True) if text not in in_banner]
    yield from ({"paragraph": f"Warning: {text}"} for text in blocks.at_most(empty, MOST_NOTES, 400))
    if certificate.bounds is not None:
        yield from _widths(certificate)
        yield from _budget(certificate)
        yield from _faults(certificate)
    if warnings := messages.warnings(certificate, of_emptiness=False):
        yield {"subheading": "Warnings"}
        yield {"list": blocks.at_most(warnings, MOST_NOTES, 260)}
    yield from plots
    yield from _identity(certificate, digest, file_name)
