"""Mel frames back to sound, by Griffin and Lim's method: good enough to judge a decoder by ear."""

from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import wavfile

from phonate.atomic import replacing
from phonate.signals import FRAMES_PER_SECOND
from phonate_trainer.audio.targets import BIN_HZ, TOP_HZ, WINDOW_S, Floats, mel_filters

RATE_HZ = 2 * TOP_HZ
HOP = RATE_HZ // FRAMES_PER_SECOND
ITERATIONS = 16
FRAMES_A_PIECE = 3000


def _sound(mel_db: Floats) -> Floats:
    filters, size = mel_filters(), round(WINDOW_S * RATE_HZ)
    magnitude = np.sqrt((10 ** (mel_db / 10) / filters.sum(axis=1)) @ filters).T
    shape = {"nperseg": size, "noverlap": size - HOP, "nfft": round(RATE_HZ / BIN_HZ)}
    # Frames past the end let even a single frame fill a window.
    magnitude = np.pad(magnitude, [(0, 0), (0, size // HOP + 1)])
    spectra = np.exp(2j * np.pi * np.random.default_rng(0).random(magnitude.shape))
    for _ in range(ITERATIONS):
        sound = signal.istft(magnitude * spectra / (np.abs(spectra) + 1e-30), **shape)[1]
        spectra = signal.stft(sound, **shape)[2]
    return sound[: len(mel_db) * HOP]


def write_wav(mel_db: Floats, path: Path) -> None:
    """Write (frames, 80) mel bands as 16-bit sound at 16 kHz, scaled to just under full scale."""
    starts = range(0, len(mel_db), FRAMES_A_PIECE)
    sound = np.concatenate([_sound(mel_db[start : start + FRAMES_A_PIECE]) for start in starts])
    with replacing(path) as scratch:
        wavfile.write(scratch, RATE_HZ, (30000 * sound / np.abs(sound).max()).astype(np.int16))
