"""Which event answers which word: the one meaning of an error, wherever errors are counted."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from phonate.recordings.recording import Annotation
from phonate.stages.decision import Event

EARLY_S, LATE_S = 0.1, 0.5
SHORTEST_WORD_S = 1.0


@dataclass(frozen=True)
class Window:
    """When an event counts as the answer to a word. Both ends are included."""

    opens_s: float
    closes_s: float
    word: str | None
    """None for one that the decoder was never taught: what is raised there counts for nothing."""

    @classmethod
    def of(
        cls, cue: Annotation, late_s: float = LATE_S, shortest_s: float = SHORTEST_WORD_S
    ) -> "Window":
        closes_s = cue.onset_s + max(cue.duration_s, shortest_s) + late_s
        return cls(round(cue.onset_s - EARLY_S, 6), round(closes_s, 6), cue.label)


@dataclass(frozen=True)
class Pairing:
    answers: list[Event | None]
    """For each window."""
    right: list[bool]
    """For each window, whether its answer names its word."""
    repeats: list[Event]
    """Further events in a window."""
    strays: list[Event]
    """Events outside every window."""

    @classmethod
    def of(cls, windows: Sequence[Window], events: Sequence[Event]) -> "Pairing":
        """Where windows overlap, an event answers the earliest open word, preferring its own.

        The events are in time order.
        """
        answers: list[Event | None] = [None] * len(windows)
        coming = deque(sorted(range(len(windows)), key=lambda index: windows[index].opens_s))
        around, repeats, strays = list[int](), [], []
        for event in events:
            while coming and windows[coming[0]].opens_s <= event.time:
                around.append(coming.popleft())
            around = [index for index in around if event.time <= windows[index].closes_s]
            if unanswered := [index for index in around if not answers[index]]:
                own = [index for index in unanswered if windows[index].word == event.label]
                answers[(own or unanswered)[0]] = event
            elif not around:
                strays.append(event)
            elif all(windows[index].word is not None for index in around):
                repeats.append(event)
        pairs = zip(windows, answers, strict=True)
        right = [answer is not None and answer.label == window.word for window, answer in pairs]
        return cls(answers, right, repeats, strays)

    @property
    def errors(self) -> int:
        """Words missed, words answered wrongly, and every other event."""
        return self.right.count(False) + len(self.repeats) + len(self.strays)
