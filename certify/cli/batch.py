"""Many system files: which they are, where their outputs go, and running them side by side."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from certify.cli import jobs
from certify.cli.jobs import Job
from certify.gate import baselines
from certify.gate.outcome import Outcome, Summary
from certify.output import files
from certify.output.ci import findings

FILES_PER_WORKER = 6  # with fewer, starting a worker costs more than it saves
SECONDS_TO_CLEAN_UP = 1.0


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


@contextmanager
def _holding_back_interrupts() -> Iterator[None]:
    """Processes started inside never see Ctrl-C, even while they import. This one sees it afterwards."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    # They inherit the mask. The handler is for a signal that another thread takes in the meantime.
    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)


def _start_worker(*thresholds: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # for Windows, which has no signal mask
    gc.set_threshold(*thresholds)


def _check_in_worker(job: Job) -> Outcome:
    """A worker that is told to stop first removes its half-written files."""

    def stop(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, lambda number, frame: None)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a library may complain of being cut short
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGTERM, stop)
        outcome = jobs.check(job)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        if signal.signal(signal.SIGTERM, signal.SIG_DFL) is not stop:  # a library swallowed the interrupt
            os._exit(1)
    return outcome


def _stop_workers() -> None:
    workers = multiprocessing.active_children()
    deadline = time.monotonic() + SECONDS_TO_CLEAN_UP
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join(max(0.0, deadline - time.monotonic()))
        worker.kill()


def _in_parallel(work: list[Job], workers: int) -> Iterator[Outcome]:
    done = 0
    while done < len(work):
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), _start_worker, gc.get_threshold()
        )
        try:
            with _holding_back_interrupts():
                waiting = deque(pool.submit(_check_in_worker, job) for job in work[done:])
            while waiting:
                outcome = waiting.popleft().result()
                done += 1
                yield outcome
        except BrokenProcessPool as error:
            # A worker died, perhaps for lack of memory. Go on with one, to see which file does that.
            if workers == 1:
                yield findings.of_error(str(work[done].path), error)
                done += 1
            workers = 1
        except BaseException:  # Ctrl-C, or nobody reads the outcomes any more
            _stop_workers()
            raise
        finally:
            pool.shutdown()
