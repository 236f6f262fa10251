"""Recordings laid end to end on one frame clock, and the kernel run along it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonate.recordings.recording import Gap, Recording
from phonate.signals import FRAMES_PER_SECOND, frame_end, frames_in
from phonate.stages.kernel import Features, Kernel
from phonate.stages.plan import Plan

Frames = NDArray[np.int64]
"""Frame numbers on the timeline."""
Mask = NDArray[np.bool_]
Labels = NDArray[np.int64]
"""Places in a vocabulary."""

BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class FeatureBlock:
    first: int
    features: Features
    quiet: NDArray[np.uint64]
    """For each frame, how long ago the last start, gap or saturation was."""

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.features))


class Timeline:
    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.recordings = list(recordings)
        self.layout = recordings[0].layout
        lengths = [frames_in(len(r.counts), r.layout.rate_hz) for r in recordings]
        self.starts: Frames = np.cumsum([0, *lengths])
        self.frames = int(self.starts[-1])

    def span(self, index: int) -> slice:
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def recording_at(self, frames: Frames) -> NDArray[np.int64]:
        return np.searchsorted(self.starts, frames, "right") - 1

    def earlier(self, frames: Frames, by: int | Frames) -> Frames:
        """So many frames before, but not past the start of the same recording."""
        return np.maximum(frames - by, self.starts[self.recording_at(frames)])

    def near(self, frames: Frames, offsets: Frames) -> Frames:
        """A row of offsets from each frame, held within its recording."""
        recording = self.recording_at(frames)[:, None]
        bounds = self.starts[recording], self.starts[recording + 1] - 1
        return np.clip(frames[:, None] + offsets, *bounds)

    def runs(self, frames: Frames) -> list[slice]:
        """Of these frames, which are in order: the rows of each unbroken run in one recording."""
        jumps = np.flatnonzero(np.diff(frames) > 1) + 1
        edges = np.union1d(jumps, np.searchsorted(frames, self.starts)).tolist()
        return [slice(*ends) for ends in pairwise(edges)]

    def everything(self) -> Mask:
        return np.ones(self.frames, bool)

    def mask(self, first: Frames, last: Frames) -> Mask:
        """True from each `first` to its `last`, both included."""
        edges = np.zeros(self.frames + 1, np.int64)
        np.add.at(edges, first, 1)
        np.add.at(edges, last + 1, -1)
        return np.cumsum(edges[:-1]) > 0

    def lost(self) -> Mask:
        """The frames that a gap touches, or that are marked as bad."""
        lost = np.zeros(self.frames, bool)
        for index, recording in enumerate(self.recordings):
            for gap in recording.gaps:
                first = frames_in(gap.start, recording.layout.rate_hz)
                last = frames_in(gap.start + gap.samples - 1, recording.layout.rate_hz)
                lost[self.span(index)][first : last + 1] = True
            for mark in (each for each in recording.annotations if each.marks_bad_signal):
                times_s = np.array([mark.onset_s, mark.onset_s + mark.duration_s])
                first, stop = np.round(times_s * FRAMES_PER_SECOND).clip(0).astype(int)
                lost[self.span(index)][first:stop] = True
        return lost

    def padded(self) -> Mask:
        """The frames of recordings that were made by joining trials, and are no real stream."""
        return np.repeat([recording.cut for recording in self.recordings], np.diff(self.starts))

    def partly_labelled(self) -> Mask:
        return np.repeat([each.partly_labelled for each in self.recordings], np.diff(self.starts))

    def whole_seconds(self, frames: Mask) -> list[Mask]:
        """For each recording, the seconds of which `frames` has every frame."""
        spans = [frames[self.span(index)] for index in range(len(self.recordings))]
        return [
            np.logical_and.reduceat(span, np.arange(0, len(span), FRAMES_PER_SECOND))
            for span in spans
        ]

    def blocks(self, plan: Plan, wanted: Mask) -> Iterator[FeatureBlock]:
        """Features in order, as the runtime computes them, until the wanted frames are covered.

        Frames that end inside a gap are passed over. Memory does not grow with the recording.
        """
        for index, recording in enumerate(self.recordings):
            needed = np.flatnonzero(wanted[self.span(index)])
            if not len(needed):
                continue
            kernel, rate_hz = Kernel(plan, recording.layout), recording.layout.rate_hz
            a_sample = kernel.columns + len(kernel.features) * FRAMES_PER_SECOND / rate_hz
            stop = frame_end(int(needed[-1]), rate_hz)
            for counts in recording.blocks(int(BLOCK_VALUES / a_sample) + 1, stop):
                first = int(self.starts[index]) + kernel.counters.frames
                if isinstance(counts, Gap):
                    kernel.skip(counts.samples)
                else:
                    yield FeatureBlock(first, *kernel.run(counts))

    def features_at(self, plan: Plan, frames: Frames) -> tuple[Features, NDArray[np.uint64]]:
        """The features of the given frames, in their order, and each one's quiet frames."""
        features = np.zeros((len(frames), plan.pool_spans()[-1][2].stop), np.float32)
        quiet = np.zeros(len(frames), np.uint64)
        order = np.argsort(frames)
        ordered = frames[order]
        for block in self.blocks(plan, self.mask(frames, frames)):
            rows = order[slice(*np.searchsorted(ordered, [block.span.start, block.span.stop]))]
            features[rows] = block.features[frames[rows] - block.first]
            quiet[rows] = block.quiet[frames[rows] - block.first]
        return features, quiet


def covered(mask: Mask, first: Frames, last: Frames) -> NDArray[np.int64]:
    """How many frames of `mask` lie from each `first` to its `last`."""
    totals = np.concatenate([[0], np.cumsum(mask)])
    return totals[last + 1] - totals[first]
