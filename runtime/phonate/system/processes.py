"""Other processes: starting them, ending them, and spelling a command for a person to type."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

DYING_S = 0.5

APART: dict[str, Any]
"""Options for `subprocess`: Ctrl-C passes the child by, and `end` reaches its own children."""
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
else:
    APART = {"start_new_session": True}


def apart_with(shared: socket.socket) -> dict[str, Any]:
    """As `APART`, and the child has the socket under the same number."""
    if sys.platform == "win32":
        shared.set_inheritable(True)
        handles = {"handle_list": [shared.fileno()]}
        return APART | {"startupinfo": subprocess.STARTUPINFO(lpAttributeList=handles)}
    return APART | {"pass_fds": [shared.fileno()]}


def give_way(niceness: int) -> None:
    """Lower this process's priority. Linux lowers only this thread, and those that it starts."""
    if sys.platform == "win32":
        import psutil

        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(max(niceness - os.nice(0), 0))


def is_running(pid: int) -> bool:
    if sys.platform == "win32":
        import psutil

        return psutil.pid_exists(pid)
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def end(process: subprocess.Popen[bytes]) -> None:
    """With all that it has started. It was itself started `APART`."""
    if sys.platform == "win32":
        import psutil

        children = []
        with suppress(psutil.Error):
            children = psutil.Process(process.pid).children(recursive=True)
        for each in process, *children:
            with suppress(psutil.Error, OSError):
                each.kill()
        with suppress(subprocess.TimeoutExpired):
            process.wait(DYING_S)
    else:
        for number in signal.SIGTERM, signal.SIGKILL:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, number)
            with suppress(subprocess.TimeoutExpired):
                process.wait(DYING_S)


def spelled(arguments: Iterable[str]) -> str:
    """For this system's shell. Only double quotes suit both cmd and PowerShell."""
    if sys.platform == "win32":
        return " ".join(a if re.fullmatch(r"[\w.:=/\\-]+", a) else f'"{a}"' for a in arguments)
    return shlex.join(arguments)
