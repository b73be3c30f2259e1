"""Outcomes as Markdown, for a pull request or a job summary."""

import re
from collections.abc import Iterator

from certify.base.text import one_line
from certify.gate.outcome import PASSED, GateOutcome, Summary
from certify.output.regions import table
from certify.output.text import summary as plain

LONGEST_TEXT, MOST_REGIONS = 2000, 16
CUT = "\n*The rest did not fit. The job's log has all of it.*\n"


def escape(text: str) -> str:
    """Text that stays text: no markup, no HTML, no table cell, no link and no mention."""
    text = one_line(text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…")
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("@", "@&#8203;")
    return re.sub(r"[\\`*_\[\]|~$!]|(?<!&)#|:(?=[:/\w])|(?<=www)\.", r"\\\g<0>", text)


def _row(*cells: str) -> str:
    return f"| {' | '.join(map(escape, cells))} |\n"


def _header(*titles: str) -> str:
    return "\n" + _row(*titles) + "| --- " * len(titles) + "|\n"


def _details(outcome: GateOutcome) -> Iterator[str]:
    if outcome.findings or outcome.notes or outcome.regions:
        yield f"\n### {escape(outcome.file)}\n\n"
    for finding in outcome.findings[: plain.MOST_FINDINGS]:
        where = f", line {finding.line}" if finding.line else ""
        yield f"- **{finding.level.capitalize()}{where}:** {escape(finding.message)}\n"
    if len(outcome.findings) > plain.MOST_FINDINGS:
        yield f"- And {len(outcome.findings) - plain.MOST_FINDINGS} more.\n"
    yield from (f"- {escape(note)}\n" for note in outcome.notes)
    if outcome.changes:
        yield _header("bound", "before", "after", "change")
        yield from (_row(*change) for change in outcome.changes)
    if outcome.regions:
        titles, *rows, anywhere = outcome.regions
        yield f"\n{table.BY_REGION}\n" + _header(*titles)
        if len(rows) > MOST_REGIONS:
            rows.sort(key=lambda row: row[-1] == "certified")
        yield from (_row(*row) for row in (*rows[:MOST_REGIONS], anywhere))
        if len(rows) > MOST_REGIONS:
            yield f"\nThe certificate has {len(rows) - MOST_REGIONS} more.\n"


def _pieces(summary: Summary) -> Iterator[str]:
    yield f"## certify: {'passed' if summary.code == PASSED else 'failed'}\n\n{plain.totals(summary)}\n"
    yield _header("file", "system", "result", "widest steady bound")
    # Failures come first, so that a cut loses passes.
    outcomes = sorted(summary.outcomes, key=lambda outcome: outcome.code == PASSED)
    yield from (_row(o.file, o.name, o.status, o.widest) for o in outcomes)
    for outcome in outcomes:
        yield from _details(outcome)
    yield from (f"\n{escape(line)}\n" for line in plain.removed(summary))


def render(summary: Summary, most_bytes: int | None = None) -> str:
    pieces: list[str] = []
    size = len(CUT)
    for piece in _pieces(summary):
        size += len(piece.encode())
        if most_bytes is not None and size > most_bytes:
            return "".join([*pieces, CUT]) if pieces else ""
        pieces.append(piece)
    return "".join(pieces)
