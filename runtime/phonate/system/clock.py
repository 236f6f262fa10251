"""The clock by which frames are timed, in every process, and in csrc/host too."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

# On Linux and macOS these are time.monotonic. On Windows that ticks every 16 ms until Python 3.13.
monotonic, monotonic_ns = time.perf_counter, time.perf_counter_ns


@contextmanager
def fine_timers() -> Iterator[None]:
    """Unless asked, Windows rounds each wait for a socket or a lock up to 16 ms."""
    if sys.platform == "win32":
        from ctypes import windll

        windll.winmm.timeBeginPeriod(1)
        try:
            yield
        finally:
            windll.winmm.timeEndPeriod(1)
    else:
        yield
