"""`keys`, `type` and `hold`, through xdotool, whose presses a window cannot tell from real ones."""

import math
import os
import select
import subprocess
import time
import unicodedata
from abc import abstractmethod
from contextlib import suppress
from functools import cache

from phonate.actions.action import LATE_S, Action, ActionError, Attempt, need_program, start
from phonate.actions.key_names import parse_chords
from phonate.system.processes import end

PIECE = 8
"""Typing stops only between pieces of so many characters: ending xdotool could leave a key down."""
ECHO_S = 0.5
PULSE_S, NO_PULSE_S = 0.05, 0.4
UNICODE_DELAY_MS = 60
"""A character that the layout lacks borrows a key, and the window needs time to look that up."""
CHARACTERS = {"Return": "\n", "Escape": "\x1b"}
NO_DISPLAY = "the X display did not take the keys. Check that the desktop is still running."


class KeyAction(Action):
    device = "keyboard"

    def __init__(self, characters: str) -> None:
        self._characters, self._until_s = characters.lower(), 0.0

    def echoes(self, key: str) -> bool:
        """Whether a terminal that has just read this key may have got it from here."""
        return time.monotonic() < self._until_s and key in self._characters

    def check(self) -> None:
        need_program("xdotool", "xdotool")
        if not _display_answers(os.environ.get("DISPLAY", "")):
            raise ActionError(
                "Keys need an X display, and none answers. Run phonate in the desktop, or set "
                "DISPLAY, as in DISPLAY=:0."
            )

    def perform(self, attempt: Attempt) -> None:
        self._until_s = math.inf
        try:
            self._press(attempt)
        finally:
            self._until_s = time.monotonic() + ECHO_S

    @abstractmethod
    def _press(self, attempt: Attempt) -> None: ...


class Keys(KeyAction):
    def __init__(self, text: str) -> None:
        chords = parse_chords(text)
        keys = (CHARACTERS.get(chord[-1], chord[-1]) for chord in chords)
        super().__init__("".join(key for key in keys if len(key) == 1))
        self._text, self._chords = text, ["+".join(chord) for chord in chords]

    def __str__(self) -> str:
        return f"press {self._text}"

    def _press(self, attempt: Attempt) -> None:
        for chord in self._chords:
            if not attempt.stopped.is_set():
                _xdotool("key", chord)


class Hold(Keys):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        if self._chords[1:]:
            raise ActionError('Only keys that go down together can be held, as in "shift+right".')

    def __str__(self) -> str:
        return f"hold {self._text}"

    def _press(self, attempt: Attempt) -> None:
        """xdotool lets go when our pulse stops, as it does after Ctrl-Z or `kill -9`."""
        chord = self._chords[0]
        wait = ["bash", "-c", f"echo; while read -t {NO_PULSE_S}; do :; done; true"]
        script = ["keydown", chord, "exec", "--sync", "--args", "3", *wait, "keyup", chord]
        with start(["xdotool", *script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            assert holder.stdin and holder.stdout
            if select.select([holder.stdout], [], [], LATE_S)[0] and holder.stdout.read(1):
                with suppress(BrokenPipeError):
                    while not attempt.released.wait(PULSE_S):
                        holder.stdin.write(b"\n")
            else:
                end(holder)
        if holder.returncode:
            _xdotool("keyup", chord)
            raise ActionError(NO_DISPLAY)


class Typing(KeyAction):
    def __init__(self, text: str) -> None:
        if not text or any(unicodedata.category(c) == "Cc" and c not in "\n\t" for c in text):
            raise ActionError("Give some text, with no control character but \\n and \\t.")
        super().__init__(text)
        self._text = text

    def __str__(self) -> str:
        return f"type {self._text!r}"

    def _press(self, attempt: Attempt) -> None:
        delay = [] if self._text.isascii() else ["--delay", str(UNICODE_DELAY_MS)]
        text = self._text.replace("\n", "\r")  # xdotool has Linefeed for \n, and Return for \r
        for at in range(0, len(text), PIECE):
            if not attempt.stopped.is_set():
                _xdotool("type", *delay, "--file", "-", text=text[at : at + PIECE])


def _xdotool(*arguments: str, text: str = "") -> None:
    with start(["xdotool", *arguments], stdin=subprocess.PIPE, LC_ALL="C.UTF-8") as process:
        try:
            process.communicate(text.encode(), LATE_S)
        except subprocess.TimeoutExpired:
            end(process)
    if process.returncode:
        raise ActionError(NO_DISPLAY)


@cache
def _display_answers(display: str) -> bool:
    try:
        _xdotool("getmouselocation")
    except ActionError:
        return False
    return True
