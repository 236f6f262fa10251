"""Finds channels whose high gamma follows the microphone: they may hear the speech, not make it."""

from dataclasses import dataclass, replace

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.audio.targets import speech_targets
from phonate_trainer.dataset.timeline import Frames, Mask, Timeline, covered
from phonate_trainer.features.front_end import design
from phonate_trainer.recipes.recipe import BandSettings, Recipe, SignalSettings

GAMMA_HZ = (70.0, 170.0)
WINDOW_FRAMES = 10


@dataclass(frozen=True)
class AudioFollowing:
    """Both levels in dB every 100 ms, from the recordings that have audio."""

    names: tuple[str, ...]
    frames: Frames
    gamma: Features
    loudness: Features

    @classmethod
    def of(cls, timeline: Timeline, names: list[str]) -> "AudioFollowing | None":
        frames, loudness = [], []
        for index, recording in enumerate(timeline.recordings):
            if audio := recording.tracks.get("Audio"):
                span = timeline.span(index)
                count = (span.stop - span.start) // WINDOW_FRAMES
                level = speech_targets(audio, "envelope", count * WINDOW_FRAMES)
                loudness.append(level.reshape(count, WINDOW_FRAMES).mean(axis=1))
                frames.append(span.start + np.arange(1, count + 1) * WINDOW_FRAMES - 1)
        if not frames:
            return None
        high_hz = min(GAMMA_HZ[1], 0.45 * float(timeline.layout.rate_hz))
        band = BandSettings((min(GAMMA_HZ[0], high_hz / 2), high_hz))
        band = replace(band, window_ms=10.0 * WINDOW_FRAMES, windows=1)
        plan = design(Recipe((band,), signal=SignalSettings()), timeline.layout, names, None).plan
        gamma, quiet = timeline.features_at(plan, at := np.concatenate(frames))
        whole = quiet >= WINDOW_FRAMES
        return cls(tuple(names), at[whole], gamma[whole], np.concatenate(loudness)[whole])

    def over(self, correlation: float, allowed: Mask) -> list[str]:
        """The channels whose correlation, within the allowed frames, is over the given one."""
        rows = covered(~allowed, self.frames - WINDOW_FRAMES + 1, self.frames) == 0
        if rows.sum() < 3:
            return []
        gamma, loudness = (x[rows] - x[rows].mean(axis=0) for x in (self.gamma, self.loudness))
        limit = correlation * np.linalg.norm(gamma, axis=0) * np.linalg.norm(loudness)
        return [
            name for name, over in zip(self.names, loudness @ gamma > limit, strict=True) if over
        ]
