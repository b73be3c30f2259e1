"""One system file, from its path to its outcome and its output files."""

import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from certify.api import pipeline, rivals
from certify.api.studies import requests
from certify.api.studies.requests import Answer, StudyRequest
from certify.base import limits, text
from certify.base.errors import InputError
from certify.cli.loading import bundled, check_outputs, load
from certify.gate import comparison
from certify.gate.baselines import Baseline, Unusable
from certify.gate.comparison import Difference
from certify.gate.outcome import Finding, GateOutcome
from certify.output import files
from certify.output.certificates.document import dumps
from certify.output.ci import findings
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
    jobs: int = 1  # this and the `scheduler` design the members of a bank
    scheduler: str | None = None

    @property
    def settings(self) -> Settings:
        """New ones, whose clock starts now."""
        return Settings(self.solver, Clock(self.time_limit), self.jobs, self.scheduler)

    @property
    def wants_document(self) -> bool:
        return bool(self.wants_json or self.certificate or self.report)

    def states_faults(self, problem: Problem) -> bool:
        """A bank's faults are compared with its baseline's, even if they are not shown."""
        return self.wants_document or not self.is_brief or bool(self.baseline and problem.model.regions)


def _run_guarded(job: Job, work: Callable[[], GateOutcome]) -> GateOutcome:
    """Do one file's work, and turn any error into its outcome, so that the others are still tried."""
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


def request(job: Job) -> StudyRequest | None:
    """The job as a request for a remote worker.

    It is None for a file that does not load, of which `check` will say why.
    """
    try:
        bundle, fetch = bundled(job.path)
        states_faults = job.states_faults(bundle.problem(fetch=fetch))
    except Exception:
        return None
    return StudyRequest(Variant(bundle), job.solver, job.time_limit, job.simulate, states_faults, True)


def check(job: Job, answer: Answer | Exception | None = None) -> GateOutcome:
    """Certify one file, and compare it with its baseline. `answer` is a remote worker's, if one proved it."""

    def work() -> GateOutcome:
        problem = load(job.path, job.certificate, job.report)
        if answer is None:
            certificate = pipeline.certified(problem, job.settings, job.simulate, job.states_faults(problem))
        else:
            certificate = requests.checked(answer, problem)
        if job.baseline is None:
            return delivered(job, problem, certificate)
        return _against_baseline(job, job.baseline, problem, certificate)

    return _run_guarded(job, work)


def _against_baseline(
    job: Job, baseline: Baseline, problem: Problem, certificate: Certificate
) -> GateOutcome:
    def prove(old: Problem) -> Certificate:
        """With no time limit, since a search cut short would loosen the baseline."""
        if not old.model.regions and not problem.model.regions:
            return pipeline.prove_quickly(old)
        settings = Settings("direct", Clock(math.inf), job.jobs, job.scheduler)
        return pipeline.certified(old, settings, False, job.states_faults(problem), advise=False)

    try:
        earlier = baseline.earlier(job.path, problem, certificate, prove)
    except Unusable as cause:
        outcome = delivered(job, problem, certificate, baseline=None)
        message = f"nothing was compared, as the old file does not load: {cause}"
        return replace(outcome, findings=(*outcome.findings, Finding("warning", "baseline", message)))
    if earlier is None:
        outcome = delivered(job, problem, certificate, baseline=None)
        return replace(outcome, notes=("New: it has no baseline.",))
    certificate, difference = _compare(job, problem, certificate, earlier.certificate)
    if difference.regressed:
        job = _spare_baseline(job, earlier.source)
    outcome = delivered(job, problem, certificate, difference, baseline=_encode(difference))
    return replace(outcome, baseline_used=earlier.source)


def _compare(
    job: Job, problem: Problem, new: Certificate, old: Certificate
) -> tuple[Certificate, Difference]:
    """Compare a result with its baseline.

    Another machine's search may end a little elsewhere, so the old observer competes with a design.
    """
    difference = comparison.compare(old, new, job.tolerance, job.states_faults(problem))
    if difference.regressed and problem.wants_best and model_format.same_signals(old, problem):
        with_old_observer = rivals.with_old_observer(problem, new, old, difference.regressed_in)
        rival = pipeline.certified(with_old_observer, Settings(job.solver), job.simulate)
        rival_difference = comparison.compare(old, rival, job.tolerance, with_faults=True)
        if rival.passes and not rival_difference.regressed:
            return rival, rival_difference
    return new, difference


def _spare_baseline(job: Job, baseline_file: str) -> Job:
    """The job without the outputs that would replace its baseline.

    Writing a regression over its own baseline would let a second try pass.
    """
    return replace(
        job,
        certificate=None if files.is_same(job.certificate, baseline_file) else job.certificate,
        report=None if files.is_same(job.report, baseline_file) else job.report,
    )


def design(job: Job, output: Path | None, only: str | None, report: Callable[[str], None]) -> GateOutcome:
    def work() -> GateOutcome:
        settings = job.settings
        other_output = None if files.is_same(output, job.path) else output  # it may replace the system
        check_outputs([other_output, job.certificate, job.report], [job.path])
        source = text.read_bytes(job.path, limits.SYSTEM_FILE_BYTES)
        problem = load(job.path, output, job.certificate, job.report, data=source, for_design=True)
        destination = None if output is None else saving.Destination(source, job.path, output)
        certificate = pipeline.designed(problem, settings, report, only)
        if destination is None:
            return delivered(job, problem, certificate)
        note = "Nothing: no observer was certified."
        with files.together():
            outcome = delivered(job, problem, certificate)
            if certificate.has_guarantee and not certificate.is_contradicted:
                note = ", ".join(map(str, destination.write(problem, certificate)))
        return replace(outcome, text=(*outcome.text, *terminal.section("Written", [note])))

    return _run_guarded(job, work)


def _encode(difference: Difference) -> dict[str, Any]:
    changes = [
        c._asdict() | {"before": doubles(c.before), "after": doubles(c.after)} for c in difference.changes
    ]
    return asdict(difference) | {"changes": changes, "regressed": difference.regressed}


def delivered(
    job: Job, problem: Problem, certificate: Certificate, difference: Difference | None = None, **more: Any
) -> GateOutcome:
    document = dumps(certificate, **more) if job.wants_document else ""
    with files.together():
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
