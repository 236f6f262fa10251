"""Each channel's status over the last few seconds of a stream."""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phonate.recordings import envelope_sensors
from phonate.recordings.channel_quality import Quality, Status, Survey, assess
from phonate.recordings.envelope_sensors import Course
from phonate.recordings.recording import Recording
from phonate.signals import Counts, Layout

JUDGED_SECONDS = 5
REMEMBERED_SECONDS = 60
"""An envelope sensor at rest is like a dead one, so it is judged by whether it has moved lately."""
MOST_SENSORS = 32
"""Nobody wears more of them, and it takes time to look."""

SHORTED_UV, OPEN_UV = 0.5, 5000.0
"""Standard deviations: no electrode on skin stays under the first, or over the second."""
FINE_UV, COARSE_UV = 0.1, 1.5
"""The most that a count may be worth for each. Past the second, it is an amplifier's output."""
OPEN_SHARE, NEAR_RAIL_SHARE = 0.2, 0.05
"""Of the converter's range."""


class RollingQuality:
    def __init__(self, layout: Layout, envelopes: bool = False) -> None:
        """Unless the sensors are known to give `envelopes`, it finds out."""
        self.latest: Quality | None = None
        """Replaced once a second."""
        self._layout, self._envelopes = layout, envelopes
        self._surveys: deque[Survey] = deque(maxlen=JUDGED_SECONDS)
        self._courses: deque[Course] = deque(maxlen=REMEMBERED_SECONDS)
        self._unjudged = np.empty((max(int(layout.rate_hz), 1), len(layout.channels)), np.int32)
        self._filled = 0

    def add(self, counts: Counts) -> None:
        while len(counts):
            room = self._unjudged[self._filled :][: len(counts)]
            room[:], counts = counts[: len(room)], counts[len(room) :]
            self._filled = (self._filled + len(room)) % len(self._unjudged)
            if not self._filled:
                self.latest = self._judge(Survey.of(Recording("", self._layout, self._unjudged)))

    def _judge(self, second: Survey) -> Quality:
        self._surveys.append(second)
        self._courses.append(second.course)
        quality, layout = assess(self._surveys, envelopes=False), self._layout
        course = Course.joined(self._courses)
        likely = envelope_sensors.may_be_envelopes(course, layout)
        if not self._envelopes and len(course.low[0]) <= MOST_SENSORS:
            self._envelopes = envelope_sensors.gives_envelopes([course], abs(layout.scales))
        if self._envelopes or likely:
            return replace(
                _with(quality, _of_envelopes(course, layout)), mains_hz=None, envelopes=True
            )
        statuses = np.array([channel.status for channel in quality.channels], object)
        for status, found in self._off_the_skin().items():
            statuses[found & (statuses == "ok")] = status
        return _with(quality, statuses)

    def _off_the_skin(self) -> dict[Status, NDArray[np.bool_]]:
        """`assess` compares the channels with each other, and so passes them if all are unplugged.

        Only a stream is held to these limits, for a file's units may be wrong.
        """
        channels, count = self._layout.channels, abs(self._layout.scales)
        std = np.concatenate([survey.std for survey in self._surveys])
        low, high = np.array([channel.rails for channel in channels]).T
        share = (self._surveys[-1].course.mean[0] / self._layout.scales - low) / (high - low)
        volts = np.array([channel.unit == "uV" for channel in channels])
        most = OPEN_SHARE * (high - low) * count
        most = np.where(volts & (count <= COARSE_UV), np.minimum(most, OPEN_UV), most)
        return {
            "railed": (low < 0) & (abs(share - 0.5) > 0.5 - NEAR_RAIL_SHARE),
            "flat": volts & (count <= FINE_UV) & (std.max(axis=0) < SHORTED_UV),
            "noisy": std.min(axis=0) > most,
        }


def _of_envelopes(course: Course, layout: Layout) -> NDArray[np.object_]:
    moved = envelope_sensors.has_moved(course, layout)
    statuses = np.where(moved, "ok", "idle").astype(object)
    for cause, seconds in reversed(envelope_sensors.find_faults([course], layout).items()):
        statuses[seconds[-1]] = cause
    return statuses


def _with(quality: Quality, statuses: NDArray[np.object_]) -> Quality:
    pairs = zip(quality.channels, statuses, strict=True)
    return replace(quality, channels=tuple(replace(c, status=status) for c, status in pairs))
