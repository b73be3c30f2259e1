"""`certify design`."""

from dataclasses import replace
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
    type=click.Choice(["sisio", "gain", "window", "taps", "quadratic"]),
    help="Search only this kind.",
)
@options.results
@options.verbose
@options.time_limit(45.0, "Then return the best observer so far. Each region has this long.")
@options.jobs
@options.scheduler
def design(
    file: Path,
    output: Path | None,
    only: str | None,
    style: str,
    certificate: Path | None,
    report: Path | None,
    verbose: bool,
    time_limit: float,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Find the tightest certified observer for a plant."""
    from certify.cli import printing
    from certify.cli.jobs import Job, design
    from certify.gate.outcome import Summary
    from certify.workers import choice

    job = Job(file, style == "json", certificate, report, time_limit=time_limit, verbose=verbose)
    job = replace(job, jobs=jobs or choice.cores(), scheduler=scheduler)
    with shell.progress("Designing", None) as advance:
        outcome = design(job, output, only, lambda note: advance(0, note))
    printing.outcome(outcome, style, is_many=False)
    printing.ending(Summary([outcome]), style, is_many=False)
    return outcome.code
