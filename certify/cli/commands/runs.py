"""`certify simulate` and `certify observe`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
@click.option("--zonotope", is_flag=True, help="Run the zonotope filter: narrow boxes, with no certificate.")
@click.option(
    "--inject",
    multiple=True,
    metavar="FAULT",
    help="Lay a trial fault over the log: NAME=bias:2@300, NAME=drift:0.1@300 or NAME=stuck@300.",
)
@click.option("--stop-at-alarm", is_flag=True, help="End after the first alarm's row.")
@click.option(
    "--wait-for-inputs",
    is_flag=True,
    help="On a live log, let a late observer's row wait for the next, which bounds its unknown inputs.",
)
@options.log_reading
def observe(
    file: Path,
    log: Path,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    tight: bool,
    zonotope: bool,
    inject: tuple[str, ...],
    stop_at_alarm: bool,
    wait_for_inputs: bool,
    **log_flags: Any,
) -> int:
    """Run the observer on recorded or live data, and raise alarms.

    LOG is a file with a series for each input and output, or - for standard input. From that or a pipe,
    each row is answered as it comes.
    """
    from certify.cli import runs
    from certify.monitoring.fitting.sources import is_stream

    flags = runs.Flags(log_flags, inject, tight, stop_at_alarm, wait_for_inputs, zonotope)
    size = log.stat().st_size if log.is_file() and not is_stream(log) else None
    writes_on_screen = is_stream(log) or (output is None and sys.stdout.isatty())
    with shell.progress("Observing", size, shown=not writes_on_screen) as advance:
        ending = runs.observe(file, log, flags, output, plot, report, advance)
    code = _finish(ending, output is None)
    if ending.stopped_by is not None:
        signal.raise_signal(ending.stopped_by)
    return code
