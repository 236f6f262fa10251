"""The actions `keys`, `type` and `hold`."""

import math
import time
import unicodedata
from abc import abstractmethod
from collections.abc import Sequence

from phonate.actions.action import Action, ActionError, Attempt
from phonate.actions.key_names import parse_chords
from phonate.actions.keyboards import Chord, Keyboard, find_keyboard

PIECE = 8
"""Typing stops only between pieces of so many characters: cutting one could leave a key down."""
ECHO_S = 0.5
CHARACTERS = {"Return": "\n", "Escape": "\x1b"}


class KeyAction(Action):
    device = "keyboard"
    _chords: Sequence[Chord] = ()

    def __init__(self, characters: str) -> None:
        self._characters, self._until_s = characters.lower(), 0.0

    def echoes(self, key: str) -> bool:
        """Whether a terminal that has just read this key may have got it from here."""
        return time.monotonic() < self._until_s and key in self._characters

    def check(self) -> None:
        find_keyboard().check(self._chords)

    def perform(self, attempt: Attempt) -> None:
        self._until_s = math.inf
        try:
            self._press(find_keyboard(), attempt)
        finally:
            self._until_s = time.monotonic() + ECHO_S

    @abstractmethod
    def _press(self, keyboard: Keyboard, attempt: Attempt) -> None: ...


class Keys(KeyAction):
    def __init__(self, text: str) -> None:
        self._text, self._chords = text, parse_chords(text)
        keys = (CHARACTERS.get(chord[-1], chord[-1]) for chord in self._chords)
        super().__init__("".join(key for key in keys if len(key) == 1))

    def __str__(self) -> str:
        return f"press {self._text}"

    def _press(self, keyboard: Keyboard, attempt: Attempt) -> None:
        for chord in self._chords:
            if not attempt.stopped.is_set():
                keyboard.press(chord)


class Hold(Keys):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        if self._chords[1:]:
            raise ActionError('Only keys that go down together can be held, as in "shift+right".')

    def __str__(self) -> str:
        return f"hold {self._text}"

    def _press(self, keyboard: Keyboard, attempt: Attempt) -> None:
        keyboard.hold(self._chords[0], attempt.released)


class Typing(KeyAction):
    def __init__(self, text: str) -> None:
        if not text or any(unicodedata.category(c) == "Cc" and c not in "\n\t" for c in text):
            raise ActionError("Give some text, with no control character but \\n and \\t.")
        super().__init__(text)
        self._text = text

    def __str__(self) -> str:
        return f"type {self._text!r}"

    def _press(self, keyboard: Keyboard, attempt: Attempt) -> None:
        pieces = (self._text[at : at + PIECE] for at in range(0, len(self._text), PIECE))
        keyboard.write(piece for piece in pieces if not attempt.stopped.is_set())
