"""Scores become events: a word must lead, pass a threshold, and stay there."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated

from phonate.schema import Between
from phonate.signals import FRAMES_PER_SECOND

Milliseconds = Annotated[float, Between(0, 60_000)]

NO_WORD = -1


def frames_of(duration_ms: float) -> int:
    return round(duration_ms * FRAMES_PER_SECOND / 1000)


@dataclass(frozen=True)
class Rule:
    threshold: Annotated[float, Between(0, 1)] = 0.8
    hold_ms: Milliseconds = 100
    """How long one word must stay at or over the threshold."""
    refractory_ms: Milliseconds = 500
    """Silence after an event."""
    smooth_ms: Milliseconds = 0
    """The rule judges the scores' mean over this long."""


@dataclass(frozen=True, slots=True)
class Event:
    time: float
    """Seconds of signal, at the end of the frame that raised it."""
    label: str
    confidence: float


class Decision:
    """A word fires once however long it lasts: to fire again it must first drop away."""

    def __init__(self, rule: Rule, labels: Sequence[str], silent: Collection[str]) -> None:
        self._labels = labels
        self._words = [NO_WORD if label in silent else i for i, label in enumerate(labels)]
        self._threshold = rule.threshold
        self._hold = max(frames_of(rule.hold_ms), 1)
        self._refractory = frames_of(rule.refractory_ms)
        self._smooth = max(frames_of(rule.smooth_ms), 1)
        self._recent: deque[Sequence[float]] = deque()
        self._totals = [0.0] * len(labels)
        self._candidate = self._spent = NO_WORD
        self._held = 0
        self._silent_until = -1

    def update(self, index: int, scores: Sequence[float]) -> Event | None:
        """Judge a valid frame."""
        if self._smooth > 1:
            scores = self._smoothed(scores)
        confidence = max(scores)
        # Written so that a NaN fails the test.
        word = self._words[scores.index(confidence)] if confidence >= self._threshold else NO_WORD
        if word != self._candidate:
            self._candidate, self._held = word, 0
        if word != self._spent:
            self._spent = NO_WORD
        if word == self._spent:
            return None
        self._held += 1
        if self._held < self._hold or index <= self._silent_until:
            return None
        self._spent, self._silent_until = word, index + self._refractory
        return Event((index + 1) / FRAMES_PER_SECOND, self._labels[word], confidence)

    def interrupt(self) -> None:
        """An invalid frame: the evidence so far is void, but a word that fired stays spent."""
        self._held = 0
        if self._recent:
            self._recent.clear()
            self._totals = [0.0] * len(self._labels)

    def _smoothed(self, scores: Sequence[float]) -> list[float]:
        """Frames not yet seen count as zeros, so a part-filled mean cannot fire early."""
        self._recent.append(scores)
        full = len(self._recent) > self._smooth
        oldest = self._recent.popleft() if full else [0.0] * len(scores)
        self._totals = [
            t + new - old for t, new, old in zip(self._totals, scores, oldest, strict=True)
        ]
        return [total / self._smooth for total in self._totals]
