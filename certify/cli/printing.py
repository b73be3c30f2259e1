"""Outcomes to the terminal's two streams, in the chosen format."""

import click

from certify.cli.shell import show
from certify.gate.outcome import BAD_INPUT, Outcome, Summary
from certify.output.ci import github, markdown
from certify.output.text import summary as plain


def outcome(result: Outcome, style: str, is_many: bool) -> None:
    """Bad input goes to stderr in every format, and JSON alone goes to stdout."""
    has_result = bool(result.text)
    if style == "json" and has_result:
        click.echo(result.json, nl=False)
        show(plain.findings(result, ("require", "baseline", "assumptions", "internal")), err=True)
    elif style == "github":
        show(plain.in_brief(result))
    elif style == "text" and is_many:
        show([*plain.in_brief(result), *(plain.findings(result) if has_result else [])])
    elif style == "text" and has_result:
        show(plain.in_full(result))
    if result.code >= BAD_INPUT and not has_result:
        show(plain.findings(result), err=True)


def ending(summary: Summary, style: str, is_many: bool) -> None:
    if style == "github":
        show(github.annotations(summary))
    if style == "markdown":
        click.echo(markdown.render(summary), nl=False)
    elif is_many or style == "github":
        show([*plain.removed(summary), plain.totals(summary)], err=style == "json")
    if style == "github":
        github.append_step_summary(summary)
