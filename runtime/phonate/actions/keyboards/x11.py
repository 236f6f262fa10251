"""Keys through xdotool, whose presses a window cannot tell from real ones."""

import os
import select
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from pathlib import Path

from phonate.actions.action import LATE_S, ActionError, need_program, start
from phonate.actions.keyboards import base
from phonate.actions.keyboards.base import Chord, Keyboard, pulse, run, while_pulse
from phonate.system.processes import end

BORROWING = "--delay", "60"
"""A character that the layout lacks borrows a key, and the window needs time to look that up."""
CAPS_LOCK_OFF = Path(__file__).with_name("x11_caps_lock.py")


class Xdotool(Keyboard):
    def check(self, chords: Sequence[Chord]) -> None:
        need_program("xdotool", "xdotool")
        if not _answers(os.environ.get("DISPLAY", "")):
            raise ActionError(
                "Keys need an X display, and none answers. Run phonate in the desktop, or set "
                "DISPLAY, as in DISPLAY=:0."
            )

    def press(self, chord: Chord) -> None:
        run("xdotool", "key", "+".join(chord))

    def hold(self, chord: Chord, released: threading.Event) -> None:
        keys, wait = "+".join(chord), ["bash", "-c", f"echo; {while_pulse()}"]
        script = ["keydown", keys, "exec", "--sync", "--args", "3", *wait, "keyup", keys]
        with _once_ready("xdotool", *script) as holder:
            pulse(holder, released)
        if holder.returncode:
            run("xdotool", "keyup", keys)
            raise ActionError(base.NOT_TAKEN)

    def write(self, pieces: Iterable[str]) -> None:
        with _once_ready(sys.executable, "-I", "-S", str(CAPS_LOCK_OFF)):
            for piece in pieces:
                for needs_shift, characters in groupby(piece, _needs_shift):
                    _type("".join(characters), needs_shift)


def _needs_shift(character: str) -> bool:
    """X gives a borrowed key both cases of its letter, and xdotool would type the small one."""
    return character.isupper() and not character.isascii()


def _type(text: str, shifted: bool) -> None:
    if shifted:
        run("xdotool", "key", *BORROWING, *(f"Shift_L+U{ord(each):04X}" for each in text))
    else:
        delay = () if text.isascii() else BORROWING
        # xdotool has Linefeed for \n, and Return for \r.
        run("xdotool", "type", *delay, "--file", "-", text=text.replace("\n", "\r"))


@contextmanager
def _once_ready(*command: str) -> Iterator[subprocess.Popen[bytes]]:
    """A program that prints a line when it has done something, and undoes that as input ends."""
    with start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        if not (select.select([process.stdout], [], [], LATE_S)[0] and process.stdout.read(1)):
            end(process)
        yield process


@cache
def _answers(display: str) -> bool:
    return base.succeeds("xdotool", "getmouselocation")
