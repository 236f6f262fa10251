"""The terminal's keys for a run: `p` pauses, and `w` says that the last word was wrong."""

from collections.abc import Callable

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.controls import Controls, id_of
from phonate.outputs.requests import Request
from phonate.outputs.terminal_keys import ESCAPE, TerminalKeys
from phonate.stages.decision import Event


class KeyControls(Output):
    def __init__(self, controls: Controls) -> None:
        self._controls, self._keys = controls, TerminalKeys()
        self._choices: list[str | None] = [None, *controls.words]
        self._event: Event | None = None
        """The event whose right word is being chosen, whatever words come meanwhile."""
        self._corrected: Event | None = None
        self._digits = ""
        self.echoes: Callable[[str], bool] = lambda key: False
        """Whether an action has just pressed this key, maybe into this very terminal."""

    @property
    def prompt(self) -> str:
        controls = self._controls
        if not self._keys.available:
            return ""
        if self._event is None:
            pause = "p resumes" if controls.paused else "p pauses"
            return pause + "   w that was wrong" * bool(controls.last) + "   Ctrl-C ends"
        # Each word keeps its number, so that the numbers can be learnt.
        wrong = self._event.label
        others = ((n, word) for n, word in enumerate(self._choices) if word != wrong)
        choices = "   ".join(f"{n} {word or 'nothing'}" for n, word in others)
        ending = f"Enter takes {self._digits}" if self._digits else "Esc cancels"
        return f"Not '{wrong}', but:   {choices}   ({ending})"

    def write(self, frame: Frame) -> None:
        pass

    def tick(self, progress: Progress) -> None:
        for key in self._keys.pressed():
            if not self.echoes(key):
                self._press(key)

    def close(self) -> None:
        self._keys.close()

    def _press(self, key: str) -> None:
        controls = self._controls
        if key == "p":
            controls.ask(Request("resume" if controls.paused else "pause"))
        elif key == "w" and controls.last and controls.last is not self._corrected:
            self._event, self._digits = controls.last, ""
        elif key == ESCAPE:
            self._event = None
        elif self._event is not None:
            self._choose(key, self._event)

    def _choose(self, key: str, event: Event) -> None:
        """A number is taken as soon as no further digit could follow it."""
        count = len(self._choices)
        if key in "0123456789" and int(self._digits + key) < count:
            self._digits += key
            if 0 < 10 * int(self._digits) < count:
                return
        elif not (key in "\r\n" and self._digits):
            self._digits = ""
            return
        if (meant := self._choices[int(self._digits)]) != event.label:
            self._corrected = event
            self._controls.ask(Request("teach", id_of(event), meant, self._controls.run))
        self._event = None
