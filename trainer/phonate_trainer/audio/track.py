"""Finding a recording's audio, and cutting it on the frame clock."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.recording import Recording, Track
from phonate.signals import frame_end

FRAMES_A_BLOCK = 1000


def audio_track(recording: Recording, name: str = "Audio") -> Track:
    if name not in recording.tracks:
        raise RecordingError(
            f"{recording.name} has no track '{name}' "
            f"(its tracks: {', '.join(recording.tracks) or 'none'}). Give the sound with --audio."
        )
    return recording.tracks[name]


def windows(
    audio: NDArray[np.float32], rate_hz: Fraction, frames: int, window_s: float
) -> Iterator[NDArray[np.float64]]:
    """Blocks of (frames, samples): the window that ends with each frame, less its mean.

    Before the audio starts and after it ends there is silence.
    """
    back = np.arange(-round(window_s * rate_hz), 0)
    for first in range(0, frames, FRAMES_A_BLOCK):
        ends = [frame_end(k, rate_hz) for k in range(first, min(first + FRAMES_A_BLOCK, frames))]
        block = audio.take(np.add.outer(ends, back), mode="clip").astype(np.float64)
        yield block - block.mean(axis=1, keepdims=True)
