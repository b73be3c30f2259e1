"""`certify export`."""

from pathlib import Path

import click

from certify.cli import options, shell
from certify.gate.outcome import FAILED, PASSED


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
@options.certificate_files
def export(
    file: Path, output: Path, alarms: int | None, certificate: Path | None, report: Path | None
) -> int:
    """Write the certified observer as C99."""
    from certify.api import exporting, pipeline
    from certify.base import text
    from certify.cli import jobs, loading, printing
    from certify.output import files
    from certify.output.text import terminal
    from certify.solving.settings import Settings

    paths = exporting.check_paths(output)
    loading.check_outputs([*paths, certificate, report], [file])
    problem = loading.load(file, *paths, certificate, report)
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
    calls = f"Call {written.prefix}_init, and then {written.prefix}_step for each sample."
    shell.show(terminal.section("Written", [", ".join(map(str, paths)), calls]))
    return PASSED if proof.passes else FAILED
