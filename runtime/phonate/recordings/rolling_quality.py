"""Each channel's status over the last few seconds of a stream."""

from collections import deque

import numpy as np

from phonate.recordings.channel_quality import Quality, Survey, assess
from phonate.recordings.recording import Recording
from phonate.signals import Counts, Layout

JUDGED_SECONDS = 5


class RollingQuality:
    def __init__(self, layout: Layout) -> None:
        self.latest: Quality | None = None
        """Replaced once a second."""
        self._layout = layout
        self._surveys: deque[Survey] = deque(maxlen=JUDGED_SECONDS)
        self._unjudged: list[Counts] = []
        self._unjudged_samples = 0

    def add(self, counts: Counts) -> None:
        self._unjudged.append(counts)
        self._unjudged_samples += len(counts)
        if self._unjudged_samples >= self._layout.rate_hz:
            second = Recording("", self._layout, np.concatenate(self._unjudged))
            self._surveys.append(Survey.of(second))
            self._unjudged, self._unjudged_samples = [], 0
            self.latest = assess(self._surveys)
