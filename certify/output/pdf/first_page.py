"""Page 1 of the report, which stands alone."""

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
    despite = ", whatever the unknown inputs do" if certificate.model.p else ""
    return (
        f"Under the assumptions below{despite}, the true state lies inside the observer's box at every step, "
        "and the box's widths stay finite and settle to no more than the bounds in the table."
    )


def _at_most(lines: list[str], longest: int) -> list[str]:
    more = [f"{len(lines) - MOST_NOTES} more are in the attached certificate."] * (
        len(lines) > MOST_NOTES + 1
    )
    return [breakable(line, longest) for line in (lines[:MOST_NOTES] if more else lines)] + more


def content(certificate: Certificate, digest: str) -> dict[str, Any]:
    model, bounds, words = certificate.model, certificate.bounds, messages.words(certificate)
    rows, left_out = wording.width_rows(certificate, MOST_ROWS) if bounds else ([], 0)
    notes = [f"These are the widest; the other {left_out} are in the attached certificate."] * bool(left_out)
    if bounds is not None:
        notes.append(
            "A width is the upper end minus the lower end. Any excess shrinks at the rate. "
            "Bounds are rounded up."
        )
        notes += ["Unknown inputs are bounded one step late."] * bounds.input_delay
    misses = [f"Missed: {wording.missed(c, model)}." for c in certificate.requirements if not c.met]
    remedy = words.remedy or ("Run certify design, reduce the noise, or relax the limits." if misses else "")
    has_limits = bool(certificate.requirements)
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
        "columns": ["", "name", "proved bound", *(["limit", "requirement"] if has_limits else [])],
        "rows": [[row.kind, drawable(row.name, 36), *row[2 : 5 if has_limits else 3]] for row in rows],
        "notes": " ".join(notes),
        "assumptions": [breakable(line, 400) for line in words.assumptions],
        "warnings": _at_most(words.warnings, 180),
        "facts": [
            ["Observer", wording.observer(certificate)],
            *[["Simulation", breakable(wording.simulation(certificate), 200)]] * (bounds is not None),
            ["Tool", f"certify {VERSION}"],
        ],
        "digest": digest,
    }
