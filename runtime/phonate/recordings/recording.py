"""A recording, whatever file it came from: counts read in blocks, labels, and side tracks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from phonate.signals import Counts, Layout

EVENT_PREFIX = "decoded/"
"""Sets the events in a recorded run apart from cues."""
CORRECTION_PREFIX = EVENT_PREFIX + "corrected/"
"""Then the word that the last event should have been, or nothing if there should have been none."""
MEANT_PREFIX = "meant: "
"""Then what the wearer confirmed or corrected the utterance that starts here to be."""
NO_WORD = "(no word)"


class Samples(Protocol):
    """Counts that are sliced by sample like an array, though they may stay on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> Counts: ...


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float
    label: str

    @property
    def marks_bad_signal(self) -> bool:
        """MNE's convention, which `run --record` follows for a backlog."""
        return self.label == "BAD" or self.label.upper().startswith(("BAD_", "BAD "))

    @property
    def is_cue(self) -> bool:
        """A decoder's own output is no truth to learn from."""
        return not (self.marks_bad_signal or self.label.startswith(EVENT_PREFIX))


@dataclass(frozen=True)
class Gap:
    """Samples that never arrived. They keep their place in the recording, holding filler."""

    start: int
    samples: int


def merge_gaps(gaps: Iterable[Gap], length: int) -> tuple[Gap, ...]:
    """The gaps in order, cut to `length` samples, with those that touch joined."""
    merged: list[Gap] = []
    for gap in sorted(gaps, key=lambda gap: gap.start):
        start, stop = max(gap.start, 0), min(gap.start + gap.samples, length)
        if merged and start <= (end := merged[-1].start + merged[-1].samples):
            start, stop = merged.pop().start, max(stop, end)
        if stop > start:
            merged.append(Gap(start, stop - start))
    return tuple(merged)


class Track(Protocol):
    """A signal kept beside the neural ones and never decoded: audio, or EMG that marks onsets."""

    @property
    def rate_hz(self) -> Fraction: ...

    def read(self) -> NDArray[np.float32]: ...


@dataclass(frozen=True)
class ArrayTrack:
    rate_hz: Fraction
    values: NDArray[np.float32]

    def read(self) -> NDArray[np.float32]:
        return self.values


@dataclass(frozen=True)
class Recording:
    name: str
    layout: Layout
    counts: Samples
    annotations: tuple[Annotation, ...] = ()
    gaps: tuple[Gap, ...] = ()
    tracks: Mapping[str, Track] = field(default_factory=dict)
    channel_table: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Channel name -> lower-case column -> value, from a sidecar such as BIDS channels.tsv."""
    simulated: bool = False
    cut: bool = False
    """Separate trials, joined with padding. Only the annotated stretches were ever recorded."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The file's columns that are not signal, each with the reason."""
    partly_labelled: bool = False
    """Time without an annotation may hold words, and so is no rest."""

    @property
    def duration_s(self) -> float:
        return float(len(self.counts) / self.layout.rate_hz)

    def blocks(
        self, samples: int, stop: int | None = None, start: int = 0
    ) -> Iterator[Counts | Gap]:
        """The samples from `start` up to `stop`: blocks of counts, and the gaps between."""
        stop = len(self.counts) if stop is None else min(stop, len(self.counts))
        position = start
        inside = (gap for gap in self.gaps if start - gap.samples < gap.start < stop)
        for gap in (*inside, Gap(stop, 0)):
            for first in range(position, gap.start, samples):
                yield self.counts[first : min(first + samples, gap.start)]
            first, position = max(gap.start, start), min(gap.start + gap.samples, stop)
            if position > first:
                yield Gap(first, position - first)
