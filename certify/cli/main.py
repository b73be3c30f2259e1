"""`certify`: the main command, and the way to the others. Slow imports wait until a command runs."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from certify.cli import options, shell
from certify.cli.commands.design import design
from certify.cli.commands.export import export
from certify.cli.commands.fit import fit
from certify.cli.commands.margin import margin
from certify.cli.commands.runs import observe, simulate
from certify.cli.commands.starting import init, schema
from certify.cli.commands.sweep import sweep
from certify.cli.commands.verify import verify
from certify.gate.outcome import PASSED
from certify.version import VERSION

IN_ORDER = design, verify, simulate, observe, fit, margin, sweep, export, init, schema
COMMANDS = {str(command.name): command for command in IN_ORDER}


class Root(shell.Command):
    """A command that takes files, unless its first word names another command."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        extra["help_option_names"] = ["-h", "--help"]
        if args and args[0] in COMMANDS:
            return COMMANDS[args[0]].make_context(f"{info_name} {args.pop(0)}", args, parent, **extra)
        if args[:1] == ["--changed"] and "PRE_COMMIT" in os.environ:  # it puts no -- before its files
            args[1:] = [f"./{arg}" if arg[:1] == "-" and os.path.lexists(arg) else arg for arg in args[1:]]
        return super().make_context(info_name, args, parent, **extra)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, command.get_short_help_str(70)) for name, command in COMMANDS.items()])
        super().format_epilog(ctx, formatter)


def _complete(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    """A command's name, where one fits; else a file."""
    names = [name for name in COMMANDS if start and name.startswith(start) and not ctx.params.get("files")]
    return [CompletionItem(name) for name in names] or [CompletionItem(start, type="file")]


@click.command(
    "certify",
    cls=Root,
    no_args_is_help=True,
    epilog="Exit codes: 0 certified; 1 not certified, or a limit missed; 2 bad input; 3 our fault.",
)
@click.argument("files", nargs=-1, type=options.PATH, metavar="FILE...", shell_complete=_complete)
@options.results
@click.option(
    "--solver",
    type=click.Choice(["scs", "clarabel", "direct"]),
    default="scs",
    show_default=True,
    help="Who proposes the witnesses. It never changes a verdict.",
)
@options.time_limit(None, "Give the solver, or `observer: best`, this long for each system.")
@click.option("--no-simulation", is_flag=True, help="Skip the simulation.")
@click.option(
    "--baseline", metavar="CERTIFICATE|FOLDER|GIT-REF", help="Fail if a certificate is lost or a width grows."
)
@click.option(
    "--tolerance",
    type=options.Amount(min=0),
    metavar="FRACTION",
    default=1e-6,
    show_default=True,
    help="How much a width may grow against the baseline.",
)
@click.option("--junit-xml", type=options.PATH, help="Write the outcomes as JUnit XML.")
@options.verbose
@options.jobs
@options.scheduler
@click.option(
    "--changed",
    is_flag=True,
    help="FILEs are any changed files, or none: check the systems that they and staged deletions affect.",
)
@click.version_option(VERSION, message="certify %(version)s")
def main(
    files: tuple[Path, ...],
    style: str,
    certificate: Path | None,
    report: Path | None,
    solver: str,
    time_limit: float | None,
    no_simulation: bool,
    baseline: str | None,
    tolerance: float,
    junit_xml: Path | None,
    verbose: bool,
    jobs: int | None,
    scheduler: str | None,
    changed: bool,
) -> int:
    """Prove that an interval observer's error bounds stay finite, and say how wide they get.

    Folders are searched for system files. With several systems, --certificate and --report are folders.
    """
    from certify.cli import printing
    from certify.cli.batch import Batch
    from certify.cli.jobs import Job
    from certify.gate import discovery, git
    from certify.output import files as output
    from certify.output.ci import junit
    from certify.workers import choice

    if not files and not changed:
        raise click.MissingParameter(param_type="argument", param_hint="'FILE...'")
    paths = list(files)
    if changed:
        is_hook = "PRE_COMMIT" in os.environ or not files
        paths = discovery.affected_by(files, git.withheld_from_hooks() if is_hook else ())
    if not paths:
        shell.show(["note: The changes affect no system, so none was checked."], err=True)
        return PASSED
    job = Job(
        paths[0],
        wants_json=style == "json",
        certificate=certificate,
        report=report,
        solver=solver,
        time_limit=time_limit,
        simulate=not no_simulation,
        tolerance=tolerance,
        verbose=verbose,
    )
    batch = Batch(paths, job, baseline, junit_xml)
    if not batch.is_many:  # the cores are free for its regions
        batch.jobs = [replace(alone, jobs=jobs or choice.cores()) for alone in batch.jobs]
    waiting = []  # until the bar is gone, since it would draw over them
    with (
        choice.opened(batch.workers_for(jobs), scheduler) as workers,
        shell.progress("Certifying", len(batch.jobs), shown=batch.is_many) as advance,
    ):
        for done, outcome in enumerate(batch.run(workers), 1):
            advance(done, f"{done} of {len(batch.jobs)}")
            if sys.stderr.isatty():
                waiting.append(outcome)
            else:
                printing.outcome(outcome, style, batch.is_many)
    for outcome in waiting:
        printing.outcome(outcome, style, batch.is_many)
    if junit_xml:
        output.write(junit_xml, junit.render(batch.summary))
    printing.ending(batch.summary, style, batch.is_many)
    return batch.summary.code
