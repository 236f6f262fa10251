"""The ways in which a command is told to end: Ctrl-C, a service manager, a closed terminal."""

import os
import signal
import sys
import time
from collections.abc import Callable
from functools import cache
from types import FrameType

if sys.platform == "win32":
    HANG_UP = signal.SIGBREAK
else:
    HANG_UP = signal.SIGHUP


def exit_on_signals() -> None:
    """Unwind as Ctrl-C does, but with status 0, so that whatever is open gets closed."""

    def leave(*details: object) -> None:
        sys.exit(0)

    signal.signal(signal.SIGTERM, leave)
    _on_hang_up(leave)


def stop_on_signals(stop: Callable[[], None]) -> None:
    """The first signal calls `stop`. A second Ctrl-C or SIGTERM interrupts what that began."""

    def handle(number: int, frame: FrameType | None) -> None:
        signal.signal(number, signal.default_int_handler)
        stop()

    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, handle)
    _on_hang_up(stop)


def _on_hang_up(stop: Callable[[], None]) -> None:
    """Only the first counts: a terminal that closes sends one, and its shell another."""
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def handle(*details: object) -> None:
        signal.signal(HANG_UP, lambda *_: None)
        for descriptor in terminals:
            if not os.isatty(descriptor):  # it is gone, and the next message would fail
                with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), descriptor)
        stop()

    if signal.getsignal(HANG_UP) is not signal.SIG_IGN:  # as nohup has it
        signal.signal(HANG_UP, handle)
        _outlast_console()


@cache
def _outlast_console() -> object:
    """Windows ends a process once its handlers have returned from a closing window, or after 5 s.

    The cache keeps the callback alive.
    """
    if sys.platform == "win32":
        import ctypes

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        def handle(event: int) -> bool:
            if event not in (signal.CTRL_C_EVENT, signal.CTRL_BREAK_EVENT):
                signal.raise_signal(HANG_UP)
                time.sleep(60)
            return False

        ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, True)
        return handle
    return None
