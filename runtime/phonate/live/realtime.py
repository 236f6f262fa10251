"""Asking the operating system to run the decoder at once, on one core, from memory."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PRIORITY = 49
"""Just under the kernel's interrupt threads, which must deliver the bytes we wait for."""

MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4
ISOLATED_CPUS = Path("/sys/devices/system/cpu/isolated")
ONLY_LINUX = "Real-time priority, a core of its own and locked memory need Linux."
GRANT = "Add the line '{user} - {limit}' to /etc/security/limits.d/phonate.conf, then log in again."

_cores_left: set[int] = set()
"""Those that pinning gave up."""


def enter_realtime() -> list[str]:
    """Take what the calling thread has the right to; return a warning for each thing refused."""
    if sys.platform != "linux":
        return [ONLY_LINUX]
    return [warning for step in (_raise_priority, _pin, _lock_memory) if (warning := step())]


@contextmanager
def lend_realtime(thread: threading.Thread) -> Iterator[None]:
    """Give the caller's priority to a thread that it has started, and get off that one's core."""
    with ExitStack() as afterwards:
        if sys.platform == "linux" and thread.native_id:
            policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
            with suppress(OSError):  # the thread has ended already, or the right is gone
                if priority.sched_priority:
                    os.sched_setscheduler(thread.native_id, policy, priority)
                    ordinary = os.SCHED_OTHER | os.SCHED_RESET_ON_FORK
                    os.sched_setscheduler(0, ordinary, os.sched_param(0))
                    afterwards.callback(_restore, policy, priority)
            if _cores_left:
                afterwards.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
                os.sched_setaffinity(0, _cores_left)
        yield


def _restore(policy: int, priority: "os.sched_param") -> None:
    with suppress(PermissionError):  # a priority from chrt or systemd cannot be taken again
        os.sched_setscheduler(0, policy, priority)


def _raise_priority() -> str | None:
    try:
        # Threads started later, such as the recorder's, keep an ordinary priority.
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(PRIORITY))
    except OSError as problem:
        return f"No real-time priority ({problem.strerror}). {_grant(f'rtprio {PRIORITY}')}"
    return None


def _pin() -> str | None:
    """To an isolated core if there is one, else to the last: interrupts favour the first."""
    try:
        isolated = ISOLATED_CPUS.read_text().strip() if ISOLATED_CPUS.exists() else ""
        allowed = os.sched_getaffinity(0)
        # A choice already made with taskset or CPUAffinity= stands.
        core = int(isolated.replace("-", ",").split(",")[-1]) if isolated else max(allowed)
        os.sched_setaffinity(0, allowed if len(allowed) == 1 else {core})
        _cores_left.update(allowed - os.sched_getaffinity(0))
    except OSError as problem:
        return f"Not pinned to a core ({problem.strerror}). Choose one with taskset."
    return None


def _lock_memory() -> str | None:
    import resource

    # Under a limit, locking future pages would make a later allocation fail.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    if ctypes.CDLL(None, use_errno=True).mlockall(
        MCL_CURRENT | MCL_ONFAULT | MCL_FUTURE * unlimited
    ):
        reason = os.strerror(ctypes.get_errno())
        return f"Memory is not locked ({reason}). {_grant('memlock unlimited')}"
    return None


def _grant(limit: str) -> str:
    return GRANT.format(user=os.environ.get("USER", "USER"), limit=limit)
