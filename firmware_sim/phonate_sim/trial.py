"""What a simulated board played, and what a decoder made of it."""

from dataclasses import dataclass, field
from typing import Any

from phonate.decoder import Frame
from phonate.recordings.recording import Annotation
from phonate.scoring import Pairing, Window
from phonate.stages.decision import Event


@dataclass(frozen=True)
class PlayedWord(Annotation):
    """Its `onset_s` counts from the start of the stream, as an event's `time` does."""

    due: float
    """The `time.perf_counter()` at which its onset was due to be sent."""


@dataclass(frozen=True)
class Trial:
    """What came of decoding a simulated board."""

    frames: list[Frame]
    stats: dict[str, Any]
    """As `phonate run --stats` writes them, with `latency_us` in place of `lag_us`."""
    warnings: list[str]
    played: list[PlayedWord] = field(default_factory=list)
    """The words that began during it."""

    @property
    def events(self) -> list[Event]:
        return [frame.event for frame in self.frames if frame.event]

    @property
    def answers(self) -> list[Event | None]:
        """For each word played, the event that it raised, right or wrong, if any."""
        return self._pairing().answers

    @property
    def heard(self) -> list[str | None]:
        """The labels of `answers`."""
        return [event.label if event else None for event in self.answers]

    @property
    def extra(self) -> list[Event]:
        """The events that answer no word."""
        pairing = self._pairing()
        return sorted(pairing.repeats + pairing.strays, key=lambda event: event.time)

    def _pairing(self) -> Pairing:
        return Pairing.of([Window.of(word) for word in self.played], self.events)
