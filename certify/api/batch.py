"""Many system files: which they are, where their outputs go, and running them side by side."""

import gc
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path

from certify.api import jobs
from certify.api.jobs import Job
from certify.gate import baselines
from certify.gate.outcome import Outcome, Summary
from certify.output import files, findings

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
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = min(workers or min(cores, len(self.jobs) // FILES_PER_WORKER), len(self.jobs))
        for outcome in _in_parallel(self.jobs, workers) if workers > 1 else map(jobs.check, self.jobs):
            self.summary.outcomes.append(replace(outcome, json="", text=()))
            yield outcome
        if self.baseline is not None:
            used = {outcome.baseline_used for outcome in self.summary.outcomes}
            self.summary.removed = self.baseline.removed(self.folders, [job.path for job in self.jobs], used)


def _in_parallel(work: list[Job], workers: int) -> Iterator[Outcome]:
    done = 0
    while done < len(work):
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), gc.set_threshold, gc.get_threshold()
        )
        try:
            for outcome in pool.map(jobs.check, work[done:]):
                done += 1
                yield outcome
        except BrokenProcessPool as error:
            # A worker died, perhaps for lack of memory. Go on with one, to see which file does that.
            if workers == 1:
                yield findings.of_error(str(work[done].path), error)
                done += 1
            workers = 1
        finally:
            pool.shutdown(cancel_futures=True)
