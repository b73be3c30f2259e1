"""What every command shares: its streams, its exit codes and its progress bar."""

import gc
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import click

from certify.gate.outcome import BAD_INPUT, OUR_FAULT, Finding
from certify.model.errors import InputError

INTERRUPTED = 130
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def prepare() -> None:
    # One BLAS thread starts sooner, repeats its results, and leaves the other cores to --jobs.
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    gc.set_threshold(50_000)  # imports and large files make many objects and little garbage
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def show(lines: Iterable[str], err: bool = False) -> None:
    """Colour is kept only on a terminal, and never under NO_COLOR."""
    for line in lines:
        click.echo(line, err=err, color=False if os.environ.get("NO_COLOR") else None)


@contextmanager
def exit_codes() -> Iterator[None]:
    """Turn errors into one line and an exit code. CERTIFY_DEBUG=1 shows our own faults in full."""
    try:
        yield
    except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
        raise
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from certify.output import findings, summary

        if os.environ.get("CERTIFY_DEBUG") and not isinstance(error, InputError):
            raise
        known = findings.as_input_error(error)
        show([summary.located(known.file, Finding("error", known.code, known.message, known.line))], err=True)
        sys.exit(BAD_INPUT if known is error else OUR_FAULT)


@contextmanager
def progress(label: str, total: float | None, shown: bool = True) -> Iterator[Callable[[float, str], None]]:
    """A function that moves a bar to a position, with a note. The bar shows only on a terminal."""
    if not shown or not sys.stderr.isatty():
        yield lambda done, note: None
        return
    from rich import progress as bars
    from rich.console import Console

    note_column = bars.TextColumn("{task.description}", markup=False)
    columns = bars.TextColumn(label), bars.BarColumn(), bars.TimeElapsedColumn(), note_column
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, note: bar.update(task, completed=done, description=note)
