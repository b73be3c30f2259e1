"""`simulate` and `observe`, from paths to files."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from certify.api import pipeline
from certify.api.observer import chosen_monitor, warnings_after
from certify.base import text
from certify.base.errors import counted
from certify.cli.commands import live
from certify.cli.loading import check_outputs, load
from certify.loading.logs import reading
from certify.monitoring import digest
from certify.monitoring.parts import MonitorParts
from certify.monitoring.replay import ObservedRows, RaisedAlarm, Replay, in_pieces
from certify.monitoring.zonotope import ZonotopeParts
from certify.output import files, tables
from certify.output.text import aftermath, episodes, messages, wording
from certify.proof.certificate import Certificate
from certify.simulation import injection


@dataclass
class Ending:
    """What to tell the user once the table is written."""

    summary: list[str]
    passed: bool = True
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stopped_by: int | None = None  # a signal, which takes effect once this is told


class Flags(NamedTuple):
    """The options of `observe`."""

    log: Mapping[str, Any]  # for `reading.Options.of`
    inject: Sequence[str]
    tight: bool
    stop_at_alarm: bool
    wait_for_inputs: bool
    zonotope: bool = False


@contextmanager
def _table(path: Path | None) -> Iterator[BinaryIO]:
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with files.replacing(path) as stream:
            yield stream


def _check_plot(plot: Path | None) -> None:
    if plot is not None:
        from certify.output.plots import style

        style.image_format(plot)


def _warn_if_uncertified(certificate: Certificate) -> list[str]:
    if certificate.is_accepted:
        return []
    if certificate.has_guarantee:
        return [f"The observer is only partly certified. {messages.reason(certificate.reasons)}"]
    boxes = "The boxes are valid, but may grow" if certificate.running else "There are no boxes"
    return [f"The observer is not certified. {boxes}. {messages.reason(certificate.reasons)}"]


@files.together()
def simulate(path: Path, output: Path | None, plot: Path | None) -> Ending:
    check_outputs([output, plot], [path])
    _check_plot(plot)
    problem = load(path, output, plot)
    with text.in_file(path):
        certificate = pipeline.prove_quickly(problem)
        trace = pipeline.one_run(certificate, problem)
    if output is not None or plot is None:
        with _table(output) as stream:
            stream.writelines(tables.run(problem.model, trace))
    if plot is not None:
        from certify.output.plots import runs, style

        files.write(
            plot,
            runs.run(problem.model, runs.signals_of(certificate, trace), trace, style.image_format(plot)),
        )
    warnings = _warn_if_uncertified(certificate)
    if trace.ended_early:
        warnings.append("The run ended early: the true state left the domain or overflowed.")
    return Ending([f"Simulated {counted(len(trace.x), 'step')}."], warnings=warnings)


@files.together()
def observe(
    path: Path,
    log_path: Path,
    flags: Flags,
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    advance: Callable[[float, str], None],
) -> Ending:
    check_outputs([output, plot, report], [path, log_path])
    _check_plot(plot)
    problem = load(path, output, plot, report)
    options, tight = reading.Options.of(problem.log, **flags.log), flags.tight
    faults = [injection.parse(spelling, problem.model) for spelling in flags.inject]
    model, zonotope = problem.model, flags.zonotope
    certificate = pipeline.for_the_filter(problem, tight) if zonotope else pipeline.prove_with_alarms(problem)
    if not pipeline.can_monitor(certificate, tight or zonotope):
        return Ending([f"The observer cannot run. {wording.why(certificate)}"], passed=False)
    states, inputs = wording.widest(certificate)
    parameters = range(model.p, model.p + len(model.extensions.tolerance_slew))[:3]  # as many as fit the plot
    envelope = digest.Envelope([*states, *(model.n + j for j in (*inputs, *parameters))])
    history, itinerary = digest.Episodes(), digest.Itinerary(model)
    parts = (ZonotopeParts if zonotope else MonitorParts)(certificate, pipeline.SOLVERS)
    own_warnings = [] if tight or zonotope else _warn_if_uncertified(certificate)

    def tell(alarm: RaisedAlarm) -> None:
        history.add_alarm(alarm)
        if log.is_live:
            live.say("alarm", episodes.alarm(model, alarm))
        if log.is_live and history.alarms == 1 and not zonotope:
            watch.say_new(aftermath.warnings(certificate, has_alarms=True, has_a_stand_in=False))

    def keep(rows: ObservedRows) -> None:
        history.add_rows(rows)
        itinerary.add(rows)
        if plot or report:
            envelope.add(rows)
        if log.is_live:
            watch.say_new(injection.warnings([fault for fault in faults if fault.has_begun]))

    def with_progress(chunks: Iterable[reading.Chunk]) -> Iterator[reading.Chunk]:
        for chunk in in_pieces(chunks) if tight and not log.is_live else chunks:
            yield chunk
            advance(chunk.bytes_read, counted(history.rows, "row"))

    with reading.opened(log_path, model, options) as log, closing(log.chunks()) as read:
        replay = Replay(
            chosen_monitor(parts, tight),
            tell,
            stop_at_alarm=flags.stop_at_alarm,
            is_idle=log.is_idle if log.is_live else None,
            wait_for_inputs=flags.wait_for_inputs,
        )
        chunks = itinerary.noted(injection.injected(with_progress(read), faults))
        watch: live.LiveReport = live.LiveReport(log, replay)
        if log.is_live:
            watch.say_new(own_warnings)
            watch.follow(chunks, output, keep)
        else:
            with _table(output) as stream:
                stream.write(tables.boxes_header(model).encode())
                for rows in replay.rows(chunks):
                    stream.writelines(tables.boxes(model, rows))
                    keep(rows)
    monitor, notes = replay.monitor, watch.notes()
    if not history.rows:  # it was stopped before the first
        plot = report = None
    if plot is not None:
        from certify.output.plots import logs, style

        files.write(plot, logs.draw(certificate, envelope, history, itinerary, style.image_format(plot)))
    warnings = [*own_warnings, *log.warnings, *injection.warnings(faults)]
    if monitor.overflowed:
        warnings.append(
            f"The state's box overflowed in {counted(monitor.overflowed, 'row')}, and says nothing there."
        )
    warnings += warnings_after(monitor, bool(history.alarms))
    warnings += aftermath.uncounted(model, monitor.uncounted)
    passed = not history.alarms and not monitor.overflowed and (tight or zonotope or certificate.is_accepted)
    if report is not None:
        from certify.output.pdf import log_report

        name = "standard input" if log_path == reading.STANDARD_INPUT else log_path.name
        observed = log_report.LogOutcome(
            name, tight, passed, envelope, history, itinerary, notes, warnings, zonotope
        )
        files.write(report, log_report.render(certificate, problem.source, observed))
    return Ending(
        [*episodes.summary(model, history), *episodes.by_regions(model, itinerary)],
        passed,
        watch.unsaid(warnings),
        [*watch.unsaid(notes), *monitor.notes],
        watch.stopped_by,
    )
