"""Map a function over tasks in worker processes, and yield the results in order."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

SECONDS_TO_CLEAN_UP = 1.0


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_order(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int,
    if_killed: Callable[[Task, Exception], Result],
) -> Iterator[Result]:
    """With under two workers, this process does the work. Else the function, tasks and results must pickle.

    `if_killed` gives the result of a task whose worker dies even when it runs alone.
    """
    if workers <= 1:
        return map(function, tasks)
    return _in_parallel(function, tasks, workers, if_killed)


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


def _run_in_worker(function: Callable[[Task], Result], task: Task) -> Result:
    """A worker that is told to stop first removes its half-written files."""

    def stop(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, lambda number, frame: None)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a library may complain of being cut short
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGTERM, stop)
        result = function(task)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        if signal.signal(signal.SIGTERM, signal.SIG_DFL) is not stop:  # a library swallowed the interrupt
            os._exit(1)
    return result


def _stop_workers() -> None:
    workers = multiprocessing.active_children()
    deadline = time.monotonic() + SECONDS_TO_CLEAN_UP
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join(max(0.0, deadline - time.monotonic()))
        worker.kill()


def _in_parallel(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int,
    if_killed: Callable[[Task, Exception], Result],
) -> Iterator[Result]:
    done = 0
    while done < len(tasks):
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), _start_worker, gc.get_threshold()
        )
        try:
            with _holding_back_interrupts():
                waiting = deque(pool.submit(_run_in_worker, function, task) for task in tasks[done:])
            while waiting:
                result = waiting.popleft().result()
                done += 1
                yield result
        except BrokenProcessPool as error:
            # A worker died, perhaps for lack of memory. Go on with one, to see which task does that.
            if workers == 1:
                yield if_killed(tasks[done], error)
                done += 1
            workers = 1
        except BaseException:  # Ctrl-C, or nobody reads the results any more
            _stop_workers()
            raise
        finally:
            pool.shutdown()
