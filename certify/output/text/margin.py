"""A margin as text, and as JSON."""

from typing import Any

from certify.base.errors import listed
from certify.output.text import terminal
from certify.studies.margin import Found

MOST_VALUES = 8
MISFIT = "The default simulation ran, since the file's does not fit this factor: {}."


def _headline(found: Found) -> str:
    keys = listed(found.keys)
    if found.factor is None:
        return f"no factor on {keys} passes, down to {found.fails_at:f}"
    if found.fails_at is None:
        return f"{keys} has no limit up to a factor of {found.factor:,f}"
    if found.factor < 1:
        return f"the file fails, and would pass with {keys} times {found.factor:f}"
    return f"the file passes with {keys} times {found.factor:f}"


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."


def summary(found: Found) -> list[str]:
    has_room = found.factor is not None and found.factor >= 1
    values = [f"{key}: {value}" for key, value in found.values.items()]
    if len(values) > MOST_VALUES:
        values[MOST_VALUES:] = [f"{len(values) - MOST_VALUES} more are in --format json."]
    limit = [] if found.fails_at is None else [_sentence(f"At {found.fails_at:f}: {found.reason}")]
    certificate = found.certificate
    if found.fails_at is None and certificate is not None and not certificate.requirements:
        limit = ["The file requires nothing, so any finite width passes. Add `require` to set a limit."]
    return [
        terminal.verdict_line("margin" if has_room else "no margin", _headline(found), has_room),
        *terminal.section(
            "As it is", [_sentence(f"At 1: {found.reason_at_one}")] if found.reason_at_one else []
        ),
        *terminal.section("That is", values),
        *terminal.section("Limit", limit),
        *terminal.section("Warning", [MISFIT.format(found.misfit)] if found.misfit else []),
    ]


def document(found: Found) -> dict[str, Any]:
    """Keys that join the certificate's own."""
    factor, fails_at = (None if end is None else float(end) for end in (found.factor, found.fails_at))
    return {"factor": factor, "fails_at": fails_at, "limit": found.reason or None, "values": found.values}
