"""`certify`: the main command, and the way to the others. Slow imports wait until a command runs."""

import sys
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from certify.cli import options, shell
from certify.cli.verify import verify
from certify.version import VERSION

COMMANDS = {str(command.name): command for command in (verify,)}


class Root(click.Command):
    """A command that takes files, unless its first word names another command."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        extra["help_option_names"] = ["-h", "--help"]
        if args and args[0] in COMMANDS:
            return COMMANDS[args[0]].make_context(f"{info_name} {args.pop(0)}", args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)

    def invoke(self, ctx: click.Context) -> None:
        shell.prepare()
        with shell.exit_codes():
            sys.exit(click.Command.invoke(ctx.command, ctx))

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
@click.argument(
    "files", nargs=-1, required=True, type=options.PATH, metavar="FILE...", shell_complete=_complete
)
@options.results
@click.option(
    "--solver",
    type=click.Choice(["scs", "clarabel", "direct"]),
    default="scs",
    show_default=True,
    help="Who proposes the witnesses. It never changes a verdict.",
)
@options.time_limit(None, "Give the solver this long for each system.")
@click.option("--no-simulation", is_flag=True, help="Skip the simulation.")
@click.version_option(VERSION, message="certify %(version)s")
def main(
    files: tuple[Path, ...],
    style: str,
    certificate: Path | None,
    report: Path | None,
    solver: str,
    time_limit: float | None,
    no_simulation: bool,
) -> int:
    """Prove that an interval observer's error bounds stay finite, and say how wide they get."""
    from certify.api import pipeline
    from certify.loading import system_file, text
    from certify.output import files as output
    from certify.output import terminal
    from certify.proof import writing
    from certify.solving.settings import Clock, Settings

    with text.in_file(files[0]):
        result = pipeline.certified(
            system_file.load(files[0]), Settings(solver, Clock(time_limit)), not no_simulation
        )
    if certificate:
        output.write(certificate, writing.dumps(result))
    shell.show([writing.dumps(result).rstrip()] if style == "json" else terminal.render(result))
    return shell.OUR_FAULT if result.is_contradicted else shell.PASSED if result.passes else shell.FAILED
