"""Voice activity, from the loudness of a close microphone."""

import numpy as np
from scipy import signal

from phonate.recordings.recording import Track
from phonate.signals import FRAMES_PER_SECOND, frames_in
from phonate_trainer.audio.track import windows

RUMBLE_HZ = 100
WINDOW_S = 0.02
RANGE_DB = 60
"""Anything further than this below the loudest speech is silence, digital or not."""
LEAST_RISE_DB = 10
SHARE_OF_RISE = 0.3


def speech_spans(
    track: Track, longest_pause_s: float = 0.25, shortest_s: float = 0.06
) -> list[tuple[float, float]]:
    """The onset and duration in seconds of each utterance, with its short pauses bridged.

    The threshold lies between the room's level and the voice's, so the gain does not matter.
    """
    audio, rate_hz = track.read(), track.rate_hz
    frames = frames_in(len(audio), rate_hz)
    if not frames or not np.ptp(audio):
        return []
    if rate_hz > 4 * RUMBLE_HZ:
        rumble = signal.butter(4, RUMBLE_HZ, "highpass", fs=float(rate_hz), output="sos")
        audio = signal.sosfilt(rumble.astype(np.float32), audio - audio[0])
    power = np.concatenate([w.var(axis=1) for w in windows(audio, rate_hz, frames, WINDOW_S)])
    level_db = 10 * np.log10(power + np.finfo(float).tiny)
    room_db, voice_db = np.percentile(level_db, [10, 99.9])
    room_db = max(room_db, voice_db - RANGE_DB)
    loud = level_db > room_db + max(LEAST_RISE_DB, SHARE_OF_RISE * (voice_db - room_db))

    edges_s = np.flatnonzero(np.diff(loud, prepend=False, append=False)) / FRAMES_PER_SECOND
    spans: list[list[float]] = []
    for start_s, stop_s in edges_s.reshape(-1, 2).tolist():
        if spans and start_s - spans[-1][1] <= longest_pause_s:
            spans[-1][1] = stop_s
        else:
            spans.append([start_s, stop_s])
    return [(start, round(stop - start, 2)) for start, stop in spans if stop - start >= shortest_s]
