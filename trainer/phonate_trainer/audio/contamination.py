"""Do the channels carry the sound itself?

Cortex follows the loudness of speech over broad bands. Only a leak also follows each harmonic as
the pitch moves. So the spectrograms are stripped of everything broad before they are correlated.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from phonate.console import progress
from phonate.errors import PhonateError, RecordingError
from phonate.recordings.recording import Recording, Samples, Track
from phonate_trainer.audio.activity import speech_spans
from phonate_trainer.audio.targets import Floats

WINDOW_S = 0.2
LOWEST_HZ, HIGHEST_HZ = 70, 1000
LEAST_RATE_HZ = 400
BROAD_BINS = 11
"""55 Hz: wider than a harmonic, narrower than the gap between two."""
MOST_WINDOWS = 2000
LEAST_SHIFT = 5
"""In windows. Neighbours overlap and share a pitch, so a smaller shift would not break a leak."""


@dataclass(frozen=True)
class Finding:
    name: str
    correlation: float
    p: float
    """Corrected for the number of channels."""
    contaminated: bool


@dataclass(frozen=True)
class Contamination:
    band_hz: tuple[float, float]
    windows: int
    shuffles: int
    alpha: float
    channels: tuple[Finding, ...]


def _sounded_starts_s(recording: Recording, track: Track, audio_s: float) -> list[float]:
    rate_hz, end_s = recording.layout.rate_hz, min(recording.duration_s, audio_s) - WINDOW_S - 0.01
    gaps_s = [(gap.start / rate_hz, (gap.start + gap.samples) / rate_hz) for gap in recording.gaps]
    starts_s = [
        start_s
        for onset_s, duration_s in speech_spans(track)
        for start_s in np.arange(0, duration_s, WINDOW_S / 2) + onset_s - WINDOW_S / 4
        if 0 <= start_s < end_s and not any(a - WINDOW_S < start_s < b for a, b in gaps_s)
    ]
    return starts_s[:: len(starts_s) // MOST_WINDOWS + 1]


def _spectrum(
    samples: Samples | NDArray[np.float32], rate_hz: Fraction, start_s: float, bins: slice
) -> Floats:
    start, size = round(start_s * rate_hz), round(WINDOW_S * rate_hz)
    window = np.asarray(samples[start : start + size], np.float64).T
    tapered = (window - window.mean(axis=-1, keepdims=True)) * signal.get_window("hann", size)
    return np.abs(fft.rfft(tapered)[..., bins]).astype(np.float32)


def _broad(spectra: Floats) -> Floats:
    return ndimage.uniform_filter1d(spectra, BROAD_BINS, axis=-1)


def _harmonics(spectra: Floats) -> Floats:
    """The audio's fine structure, less whatever of it the level in each region predicts."""
    broad = _broad(spectra)
    fine, loudness = spectra - broad, spectra.mean(axis=1)
    for column, level in zip(fine.T, broad.T, strict=True):
        known = np.column_stack([np.ones_like(level), level, loudness])
        column -= known @ np.linalg.lstsq(known, column, rcond=None)[0]
    return fine


def _unit(values: Floats) -> Floats:
    values = values - values.mean(axis=0)
    return values / (np.linalg.norm(values) or 1)


def find_contamination(recording: Recording, track: Track, alpha: float = 0.01) -> Contamination:
    """Test every channel. The chance of naming any clean one is about `alpha`."""
    if not 0 < alpha <= 0.5:
        raise PhonateError(f"--alpha must be above 0 and at most 0.5, not {alpha:g}.")
    audio, rate_hz = track.read(), recording.layout.rate_hz
    slowest_hz = float(min(rate_hz, track.rate_hz))
    if slowest_hz < LEAST_RATE_HZ:
        raise RecordingError(
            f"At {slowest_hz:g} Hz, {recording.name} cannot resolve a voice's harmonics. The test "
            f"needs the channels and the audio at {LEAST_RATE_HZ} Hz or more."
        )
    starts_s = _sounded_starts_s(recording, track, float(len(audio) / track.rate_hz))
    shuffles = len(starts_s) - 2 * LEAST_SHIFT + 1
    if (shuffles + 1) * alpha < 1:
        needed_s = (1 / alpha + 2 * LEAST_SHIFT) * WINDOW_S / 2
        cure = "Record more" if needed_s < MOST_WINDOWS * WINDOW_S / 4 else "Raise --alpha"
        raise RecordingError(
            f"{recording.name} offers {len(starts_s) * WINDOW_S / 2:.1f} s of sound, and a test at "
            f"alpha {alpha:g} needs {needed_s:.0f} s. {cure}, or check the audio track."
        )

    top_hz = min(HIGHEST_HZ, 0.45 * slowest_hz)
    bins = slice(round(LOWEST_HZ * WINDOW_S), round(top_hz * WINDOW_S))
    heard = _harmonics(np.array([_spectrum(audio, track.rate_hz, s, bins) for s in starts_s]))
    neural = np.empty((len(recording.layout.channels), *heard.shape), np.float32)
    for index, start_s in enumerate(progress(starts_s, "Spectrograms")):
        # In logs, noise scatters equally at any power, so a gamma burst looks like any moment.
        neural[:, index] = np.log1p(_spectrum(recording.counts, rate_hz, start_s, bins))

    # Rotating the audio against all channels at once keeps their dependence on each other, so
    # the greatest correlation at each rotation is a null for the whole family.
    template = fft.rfft(_unit(heard), axis=0).conj()
    cross = [(fft.rfft(_unit(s - _broad(s)), axis=0) * template).sum(axis=1) for s in neural]
    by_shift = fft.irfft(cross, len(starts_s))
    null = by_shift[:, LEAST_SHIFT : LEAST_SHIFT + shuffles].max(axis=0)
    findings = []
    for name, correlation in zip(recording.layout.names, by_shift[:, 0].tolist(), strict=True):
        p = (1 + int(np.sum(null >= correlation))) / (1 + shuffles)
        findings.append(Finding(name, correlation, p, p <= alpha))
    return Contamination((LOWEST_HZ, top_hz), len(starts_s), shuffles, alpha, tuple(findings))
