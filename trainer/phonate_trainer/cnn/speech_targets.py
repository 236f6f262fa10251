"""The speech features that recordings give a network to learn."""

import numpy as np

from phonate.recordings.recording import ArrayTrack, Recording, Track
from phonate.stages.kernel import Features
from phonate_trainer.audio import audio_track, speech_targets
from phonate_trainer.dataset.timeline import Timeline
from phonate_trainer.recipes.recipe import CnnSettings

BLOCK_SAMPLES = 2**14


def _sound(recording: Recording, name: str) -> Track:
    """A track, or else a channel that the microphone was plugged into."""
    if name not in recording.layout.names:
        return audio_track(recording, name)
    column, starts = (
        recording.layout.names.index(name),
        range(0, len(recording.counts), BLOCK_SAMPLES),
    )
    blocks = [recording.counts[s : s + BLOCK_SAMPLES][:, column].astype(np.float32) for s in starts]
    return ArrayTrack(recording.layout.rate_hz, np.concatenate(blocks))


def timeline_targets(
    timeline: Timeline, settings: CnnSettings, kind: str | None = None
) -> Features:
    """A row for each frame of the timeline, of the recipe's target unless `kind` names one."""
    return np.concatenate(
        [
            speech_targets(_sound(recording, settings.audio), kind or settings.target, int(frames))
            for recording, frames in zip(timeline.recordings, np.diff(timeline.starts), strict=True)
        ]
    )
