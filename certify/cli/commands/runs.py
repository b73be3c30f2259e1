"""`certify simulate` and `certify observe`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from certify.cli import options, shell
from certify.gate.outcome import FAILED, PASSED

if TYPE_CHECKING:
    from certify.cli.runs import Ending

table_option = click.option(
    "-o", "--output", type=options.PATH, metavar="CSV", help="Write here, not to stdout."
)
plot_option = click.option("--plot", type=options.PATH, metavar="IMAGE", help="Draw a .png, .svg or .pdf.")


def _finish(ending: "Ending", table_on_stdout: bool) -> int:
    from certify.output.text.terminal import inert

    shell.show((inert(f"note: {note}") for note in ending.notes), err=True)
    shell.show((inert(f"warning: {warning}") for warning in ending.warnings), err=True)
    shell.show(map(inert, ending.summary), err=table_on_stdout)
    return PASSED if ending.passed else FAILED


@click.command(cls=shell.Command)
@click.argument("file", type=options.PATH)
@table_option
@plot_option
def simulate(file: Path, output: Path | None, plot: Path | None) -> int:
    """Simulate one run: true signals, measurements and boxes.

    The CSV is a valid log for `certify observe`.
    """
    from certify.cli import runs

    return _finish(runs.simulate(file, output, plot), output is None and plot is None)


@click.command(cls=shell.Command)
@click.argument("file", type=options.PATH)
@click.argument("log", type=options.PATH)
@table_option
@plot_option
@click.option("--report", type=options.PATH, metavar="PDF", help="Write a report on the log.")
@click.option(
    "--tight", is_flag=True, help="The least boxes that the data allow; slower, and needs no certificate."
)
@click.option(
    "--inject",
    multiple=True,
    metavar="FAULT",
    help="Lay a trial fault over the log: NAME=bias:2@300, NAME=drift:0.1@300 or NAME=stuck@300.",
)
@options.log_reading
def observe(
    file: Path,
    log: Path,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    tight: bool,
    inject: tuple[str, ...],
    time: str | None,
    column: tuple[str, ...],
    resample: bool,
) -> int:
    """Run the observer on recorded data, and raise alarms.

    LOG is CSV or other text, .xlsx, .mat or .npz, with a column for each input and output.
    """
    from certify.cli import runs

    size = log.stat().st_size if log.is_file() else None
    table_on_screen = output is None and sys.stdout.isatty()
    with shell.progress("Observing", size, shown=not table_on_screen) as advance:
        ending = runs.observe(
            file,
            log,
            runs.LogFlags(time, column, resample, inject),
            tight,
            output,
            plot,
            report,
            lambda done: advance(done, ""),
        )
    return _finish(ending, output is None)
