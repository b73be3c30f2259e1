"""The report: its content goes to the Typst template as data, so that no text is ever read as markup."""

import json
import tempfile
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import typst

from certify.base.errors import InputError
from certify.output import fonts
from certify.output.pdf import evidence, first_page
from certify.output.pdf.mathematics import Block, Matrices
from certify.output.plots import runs
from certify.output.text import wording
from certify.proof.certificate import Certificate
from certify.proof.format import model_format
from certify.simulation.trace import Trace


def _simulation(certificate: Certificate, trace: Trace, images: dict[str, bytes]) -> Iterator[Block]:
    signals, model = runs.signals_of(certificate, trace), certificate.model
    images["boxes.svg"], images["widths.svg"] = runs.run(signals, None, "svg"), runs.widths(signals, "svg")
    text = (
        "The simulation tests the proof, and is no part of it. Its runs use corner noise and hostile unknown "
        f"inputs: {fonts.breakable(wording.simulation(certificate))}. "
        "The plots show one further, gentler run."
    )
    if len(signals) < model.n + model.p:
        text += f" They have room for {len(signals)} of the {model.n + model.p} signals."
    if trace.ended_early:
        text += " It ended early, as the true state left the domain or overflowed."
    yield {"heading": "Simulation"}
    yield {"text": text}
    yield {
        "figure": "widths.svg",
        "caption": "Simulated widths under the bounds that the width recursion predicts.",
    }
    yield {"figure": "boxes.svg", "caption": "True values inside their boxes. Boxes may run off the scale."}


def render(certificate: Certificate, document: str, trace: Trace | None) -> bytes:
    """`document` is the JSON to attach."""
    matrices = Matrices()
    blocks = list(evidence.blocks(certificate, matrices))
    if trace is not None and len(trace.x):
        blocks += _simulation(certificate, trace, matrices.images)
    digest = model_format.digest(model_format.encode(certificate))
    sources = matrices.images | {
        "content.json": json.dumps(first_page.content(certificate, digest) | {"blocks": blocks}).encode(),
        "certificate.json": document.encode(),
        "report.typ": resources.files(__package__).joinpath("report.typ").read_bytes(),
    }
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in sources.items():
                Path(folder, name).write_bytes(data)
            main = str(Path(folder, "report.typ"))
            return bytes(
                typst.compile(main, root=folder, font_paths=[str(fonts.FOLDER)], ignore_system_fonts=True)
            )
    except OSError as error:
        problem = f"cannot write the report's temporary files: {error.strerror or error}"
        raise InputError(f"{problem}; free some space, or set TMPDIR to another folder", "output") from None
