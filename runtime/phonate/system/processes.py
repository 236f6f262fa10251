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


def start_with(module: str, shared: socket.socket) -> subprocess.Popen[bytes]:
    """Run a module `APART`, with pipes for stdin and stdout. It calls `shared_socket` first."""
    command = [sys.executable, "-P", "-m", module, str(shared.fileno())]
    options: dict[str, Any] = APART | {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    if sys.platform == "win32":
        child = subprocess.Popen(command, **options)
        assert child.stdin and child.stdout
        # Not child.pid, which in a virtual environment is only a launcher's.
        if pid := child.stdout.readline():
            child.stdin.write(shared.share(int(pid)).hex().encode() + b"\n")
            child.stdin.flush()
            child.stdout.readline()
        return child
    return subprocess.Popen(command, pass_fds=[shared.fileno()], **options)


def shared_socket() -> socket.socket:
    if sys.platform == "win32":
        print(os.getpid(), flush=True)
        shared = socket.fromshare(bytes.fromhex(sys.stdin.buffer.readline().decode()))
        print(flush=True)  # the parent may close its own now
        return shared
    return socket.socket(fileno=int(sys.argv[1]))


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
