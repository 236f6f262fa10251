"""What every kind of action offers, and one attempt at carrying it out."""

import os
import shutil
import subprocess
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import IO, ClassVar

from phonate.errors import PhonateError
from phonate.system.processes import APART, end

LATE_S = 2.0
"""An action that could not begin within this time of its word is dropped."""
POLL_S = 0.02
PASSWORD_VARIABLE = "PHONATE_MQTT_PASSWORD"


class ActionError(PhonateError):
    """An action is miswritten, lacks something on this computer, or has failed."""


class Action(ABC):
    device: ClassVar[str | None] = None
    """Actions that share a device take turns, in order."""
    preempts: ClassVar[bool] = False
    """Whether it ends the action that has its device, instead of waiting."""

    @abstractmethod
    def __str__(self) -> str:
        """What it does, to follow 'would'."""

    @abstractmethod
    def check(self) -> None:
        """Raise a PhonateError if this computer lacks something. It does nothing else."""

    @abstractmethod
    def perform(self, attempt: "Attempt") -> None:
        """On a thread of its own. Raises ActionError or OSError."""


class Attempt:
    def __init__(self, word: str, action: Action, age_s: float = 0) -> None:
        self.word, self.action = word, action
        self.stopped = threading.Event()
        self.released = threading.Event()
        """Set when the word is no longer held."""
        self.done = threading.Event()
        self._deadline_s = time.monotonic() + LATE_S - age_s

    @property
    def left_s(self) -> float:
        """Until it is too late to begin."""
        return max(self._deadline_s - time.monotonic(), 0)

    def stop(self) -> None:
        self.stopped.set()
        self.released.set()

    def wait_for(self, process: subprocess.Popen[bytes], timeout_s: float) -> int:
        """Its exit status, or 0 if this attempt was stopped first."""
        until_s = time.monotonic() + timeout_s
        while process.poll() is None:
            if self.stopped.wait(POLL_S):
                end(process)
                return 0
            if time.monotonic() > until_s and process.poll() is None:
                end(process)
                raise ActionError(f"it was ended after {timeout_s:g} s.")
        return process.returncode


def start(
    arguments: Sequence[str],
    *,
    stdin: int = subprocess.DEVNULL,
    stdout: int = subprocess.DEVNULL,
    stderr: int | IO[bytes] = subprocess.DEVNULL,
    **variables: str,
) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if name != PASSWORD_VARIABLE}
    return subprocess.Popen(
        arguments,
        bufsize=0,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        env=environment | variables,
        **APART,
    )


def need_program(program: str, package: str) -> None:
    if not shutil.which(program):
        raise ActionError(
            f"This needs {program}. On Debian, Ubuntu or Raspberry Pi OS, run: "
            f"sudo apt install {package}"
        )
