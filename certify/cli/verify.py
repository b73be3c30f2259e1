"""`certify verify`."""

from pathlib import Path

import click

from certify.cli import options, shell


@click.command()
@click.argument("certificate", type=options.PATH)
@click.option("--system", type=options.PATH, metavar="FILE", help="Also check that it speaks of this system.")
def verify(certificate: Path, system: Path | None) -> int:
    """Check a saved certificate or PDF report, with no solver."""
    from certify.api import verification
    from certify.loading import system_file, text
    from certify.model.errors import ProofError
    from certify.output import terminal

    document = verification.read_document(certificate)
    model = system_file.load(system).model if system else None
    try:
        with text.in_file(certificate):
            valid = verification.verified(document, model)
    except ProofError as error:
        shell.show([f"{click.style('REFUSED', fg='red', bold=True)}: {error.claim}"])
        shell.show(terminal.section("Why", [error.message]))
        return shell.FAILED
    shell.show(terminal.verification(valid, document["digest"]))
    return shell.PASSED if valid.passes else shell.FAILED
