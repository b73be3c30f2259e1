"""Page 1 of the report, which stands alone."""

from collections.abc import Iterator
from typing import Any

from certify.output.fonts import breakable, drawable
from certify.output.text import messages, wording
from certify.proof.certificate import Certificate
from certify.version import VERSION

MOST_ROWS, MOST_NOTES = 10, 3


def _guarantee(certificate: Certificate) -> str:
    if certificate.is_contradicted:
        return f"{wording.CONTRADICTION}."
    if certificate.bounds is None:
        return "This report gives no guarantee that the observer's error stays bounded."
    model = certificate.model
    despite = ", whatever the unknown inputs do" if model.p and not model.extras.unknown_ranges else ""
    return (
        f"Under the assumptions below{despite}, the true state lies inside the observer's box at every step, "
        "and the box's widths stay finite and settle to no more than the bounds in the table."
    )


def _at_most(lines: list[str], longest: int) -> list[str]:
    if len(lines) > MOST_NOTES + 1:
        lines = [*lines[:MOST_NOTES], f"{len(lines) - MOST_NOTES} more are in the attached certificate."]
    return [breakable(line, longest) for line in lines]


def _notes_on_widths(certificate: Certificate, left_out: int) -> Iterator[str]:
    if left_out:
        yield f"These are the widest; the other {left_out} are in the attached certificate."
    if certificate.bounds is None:
        return
    yield "A width is the upper end minus the lower end. Any excess shrinks at the rate."
    if certificate.bounds.settles_after is not None:
        yield "From the settling step on, every width is within 10% of its bound."
    if certificate.floor is not None:
        yield "No observer that does not lean on the domain can stay under a floor."
    yield "Bounds are rounded up."
    if certificate.bounds.input_delay:
        yield "Unknown inputs are bounded one step late."


def content(certificate: Certificate, digest: str) -> dict[str, Any]:
    model, bounds, words = certificate.model, certificate.bounds, messages.words(certificate)
    rows, left_out = wording.width_rows(certificate, MOST_ROWS) if bounds else ([], 0)
    columns, cells = wording.width_table([row._replace(name=drawable(row.name, 36)) for row in rows])
    facts = [["Observer", wording.observer(certificate)]]
    if bounds is not None:
        facts.append(["Simulation", breakable(wording.simulation(certificate), 200)])
    misses = [f"Missed: {wording.missed(c, model)}." for c in certificate.requirements if not c.met]
    remedy = words.remedy or ("Run certify design, reduce the noise, or relax the limits." if misses else "")
    return {
        "name": breakable(certificate.name, 150),
        "short_name": drawable(certificate.name, 45),
        "description": breakable(" ".join(certificate.description.split()), 450),
        "passes": certificate.passes,
        "verdict": wording.headline(certificate),
        "guarantee": _guarantee(certificate),
        "reasons": []
        if certificate.passes
        else ([] if bounds else [breakable(words.reason, 600)]) + _at_most(misses, 160),
        "remedy": breakable(remedy.replace("`", ""), 400),
        "columns": columns,
        "rows": cells,
        "notes": " ".join(_notes_on_widths(certificate, left_out)),
        "assumptions": [breakable(line, 400) for line in words.assumptions],
        "warnings": _at_most(words.warnings, 180),
        "facts": [*facts, ["Tool", f"certify {VERSION}"]],
        "digest": digest,
    }
