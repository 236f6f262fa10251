"""Runs a speller beside the loop, and hands its text to the other outputs."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.outputs.relay import Relay
from phonate.outputs.wake_word import WakeWord
from phonate.text import Speller, Text
from phonate.text.speller import CLOCK_EVERY

STALE_S = 5.0
"""A message that reaches the outputs so late is shown, and not spoken."""


class Spelling(Output):
    """Live, the search has a thread of its own, and a later frame delivers what it finds."""

    every_frame = True

    def __init__(
        self,
        speller: Speller,
        outputs: Sequence[Output],
        live: bool,
        wake: WakeWord,
        tell: Callable[[str], None],
    ) -> None:
        self.paused: Callable[[], bool] = lambda: False
        self._speller, self._outputs, self._wake, self._tell = speller, outputs, wake, tell
        self._relay = Relay() if live else None
        self._found: deque[tuple[Frame, Text]] = deque()
        self._was_paused = self._writing = False
        for output in outputs:
            output.show_layout(speller.layout)

    @property
    def dropped(self) -> int:
        return self._relay.dropped if self._relay else 0

    def write(self, frame: Frame) -> None:
        paused = self.paused()
        if paused and not self._was_paused:
            self._submit(self._break_off, frame)
        elif not paused and (frame.utterance or frame.event or not frame.index % CLOCK_EVERY):
            self._submit(self._spell, frame)
        self._was_paused = paused
        self._deliver()

    def tick(self, progress: Progress) -> None:
        self._deliver()

    def finish(self) -> None:
        self.close()
        self._break_off(Frame(0, False, {}))
        self._deliver()

    def close(self) -> None:
        if relay := self._relay:
            self._relay = None
            relay.close()

    def _submit(self, job: Callable[[Frame], None], frame: Frame) -> None:
        if self._relay:
            self._relay.submit(job, frame, urgent=bool(frame.utterance or frame.event))
        else:
            job(frame)

    def _spell(self, frame: Frame) -> None:
        """A message that is written while awake may be finished, however long that takes."""
        speller, wake = self._speller, self._wake
        if frame.event:
            wake.hear(frame.event.label, frame.event.time)
        if frame.utterance:
            speller.may_speak = wake.is_awake(frame.utterance.onset) or (
                self._writing and speller.may_speak
            )
        for text in speller.push(frame):
            self._writing = bool(text.text) and not text.final
            self._found.append((frame, text))

    def _break_off(self, frame: Frame) -> None:
        self._wake.sleep()
        self._writing = False
        self._found += [(frame, text) for text in self._speller.finish()]

    def _deliver(self) -> None:
        while self._found:
            frame, text = self._found.popleft()
            if text.spoken and (self.paused() or (self._relay and frame.age_s > STALE_S)):
                text = replace(text, spoken=False)
            for output in self._outputs:
                output.write_text(text)
            if text.final and not self._speller.may_speak:
                self._tell(f"A message is spoken only after '{self._wake.word}'.")
