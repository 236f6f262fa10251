"""What a speech decoder is taught to output. A frame's target uses no sound after its end."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from phonate.errors import RecordingError
from phonate.recordings.recording import Track
from phonate_trainer.audio.track import windows

Floats = NDArray[np.floating]

WINDOW_S = 0.032
BIN_HZ = 15.625
"""Half the window's resolution, so that the narrowest mel band still holds a bin."""
TOP_HZ = 8000
MEL_BANDS = 80
LPC_ORDER = 10
RANGE_DB = 60
FREQUENCIES_HZ = np.arange(0, TOP_HZ + 1, BIN_HZ)


def mel_edges_hz() -> Floats:
    """Band i rises from edge i, peaks at edge i + 1 and is gone by edge i + 2."""
    return 700 * np.expm1(np.linspace(0, np.log1p(TOP_HZ / 700), MEL_BANDS + 2))


def mel_filters() -> Floats:
    """Triangles that peak at one, (bands, bins)."""
    edges_hz = mel_edges_hz()
    peaks = np.eye(MEL_BANDS + 2)[1:-1]
    return np.array([np.interp(FREQUENCIES_HZ, edges_hz, peak) for peak in peaks])


def _mel(power: Floats) -> Floats:
    return power @ mel_filters()[:, : power.shape[1]].T


def _lpc(power: Floats) -> Floats:
    """Weights of the last ten samples in the best prediction of the next."""
    lags = fft.irfft(power)[:, : LPC_ORDER + 1]
    toeplitz = lags[:, np.abs(np.subtract.outer(*[np.arange(LPC_ORDER)] * 2))]
    ridge = (1e-6 * lags[:, :1, None] + 1e-30) * np.eye(LPC_ORDER)
    return np.linalg.solve(toeplitz + ridge, lags[:, 1:, None])[..., 0]


def _envelope(power: Floats) -> Floats:
    return power.sum(axis=1, keepdims=True)


TARGETS: dict[str, Callable[[Floats], Floats]] = {"mel": _mel, "lpc": _lpc, "envelope": _envelope}


def speech_targets(track: Track, kind: str, frames: int) -> NDArray[np.float32]:
    """(frames, 80) mel bands or (frames, 1) envelope, in dB, or (frames, 10) LPC coefficients."""
    audio, size = track.read(), round(track.rate_hz / BIN_HZ)
    if size <= 2 * LPC_ORDER or not len(audio) or not np.ptp(audio):
        raise RecordingError(
            f"The audio ({len(audio)} samples at {float(track.rate_hz):g} Hz) is silent or too "
            "slow to hold speech. Give the microphone's own recording with --audio."
        )
    blocks = []
    for block in windows(audio, track.rate_hz, frames, WINDOW_S):
        taper = signal.get_window("hann", block.shape[1])
        spectra = fft.rfft(block * taper / taper.sum(), size)[:, : len(FREQUENCIES_HZ)]
        blocks.append(TARGETS[kind](np.abs(spectra) ** 2))
    values = np.concatenate(blocks)
    if kind != "lpc":
        # The floor keeps a decoder from being scored on the room's noise.
        values = 10 * np.log10(values + values.max() * 10 ** (-RANGE_DB / 10) + 1e-30)
    return values.astype(np.float32)
