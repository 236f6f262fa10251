"""The words that were decoded, beside those that a simulated person meant."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from phonate.decoder import Frame
from phonate.outputs import Output, Progress
from phonate.recordings.recording import Annotation
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event

PATIENCE_S = 1.5
"""A word with no event by this long after its end was missed."""


@dataclass(frozen=True)
class Entry:
    time: float
    label: str | None
    confidence: float | None
    meant: str | None = None
    verdict: Literal["right", "wrong", "missed", "extra"] | None = None
    """None unless the source tells what was meant."""


class Transcript:
    """Pairs each meant word with the first event after its start."""

    def __init__(self, meant: Sequence[Annotation] | None = None) -> None:
        self._meant, self._settled = meant, 0

    def hear(self, event: Event) -> list[Entry]:
        heard = event.time, event.label, event.confidence
        if self._meant is None:
            return [Entry(*heard)]
        entries = self._missed_by(event.time)
        if (word := self._unanswered) and word.onset_s <= event.time:
            self._settled += 1
            right = word.label == event.label
            return [*entries, Entry(*heard, word.label, "right" if right else "wrong")]
        return [*entries, Entry(*heard, None, "extra")]

    def missed(self, progress: Progress) -> list[Entry]:
        return self._missed_by(progress.frames / FRAMES_PER_SECOND)

    def _missed_by(self, now_s: float) -> list[Entry]:
        entries = []
        while (word := self._unanswered) and now_s > word.onset_s + word.duration_s + PATIENCE_S:
            self._settled += 1
            entries.append(Entry(word.onset_s + word.duration_s, None, None, word.label, "missed"))
        return entries

    @property
    def _unanswered(self) -> Annotation | None:
        meant = self._meant or ()
        return meant[self._settled] if self._settled < len(meant) else None


class Tally(Output):
    """How a run with a simulated person went."""

    def __init__(self, meant: Sequence[Annotation]) -> None:
        self._transcript = Transcript(meant)
        self._verdicts: Counter[str | None] = Counter()

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._verdicts.update(entry.verdict for entry in self._transcript.hear(frame.event))

    def tick(self, progress: Progress) -> None:
        self._verdicts.update(entry.verdict for entry in self._transcript.missed(progress))

    def __str__(self) -> str:
        verdicts = ("right", "wrong", "missed", "extra")
        return "simulated words: " + ", ".join(f"{self._verdicts[v]} {v}" for v in verdicts)
