"""A recording session: samples to the disk, cues and signal quality to the person."""

from collections import deque
from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from phonate.cueing.cues import CueSchedule
from phonate.recordings.channel_quality import Quality, Survey, assess
from phonate.recordings.growing_bdf import Recorder
from phonate.recordings.recording import Gap, Recording
from phonate.signals import Counts
from phonate.sources import Block, Source

JUDGED_SECONDS = 5


class Session:
    def __init__(
        self, source: Source, recorder: Recorder | None, schedule: CueSchedule | None = None
    ) -> None:
        self.source, self.schedule, self._recorder = source, schedule, recorder
        self.samples = 0
        self.quality: Quality | None = None
        """Of the last few seconds."""
        self._rate_hz = float(source.layout.rate_hz)
        self._stopping = False
        self._surveys: deque[Survey] = deque(maxlen=JUDGED_SECONDS)
        self._unjudged: list[Counts] = []
        self._unjudged_samples = 0

    @property
    def time_s(self) -> float:
        return self.samples / self._rate_hz

    @property
    def cue(self) -> str | None:
        return self.schedule.cue if self.schedule else None

    def stop(self) -> None:
        self._stopping = True

    def run(
        self, duration_s: float | None, show: Callable[["Session"], None] | None = None
    ) -> None:
        """Until the cues or the time run out, the disk fails, or `stop` is called."""
        last = round(duration_s * self._rate_hz) if duration_s else 2**62
        for item in self.source:
            if isinstance(item, Gap):
                self._skip(min(item.samples, last - self.samples))
            elif item:
                self._take(Block(item.counts[: last - self.samples], item.fresh))
            if show:
                show(self)
            failed = self._recorder and self._recorder.error
            if (
                self._stopping
                or failed
                or self.samples >= last
                or (self.schedule and self.schedule.finished)
            ):
                return

    def _skip(self, samples: int) -> None:
        self.samples += samples
        if self._recorder:
            self._recorder.gap(samples)
        if self.schedule:
            self.schedule.lose(samples / self._rate_hz)

    def _take(self, block: Block) -> None:
        self.samples += len(block.counts)
        if self._recorder:
            self._recorder.write(block.counts)
        if self.schedule and not block.fresh:
            self.schedule.lose(len(block.counts) / self._rate_hz)
        elif self.schedule and (label := self.schedule.advance(self.time_s)) and self._recorder:
            self._recorder.annotate(*astuple(label))
        self._unjudged.append(block.counts)
        self._unjudged_samples += len(block.counts)
        if self._unjudged_samples >= self._rate_hz:
            second = Recording("", self.source.layout, np.concatenate(self._unjudged))
            self._surveys.append(Survey.of(second))
            self._unjudged, self._unjudged_samples = [], 0
            self.quality = assess(self._surveys)
