"""One system file, from its path to its outcome and its output files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from certify.api import pipeline
from certify.api.studies import requests
from certify.api.studies.requests import Answer, Request
from certify.base import limits, text
from certify.base.errors import InputError
from certify.gate import comparison
from certify.gate.baselines import Baseline, Unusable
from certify.gate.comparison import Difference
from certify.gate.outcome import Finding, Outcome
from certify.loading.systems import system_file
from certify.loading.systems.bundle import Bundle
from certify.output import files
from certify.output.ci import findings
from certify.output.document import dumps
from certify.output.systems import saving
from certify.output.text import terminal
from certify.proof.certificate import Certificate
from certify.proof.format import model_format
from certify.proof.format.json_values import doubles
from certify.proof.problem import Problem
from certify.solving.settings import Clock, Settings
from certify.studies.variants import Variant


@dataclass(frozen=True)
class Job:
    path: Path
    wants_json: bool = False
    certificate: Path | None = None
    report: Path | None = None
    solver: str = "scs"
    time_limit: float | None = None
    simulate: bool = True
    baseline: Baseline | None = None
    tolerance: float = 0.0
    is_brief: bool = False  # only its verdict line is printed
    verbose: bool = False

    @property
    def wants_document(self) -> bool:
        return bool(self.wants_json or self.certificate or self.report)

    @property
    def states_faults(self) -> bool:
        return self.wants_document or not self.is_brief


def check_outputs(outputs: list[Path | None], inputs: list[Path]) -> None:
    used = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        files.check_writable(path, used)
        used.add(os.path.realpath(path))


def _reader(path: Path, outputs: Sequence[Path | None], data: bytes | None) -> system_file.Reader:
    def read(file: Path, limit: int) -> bytes:
        if file != path:
            check_outputs(list(outputs), [file])
        elif data is not None:
            return data
        return text.read_bytes(file, limit)

    return read


def load(path: Path, *outputs: Path | None, data: bytes | None = None, for_design: bool = False) -> Problem:
    """The problem, once it is clear that no output would replace one of its matrix files.

    `data` is the system file, if it has been read already.
    """
    return system_file.load(path, _reader(path, outputs, data), for_design)


def _is_same(first: Path | None, second: Path | str | None) -> bool:
    return first is not None and second is not None and os.path.realpath(first) == os.path.realpath(second)


def _guarded(job: Job, work: Callable[[], Outcome]) -> Outcome:
    """Whatever goes wrong with one file, the others are still tried."""
    try:
        with text.in_file(job.path):
            return work()
    except BrokenPipeError:
        raise
    except Exception as error:
        if full := files.lack_of_space(error):
            return findings.of_error(str(job.path), full)
        if os.environ.get("CERTIFY_DEBUG") and not isinstance(error, InputError):
            raise
        return findings.of_error(str(job.path), error)


def bundled(path: Path, *outputs: Path | None) -> tuple[Bundle, Callable[[str], bytes]]:
    """The system file, and the way to the files that it names."""
    bundle = Bundle(path.stem, text.read_bytes(path, limits.SYSTEM_FILE_BYTES))
    return bundle, system_file.matrix_reader(path, _reader(path, outputs, None))


def request(job: Job) -> Request | None:
    """For a remote worker. It is None for a file that does not load, of which `check` will say why."""
    try:
        bundle, fetch = bundled(job.path)
        bundle.problem(fetch=fetch)
    except Exception:
        return None
    return Request(Variant(bundle), job.solver, job.time_limit, job.simulate, job.states_faults)


def check(job: Job, answer: Answer | Exception | None = None) -> Outcome:
    """`answer` is that of a remote worker."""

    def work() -> Outcome:
        problem = load(job.path, job.certificate, job.report)
        if answer is None:
            settings = Settings(job.solver, Clock(job.time_limit))
            certificate = pipeline.certified(problem, settings, job.simulate, job.states_faults)
        else:
            certificate = requests.checked(answer, problem)
        if job.baseline is None:
            return delivered(job, problem, certificate)
        try:
            earlier = job.baseline.earlier(job.path, problem, certificate)
        except Unusable as cause:
            outcome = delivered(job, problem, certificate, baseline=None)
            warning = Finding(
                "warning", "baseline", f"nothing was compared, as the old file does not load: {cause}"
            )
            return replace(outcome, findings=(*outcome.findings, warning))
        if earlier is None:
            return replace(
                delivered(job, problem, certificate, baseline=None), notes=("New: it has no baseline.",)
            )
        difference = comparison.compare(earlier[1], certificate, job.tolerance)
        if difference.regressed and problem.wants_best and model_format.same_signals(earlier[1], problem):
            # Another machine's search may end a little elsewhere. The baseline's observer competes too.
            again = pipeline.certified(
                replace(problem, observer=earlier[1].observer, wants_best=False),
                Settings(job.solver),
                job.simulate,
            )
            if again.passes and not (same := comparison.compare(earlier[1], again, job.tolerance)).regressed:
                certificate, difference = again, same
        # Writing a regression over its own baseline would let a second try pass.
        kept = earlier[0] if difference.regressed else None
        saved, report = (None if _is_same(path, kept) else path for path in (job.certificate, job.report))
        safe = replace(job, certificate=saved, report=report)
        outcome = delivered(safe, problem, certificate, difference, baseline=_encoded(difference))
        return replace(outcome, baseline_used=earlier[0])

    return _guarded(job, work)


def design(job: Job, output: Path | None, only: str | None, report: Callable[[str], None]) -> Outcome:
    def work() -> Outcome:
        settings = Settings(clock=Clock(job.time_limit))
        check_outputs(
            [None if _is_same(output, job.path) else output, job.certificate, job.report], [job.path]
        )
        source = text.read_bytes(job.path, limits.SYSTEM_FILE_BYTES)
        problem = load(job.path, output, job.certificate, job.report, data=source, for_design=True)
        destination = None if output is None else saving.Destination(source, job.path, output)
        certificate = pipeline.designed(problem, settings, report, only)
        outcome = delivered(job, problem, certificate)
        if destination is None:
            return outcome
        note = "Nothing: no observer was certified."
        if certificate.verdict == "certified" and not certificate.is_contradicted:
            note = ", ".join(map(str, destination.write(problem, certificate)))
        return replace(outcome, text=(*outcome.text, *terminal.section("Written", [note])))

    return _guarded(job, work)


def _encoded(difference: Difference) -> dict[str, Any]:
    changes = [
        c._asdict() | {"before": doubles(c.before), "after": doubles(c.after)} for c in difference.changes
    ]
    return asdict(difference) | {"changes": changes, "regressed": difference.regressed}


def delivered(
    job: Job, problem: Problem, certificate: Certificate, difference: Difference | None = None, **more: Any
) -> Outcome:
    document = dumps(certificate, **more) if job.wants_document else ""
    if job.report:
        files.write(job.report, pipeline.report(certificate, problem, document, job.report))
    if job.certificate:
        files.write(job.certificate, document)
    outcome = findings.of_result(str(job.path), problem, certificate, difference)
    return replace(
        outcome,
        text=tuple(terminal.render(certificate, job.verbose)),
        json=document if job.wants_json else "",
    )
