"""`certify design`."""

from pathlib import Path

import click

from certify.cli import options, shell


@click.command(cls=shell.Command)
@click.argument("file", type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, metavar="FILE", help="Write the system with its observer block."
)
@click.option(
    "--observer",
    "only",
    type=click.Choice(["sisio", "gain", "window", "taps"]),
    help="Search only this kind.",
)
@options.results
@options.verbose
@options.time_limit(45.0, "Then return the best observer so far.")
def design(
    file: Path,
    output: Path | None,
    only: str | None,
    style: str,
    certificate: Path | None,
    report: Path | None,
    verbose: bool,
    time_limit: float,
) -> int:
    """Find the tightest certified observer for a plant."""
    from certify.cli import jobs, printing
    from certify.gate.outcome import Summary

    job = jobs.Job(file, style == "json", certificate, report, time_limit=time_limit, verbose=verbose)
    with shell.progress("Designing", None) as advance:
        outcome = jobs.design(job, output, only, lambda note: advance(0, note))
    printing.outcome(outcome, style, is_many=False)
    printing.ending(Summary([outcome]), style, is_many=False)
    return outcome.code
