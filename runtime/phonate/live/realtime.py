"""Asking the operating system to run the decoder at once, on one core, from memory."""

import ctypes
import os
import resource
import sys
from pathlib import Path

PRIORITY = 49
"""Just under the kernel's interrupt threads, which must deliver the bytes we wait for."""

MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4
ISOLATED_CPUS = Path("/sys/devices/system/cpu/isolated")
GRANT = "Add the line '{user} - {limit}' to /etc/security/limits.d/phonate.conf, then log in again."


def enter_realtime() -> list[str]:
    """Take what the calling thread has the right to; return a warning for each thing refused."""
    if sys.platform != "linux":
        return ["Real-time priority, affinity and locked memory need Linux."]
    return [warning for step in (_raise_priority, _pin, _lock_memory) if (warning := step())]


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
    except OSError as problem:
        return f"Not pinned to a core ({problem.strerror}). Choose one with taskset."
    return None


def _lock_memory() -> str | None:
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
