"""Many system files: which they are, and where their outputs go."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from certify.cli import jobs, pool
from certify.cli.jobs import Job
from certify.gate import baselines
from certify.gate.outcome import Outcome, Summary
from certify.output import files
from certify.output.ci import findings

FILES_PER_WORKER = 6  # with fewer, starting a worker costs more than it saves


class Batch:
    """`template` holds the options. With several systems, its certificate and report are folders."""

    def __init__(
        self, paths: Sequence[Path], template: Job, baseline: str | None, junit: Path | None
    ) -> None:
        self.baseline, found = baselines.open_baseline(baseline, paths)
        self.folders = [path for path in paths if os.path.isdir(path)]
        self.is_many = bool(self.folders) or len(paths) > 1
        self.summary = Summary(skipped=found.skipped)
        self.jobs = [
            replace(
                template,
                path=path,
                certificate=self._output(template.certificate, name, ".json"),
                report=self._output(template.report, name, ".pdf"),
                baseline=self.baseline,
                is_brief=self.is_many,
            )
            for path, name in found.systems.items()
        ]
        outputs = [path for job in self.jobs for path in (job.certificate, job.report)]
        jobs.check_outputs([*outputs, junit], list(found.systems))

    def _output(self, given: Path | None, name: Path, suffix: str) -> Path | None:
        if given is None or not (self.is_many or (os.path.isdir(given) and not given.suffix)):
            return given
        files.make_folder(given / name.parent)
        return given / name.with_name(name.name + suffix)

    def run(self, workers: int | None) -> Iterator[Outcome]:
        """The outcomes in the order of the files. `summary` is complete after the last."""
        if not workers:
            workers = min(pool.cores(), len(self.jobs) // FILES_PER_WORKER)
        for outcome in pool.map_in_order(jobs.check, self.jobs, min(workers, len(self.jobs)), _killed):
            self.summary.outcomes.append(replace(outcome, json="", text=()))
            yield outcome
        if self.baseline is not None:
            used = {outcome.baseline_used for outcome in self.summary.outcomes}
            self.summary.removed = self.baseline.removed(self.folders, [job.path for job in self.jobs], used)


def _killed(job: Job, error: Exception) -> Outcome:
    return findings.of_error(str(job.path), error)
