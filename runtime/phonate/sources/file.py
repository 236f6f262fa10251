"""A recording as a source, read as fast as it is taken."""

from collections.abc import Iterator
from itertools import pairwise

from phonate.recordings.recording import Gap, Recording
from phonate.signals import frame_end, frames_in
from phonate.sources.source import Block, Source
from phonate.system.clock import monotonic_ns

LATE_LABEL = "BAD_late"
"""Marks a backlog in a recorded run, so that a replay stays silent where the run did."""


def late_spans(recording: Recording) -> list[range]:
    """Of samples."""
    rate_hz = recording.layout.rate_hz
    return [
        range(round(note.onset_s * rate_hz), round((note.onset_s + note.duration_s) * rate_hz))
        for note in recording.annotations
        if note.label == LATE_LABEL
    ]


class FileSource(Source):
    live = False

    def __init__(self, recording: Recording) -> None:
        super().__init__()
        self.layout, self.annotations = recording.layout, recording.annotations
        self.simulated = recording.simulated
        self.recording = recording

    def __iter__(self) -> Iterator[Block | Gap]:
        rate_hz = self.layout.rate_hz
        late = late_spans(self.recording)
        start = 0
        for item in self.recording.blocks(max(1, int(rate_hz))):
            if isinstance(item, Gap):
                self.health.gaps += 1
                self.health.lost_samples += item.samples
                start += item.samples
                yield item
                continue
            stop = start + len(item)
            near = [span for span in late if span.start < stop and span.stop > start]
            # One frame a block, as from a board, so that each frame is timed on its own.
            frames = range(frames_in(start, rate_hz), frames_in(stop, rate_hz))
            cuts = {start, stop, *(frame_end(index, rate_hz) for index in frames)}
            cuts.update(max(span.start, start) for span in near)
            cuts.update(min(span.stop, stop) for span in near)
            for first, last in pairwise(sorted(cuts)):
                fresh = not any(first in span for span in near)
                self.health.late_samples += 0 if fresh else last - first
                self.read_ns = monotonic_ns()
                yield Block(item[first - start : last - start], fresh)
            start = stop

    def close(self) -> None:
        pass
