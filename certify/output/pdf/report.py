"""The report on a system: page 1, the plant, the plots, and the matrices."""

from collections.abc import Iterator

from certify.arithmetic import numbers
from certify.output import fonts
from certify.output.pdf import appendix, bank, blocks, first_page, plant, quadratic
from certify.output.pdf.blocks import Block
from certify.output.pdf.mathematics import Matrices
from certify.output.pdf.typesetting import Report
from certify.output.plots import runs
from certify.output.text import wording
from certify.proof.certificate import Certificate
from certify.proof.format import model_format
from certify.proof.pages import front
from certify.simulation import witness
from certify.simulation.trace import Trace


def _errors(certificate: Certificate) -> Iterator[Block]:
    rows = [
        [fonts.drawable(name, 24), numbers.about(error, 3), numbers.about(half, 3), f"{error / half:.0%}"]
        for name, error, half in wording.true_errors(certificate)
        if half > 0
    ]
    if rows:
        yield blocks.table(["state", "largest true error", "half its width bound", "share"], rows, 3)
        yield {
            "note": "An error is how far the true state is from its box's centre, once the width has settled."
        }


def _floors(report: Report, certificate: Certificate) -> Iterator[Block]:
    if not (plays := witness.forced(certificate, wording.widest(certificate)[0])):
        return
    yield {"heading": "A log that forces the floor"}
    yield {
        "text": "In each panel, two runs obey the model with noise inside its bounds, and give the same "
        "log. No observer can tell them apart, so its box must hold both. They end a floor apart."
    }
    caption = "Each state, less its value on the run midway between the two."
    yield report.figure(runs.forced(certificate.model, plays, "svg"), caption)


def _simulation(report: Report, certificate: Certificate, trace: Trace) -> Iterator[Block]:
    signals, model = runs.signals_of(certificate, trace), certificate.model
    text = (
        "The simulation tests the proof, and is no part of it. Its runs use corner noise and hostile unknown "
        f"inputs: {fonts.breakable(wording.simulation(certificate))}. "
        f"{wording.run_lengths(certificate)} The plots show one further, gentler run."
    )
    if len(signals) < model.n + model.p:
        text += f" They have room for {len(signals)} of the {model.n + model.p} signals."
    if trace.ended_early:
        text += " It ended early, as the true state left the domain or overflowed."
    yield {"heading": "Simulation"}
    yield {"text": text}
    if not certificate.regions:  # a bank has no one bound to set an error against
        yield from _errors(certificate)
    caption = "Simulated widths under the bounds that the proof predicts."
    yield report.figure(runs.widths(model, signals, "svg"), caption)
    yield report.figure(
        runs.run(model, signals, None, "svg"), "True values inside their boxes. Boxes may run off the scale."
    )
    yield from quadratic.errors(report, certificate, trace)


def render(
    certificate: Certificate, source: object, document: str, trace: Trace | None, file_name: str
) -> bytes:
    """The report as a PDF. `source` is the problem's, and `document` is the JSON to attach."""
    digest = model_format.digest(model_format.encode(certificate))
    report = Report(certificate.name, front.headline(certificate), certificate.passes, digest)
    report.files["certificate.json"] = document.encode()
    glimpse = []
    is_by_region = bool(certificate.regions) and certificate.bounds is not None
    if is_by_region:
        glimpse.append(bank.first_map(report, certificate))
    elif trace is not None and len(trace.x) and certificate.bounds is not None:
        svg = runs.boxes(certificate.model, runs.signals_of(certificate, trace)[:2], "svg")
        glimpse.append(report.figure(svg, "One simulated run.") | {"is_optional": True})
    report.first += first_page.content(certificate, digest, file_name, glimpse)
    if certificate.bounds is not None:  # else page 1 has room for the plant
        report.blocks.append(blocks.NEW_PAGE)
    if is_by_region:
        report.blocks += bank.section(report, certificate)
    report.blocks += plant.content(report, certificate, source)
    if trace is not None and len(trace.x):
        report.blocks += _simulation(report, certificate, trace)
    report.blocks += _floors(report, certificate)
    report.blocks += appendix.content(certificate, Matrices(report.files))
    return report.pdf()
