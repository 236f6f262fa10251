"""The output that turns words into actions, or for a replay into a list of them."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phonate.actions.action import Action, ActionError
from phonate.actions.action_file import ActionFile
from phonate.actions.gate import Gate, Ruling
from phonate.actions.keyboard import Hold, KeyAction
from phonate.actions.mqtt import Publish, probe
from phonate.actions.runner import Runner
from phonate.actions.sound import Phrase, Sound
from phonate.console import note, warn
from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.signals import FRAMES_PER_SECOND
from phonate.text import Text

STALL_S = 0.5
"""With no frame for this long, nobody knows what the person is doing, so held keys are let go."""


@contextmanager
def prepared(file: ActionFile) -> Iterator[None]:
    """Refuse what this computer cannot do, and keep the phrases' sounds while the block lasts."""
    if lacks := file.lacks():
        raise ActionError("\n".join(lacks))
    if os.environ.get("WAYLAND_DISPLAY") and any(isinstance(each, KeyAction) for each in file):
        warn("This desktop uses Wayland, where keys may reach only X11 programs. Log in with X11.")
    if publish := next((each for each in file if isinstance(each, Publish)), None):
        try:
            probe(publish)
        except ActionError as error:  # it may come up later, and the other actions are needed now
            warn(f"No message can be published for now: {error}")
    with tempfile.TemporaryDirectory(prefix="phonate-") as folder:
        if phrases := [each for each in file if isinstance(each, Phrase)]:
            note(f"Preparing {len(phrases)} phrase{'s' * (len(phrases) > 1)}.")
            for number, phrase in enumerate(phrases):
                phrase.path = Path(folder, f"{number}.wav")
            phrases[0].voice.synthesise({phrase.path: phrase.text for phrase in phrases})
        yield


def words_with_sounds(file: ActionFile) -> set[str]:
    sounds = [each for each in file if isinstance(each, Sound)]
    return {word for word, actions in file.actions.items() if any(a in sounds for a in actions)}


class Actions(Output):
    def __init__(
        self, file: ActionFile, tell: Callable[[str], None], warn: Callable[[str], None]
    ) -> None:
        """The file must be `prepared`. Neither `tell` nor `warn` may block."""
        self._actions, self._gate = file.actions, Gate(file.conditions, file.actions)
        self._for_message = file.for_message
        self._of_message: list[Action] = []
        self._key_actions = [each for each in file if isinstance(each, KeyAction)]
        self._tell, self._runner = tell, Runner(warn)
        self._frames, self._flowed_s = 0, time.monotonic()
        self.on_phrase: Callable[[str, str], None] = lambda word, phrase: None
        """Is told of each phrase as it is sent to be spoken."""

    def echoes(self, key: str) -> bool:
        typed = [action for action in self._of_message if isinstance(action, KeyAction)]
        return any(action.echoes(key) for action in self._key_actions + typed)

    def write(self, frame: Frame) -> None:
        if frame.release or frame.event:
            self._runner.release()
        if frame.event:
            self._follow(self._gate.hear(frame.event.label, frame.event.time), frame.age_s)

    def write_text(self, text: Text) -> None:
        if not text.spoken:
            return
        self._of_message = self._for_message(text.text)
        for action in self._of_message:
            self._runner.start(text.text, action)

    def tick(self, progress: Progress) -> None:
        if progress.frames != self._frames:
            self._frames, self._flowed_s = progress.frames, time.monotonic()
        elif time.monotonic() - self._flowed_s > STALL_S:
            self._runner.release()
        if progress.latest:
            self._follow(self._gate.expire((progress.latest.index + 1) / FRAMES_PER_SECOND))

    def interrupt(self) -> None:
        self._gate.reset()
        self._runner.stop()

    def close(self) -> None:
        self._runner.close()

    def _follow(self, rulings: list[Ruling], age_s: float = 0) -> None:
        for ruling in rulings:
            if ruling.act is not None:
                for action in self._actions[ruling.act]:
                    self._runner.start(ruling.act, action, age_s)
                    if isinstance(action, Phrase):
                        self.on_phrase(ruling.act, action.text)
            if ruling.remark:
                self._tell(ruling.remark)


class DryRun(Output):
    def __init__(self, file: ActionFile, tell: Callable[[str], None]) -> None:
        self._actions, self._gate = file.actions, Gate(file.conditions, file.actions)
        self._tell, self._for_message = tell, file.for_message
        self._holding = False

    def write_text(self, text: Text) -> None:
        for action in self._for_message(text.text) if text.spoken else ():
            self._tell(f"{text.time:.2f} s: the message would {action}")

    def write(self, frame: Frame) -> None:
        if self._holding and (release := frame.release):
            self._holding = False
            self._tell(f"{release.time:.2f} s: '{release.label}' would let go")
        if not (event := frame.event):
            return
        for ruling in self._gate.hear(event.label, event.time):
            if ruling.remark:
                self._tell(f"{event.time:.2f} s: {ruling.remark}")
            for action in self._actions[ruling.act] if ruling.act is not None else ():
                self._tell(f"{event.time:.2f} s: '{ruling.act}' would {action}")
                self._holding |= isinstance(action, Hold)
