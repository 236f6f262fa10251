"""What every keyboard offers, and how one runs the programs that press its keys."""

import subprocess
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress

from phonate.actions.action import LATE_S, ActionError, start
from phonate.system.processes import end

Chord = Sequence[str]
"""X keysyms that go down together, as `key_names` gives them."""

PULSE_S, NO_PULSE_S = 0.05, 0.4
"""Another process lets a held key go when our pulse stops, as after Ctrl-Z or `kill -9`."""
NOT_TAKEN = "the desktop did not take the keys. Check that it is still running."


class Keyboard(ABC):
    @abstractmethod
    def check(self, chords: Sequence[Chord]) -> None:
        """Raise a PhonateError if keys, or these, cannot be pressed here."""

    @abstractmethod
    def press(self, chord: Chord) -> None: ...

    @abstractmethod
    def hold(self, chord: Chord, released: threading.Event) -> None: ...

    @abstractmethod
    def write(self, pieces: Iterable[str]) -> None:
        """Type each as it is written, whatever the layout and Caps Lock."""


def run(*command: str, text: str = "") -> None:
    with start(command, stdin=subprocess.PIPE, LC_ALL="C.UTF-8") as process:
        try:
            process.communicate(text.encode(), LATE_S)
        except subprocess.TimeoutExpired:
            end(process)
    if process.returncode:
        raise ActionError(NOT_TAKEN)


def succeeds(*command: str) -> bool:
    try:
        run(*command)
    except (ActionError, OSError):
        return False
    return True


def while_pulse() -> str:
    """A line of bash that lasts as long as the pulse on its input."""
    return f"while read -t {NO_PULSE_S}; do :; done"


def pulse(listener: subprocess.Popen[bytes], until: threading.Event) -> None:
    assert listener.stdin
    with suppress(OSError):  # it has let go already
        while not until.wait(PULSE_S):
            listener.stdin.write(b"\n")
