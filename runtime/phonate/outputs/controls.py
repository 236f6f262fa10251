"""Pausing a run, and telling it what an utterance was meant to be."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.requests import Request
from phonate.signals import FRAMES_PER_SECOND, Counts
from phonate.stages.decision import Event
from phonate.stages.prototypes import RECENT


def id_of(event: Event) -> int:
    """A model with no spotter has no utterances, so its event goes by its time."""
    return event.utterance or round(event.time * FRAMES_PER_SECOND)


class Controls(Output):
    """It goes before the outputs that it governs. Any thread may `ask`, and the loop's answers."""

    every_utterance = True

    def __init__(
        self, words: Sequence[str], teach: Callable[[int, str | None], None] | None
    ) -> None:
        """`teach` tells the decoder, and is None if that learns nothing from corrections."""
        self.words, self.learns = tuple(words), teach is not None
        self.run = os.urandom(4).hex()
        """Tells this run's utterances from those of an earlier one, which a page may still show."""
        self.paused = False
        self.last: Event | None = None
        """The newest event, until it has been corrected."""
        self.notice, self.notices = "", 0
        """The newest thing that the person should know, and how many there have been."""
        self.echo: Callable[[str], None] = lambda notice: None
        """Is given each notice too, for the terminal."""
        self.on_taught: Callable[[int, str | None], None] = lambda utterance, word: None
        self.on_pause: Callable[[bool], None] = lambda paused: None
        """Tells the decoder, which learns nothing meanwhile."""
        self._teach = teach
        self._heard: dict[int, str | None] = {}
        """By the id of each recent utterance: its event's word, or None if it was refused."""
        self._requests: deque[Request] = deque()
        self._governed: list[Output] = []

    def govern(self, output: Output) -> Output:
        """What to give the loop in place of an output that a pause must silence."""
        self._governed.append(output)
        return Pausable(output, self)

    def ask(self, request: Request) -> None:
        self._requests.append(request)

    def tell(self, notice: str) -> None:
        self.notice, self.notices = notice, self.notices + 1
        self.echo(notice)

    def write(self, frame: Frame) -> None:
        if frame.utterance:
            self._heard[frame.utterance.id] = frame.utterance.word
        if frame.event:
            self.last, self._heard[id_of(frame.event)] = frame.event, frame.event.label
        while len(self._heard) > RECENT:
            del self._heard[next(iter(self._heard))]
        self._answer()

    def tick(self, progress: Progress) -> None:
        self._answer()

    def _answer(self) -> None:
        while self._requests:
            request = self._requests.popleft()
            if request.do == "teach":
                self.tell(self._lesson(request))
            elif request.do in ("pause", "resume"):
                self.paused = request.do == "pause"
                self.on_pause(self.paused)
                if self.paused:
                    self._interrupt()

    def _lesson(self, request: Request) -> str:
        utterance, meant = request.utterance or 0, request.label
        if request.run != self.run or utterance not in self._heard:
            return "Nothing was corrected: that word is too long ago."
        if meant is not None and meant not in self.words:
            return "Nothing was corrected: that is not one of the model's words."
        heard = self._heard[utterance]
        if self.last and id_of(self.last) == utterance and meant != heard:
            self.last = None
            self._interrupt()
        if not self._teach:
            return (
                "This run learns nothing from corrections. "
                "Leave out --no-adapt, or train an older model again."
            )
        self._teach(utterance, meant)
        self.on_taught(utterance, meant)
        right = f"'{meant}'" if meant else "no word"
        if meant == heard:
            return f"Confirmed: that was {right}."
        if heard is None:
            return f"Learnt: that was {right}."
        return f"Corrected: '{heard}' should have been {right}."

    def _interrupt(self) -> None:
        for output in self._governed:
            output.interrupt()


class Pausable(Output):
    """Keeps the words of a pause from an output. A word that it was given still gets its release.

    It has no `shortcut`, as C knows nothing of a pause.
    """

    def __init__(self, output: Output, controls: Controls) -> None:
        self._output, self._controls = output, controls
        self.every_frame, self.every_sample = output.every_frame, output.every_sample
        self.every_utterance = output.every_utterance
        self._withheld = False

    @property
    def dropped(self) -> int:
        return self._output.dropped

    def write(self, frame: Frame) -> None:
        paused = self._controls.paused
        if paused:
            frame = replace(frame, speech=None, utterance=None)
        if frame.release and self._withheld:
            frame = replace(frame, release=None)
        if frame.event:
            self._withheld = paused
            frame = replace(frame, event=None) if paused else frame
        self._output.write(frame)

    def watch(self, counts: Counts) -> None:
        self._output.watch(counts)

    def tick(self, progress: Progress) -> None:
        self._output.tick(progress)
        self.finished = self._output.finished

    def finish(self) -> None:
        self._output.finish()
