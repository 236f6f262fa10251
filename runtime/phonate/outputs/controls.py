"""Pausing a run, and correcting its last word."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.requests import Request
from phonate.signals import Counts


class Controls(Output):
    """It goes before the outputs that it governs. Any thread may `ask`, and the loop's answers."""

    def __init__(self, words: Sequence[str], correct: Callable[[str | None], None] | None) -> None:
        """`correct` tells the decoder, and is None if that learns nothing from corrections."""
        self.words = tuple(words)
        self.paused = False
        self.events = 0
        self.last: str | None = None
        """The newest event's label, until it has been corrected."""
        self.notice, self.notices = "", 0
        """The newest thing that the person should know, and how many there have been."""
        self.echo: Callable[[str], None] = lambda notice: None
        """Is given each notice too, for the terminal."""
        self.on_pause: Callable[[bool], None] = lambda paused: None
        """Tells the decoder, which learns nothing meanwhile."""
        self._correct = correct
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
        if frame.event:
            self.events, self.last = self.events + 1, frame.event.label
        self._answer()

    def tick(self, progress: Progress) -> None:
        self._answer()

    def _answer(self) -> None:
        while self._requests:
            request = self._requests.popleft()
            if request.do == "correct":
                self.tell(self._correction(request))
            elif request.do == "pause":
                self.paused = True
                self.on_pause(True)
                self._interrupt()
            elif request.do == "resume":
                self.paused = False
                self.on_pause(False)

    def _correction(self, request: Request) -> str:
        wrong, right = self.last, request.label
        if wrong is None or request.event != self.events:
            return "Nothing was corrected: only the newest word can be, and only once."
        if right is not None and right not in self.words:
            return "Nothing was corrected: that is not one of the model's words."
        if right == wrong:
            return f"Nothing was corrected: the word was already '{right}'."
        self.last = None
        self._interrupt()
        if not self._correct:
            return (
                "This run learns nothing from corrections. "
                "Leave out --no-adapt, or train an older model again."
            )
        self._correct(right)
        return f"Corrected: '{wrong}' should have been " + (f"'{right}'." if right else "nothing.")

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
