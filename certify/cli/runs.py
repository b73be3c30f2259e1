"""`simulate` and `observe`, from paths to files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from certify.api import pipeline
from certify.base import text
from certify.cli.jobs import check_outputs, load
from certify.loading.logs import reading
from certify.monitoring import replay
from certify.output import files, tables
from certify.output.text import messages, wording
from certify.output.text.wording import counted
from certify.proof.certificate import Certificate


@dataclass
class Report:
    """What to tell the user once the table is written."""

    summary: str
    passed: bool = True
    warnings: list[str] = field(default_factory=list)


@contextmanager
def _table(path: Path | None) -> Iterator[BinaryIO]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with files.replacing(path) as stream:
            yield stream


def _check_paths(output: Path | None, plot: Path | None, *inputs: Path) -> None:
    check_outputs([output, plot], list(inputs))
    if plot is not None:
        from certify.output import plots

        plots.image_format(plot)


def _uncertified(certificate: Certificate) -> list[str]:
    if certificate.verdict == "certified":
        return []
    boxes = "The boxes are valid, but may grow" if certificate.running else "There are no boxes"
    return [f"The observer is not certified. {boxes}. {messages.reason(certificate.reasons)}"]


def simulate(path: Path, output: Path | None, plot: Path | None) -> Report:
    _check_paths(output, plot, path)
    problem = load(path, output, plot)
    with text.in_file(path):
        certificate = pipeline.proved(problem)
        trace = pipeline.one_run(certificate, problem)
    if output is not None or plot is None:
        with _table(output) as stream:
            stream.writelines(part.encode() for part in tables.run(problem.model, trace))
    if plot is not None:
        from certify.output import plots

        files.write(plot, plots.run(plots.signals_of(certificate, trace), trace, plots.image_format(plot)))
    warnings = _uncertified(certificate)
    if trace.ended_early:
        warnings.append("The run ended early: the true state left the domain or overflowed.")
    return Report(f"Simulated {counted(len(trace.x), 'step')}.", warnings=warnings)


def observe(
    path: Path, log_path: Path, output: Path | None, plot: Path | None, advance: Callable[[float], None]
) -> Report:
    _check_paths(output, plot, path, log_path)
    problem = load(path, output, plot)
    model, certificate = problem.model, pipeline.proved(problem)
    if certificate.running is None:
        return Report(f"The observer cannot run. {wording.why(certificate)}", passed=False)
    states, inputs = wording.widest(certificate)
    envelope = replay.Envelope([*states, *(model.n + j for j in inputs)])
    alarms, unbounded, first_alarm = 0, 0, ""
    options = reading.Options.of(problem.log, None, (), False)

    def chunks(log: reading.Log) -> Iterator[reading.Chunk]:
        for chunk in log.chunks():
            advance(chunk.bytes_read)
            yield chunk

    with reading.opened(log_path, model, options) as log, _table(output) as stream:
        stream.write(tables.boxes_header(model).encode())
        for rows in replay.replay(certificate, chunks(log)):
            stream.write(tables.boxes(rows).encode())
            envelope.add(rows)
            if rows.alarm.any() and not alarms:
                at = int(rows.alarm.argmax())
                first_alarm = f", the first at step {rows.first + at} (line {rows.lines[at]})"
            alarms += int(rows.alarm.sum())
            unbounded += int((np.isinf(rows.lower) | np.isinf(rows.upper))[:, : model.n].any(axis=1).sum())
    if plot is not None:
        from certify.output import plots

        files.write(plot, plots.log(certificate, envelope, plots.image_format(plot)))
    summary = f"{counted(envelope.count, 'row')}, {counted(alarms, 'alarm')}{first_alarm}"
    summary += ": the data contradict the model." if alarms else "."
    warnings = _uncertified(certificate)
    warnings += log.warnings
    if unbounded:
        warnings.append(f"The state's box overflowed in {counted(unbounded, 'row')}, and says nothing there.")
    return Report(summary, not alarms and not unbounded and certificate.verdict == "certified", warnings)
