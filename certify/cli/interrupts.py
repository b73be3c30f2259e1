"""Ctrl-C for the whole process. This is imported first, so it uses only the standard library."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

INTERRUPTED = 130
RETRY_SECONDS = 0.02


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


def _interrupt() -> None:
    main = threading.main_thread().ident
    if main is not None and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main, signal.SIGINT)  # only a real signal ends a wait
    else:
        _thread.interrupt_main()


def _interrupt_soon() -> None:
    timer = threading.Timer(RETRY_SECONDS, _interrupt)
    timer.daemon = True
    timer.start()


def run(command: Callable[[], object]) -> None:
    """Run the command. After a Ctrl-C it cleans up, and the process exits 130 with no traceback."""
    was_pressed = False

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal was_pressed
        was_pressed = True
        if not _is_importing(frame):
            raise KeyboardInterrupt
        _interrupt_soon()  # a library that is being imported would swallow it, or turn it into another error

    def on_unraisable(event: Any) -> None:
        if event.exc_type is KeyboardInterrupt:  # it struck a destructor, which cannot pass it on
            _interrupt_soon()
        else:
            sys.__unraisablehook__(event)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a script's background jobs
        signal.signal(signal.SIGINT, on_signal)
    sys.unraisablehook = on_unraisable
    try:
        command()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # only Python's own exit is left
        if was_pressed:
            sys.exit(INTERRUPTED)
