"""`certify export`."""

from pathlib import Path

import click

from certify.cli import options, shell
from certify.gate.outcome import FAILED, PASSED


def _tell(paths: list[Path], prefix: str, *more: str) -> None:
    from certify.output.text import terminal

    calls = f"Call {prefix}_init, and then {prefix}_step for each sample."
    shell.show(terminal.section("Written", [", ".join(map(str, paths)), calls, *more]))


@click.command(cls=shell.Command)
@click.argument("file", type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, metavar="NAME.c", required=True, help="Write this, and NAME.h."
)
@click.option(
    "--alarms",
    type=click.IntRange(min=0),
    metavar="N",
    help="Keep at most N alarms per observer, to save memory. Those that required faults need come first.",
)
@click.option("--zonotope", is_flag=True, help="Write the zonotope filter instead. It needs no certificate.")
@options.certificate_files
def export(
    file: Path,
    output: Path,
    alarms: int | None,
    zonotope: bool,
    certificate: Path | None,
    report: Path | None,
) -> int:
    """Write the certified observer as C99."""
    from certify.api import exporting, pipeline
    from certify.base import text
    from certify.cli import jobs, loading, printing
    from certify.output import files
    from certify.output.text import terminal
    from certify.solving.settings import Settings

    if zonotope and (alarms is not None or certificate or report):
        raise click.UsageError(
            "--zonotope proves nothing, so it takes no --alarms, --certificate or --report."
        )
    paths = exporting.check_paths(output)
    loading.check_outputs([*paths, certificate, report], [file])
    problem = loading.load(file, *paths, certificate, report)
    if zonotope:
        with text.in_file(file):
            prefix = exporting.write_filter(pipeline.for_the_filter(problem), output).prefix
        _tell(paths, prefix, "It is a zonotope filter: each box holds the truth, but no width is certified.")
        return PASSED
    with text.in_file(file), shell.progress("Exporting", None):
        proof = pipeline.certified(problem, Settings("direct"))
        if exporting.is_exportable(proof):
            proof = exporting.with_alarms(proof, alarms)
        with files.together():
            outcome = jobs.delivered(jobs.Job(file, certificate=certificate, report=report), problem, proof)
            written = exporting.write(proof, output) if exporting.is_exportable(proof) else None
    printing.outcome(outcome, "text", is_many=False)
    if written is None:
        shell.show(terminal.section("Written", ["Nothing: only a certified observer is exported."]))
        return max(outcome.code, FAILED)
    _tell(paths, written.prefix)
    return PASSED if proof.passes else FAILED
