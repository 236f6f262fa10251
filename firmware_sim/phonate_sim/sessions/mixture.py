"""Counts made on demand: any slice of a session is the same whatever was read before it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phonate.signals import FRAMES_PER_SECOND, Counts, Layout

Floats = NDArray[np.floating]
Spectrum = Callable[[Floats], Floats]
"""Relative amplitude at each frequency in hertz."""

MAINS_HZ = 50
MAINS_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.2}


def pink(frequency_hz: Floats) -> Floats:
    """Power that falls as 1/f above 1 Hz."""
    return np.maximum(frequency_hz, 1) ** -0.5


def band(low_hz: float, high_hz: float) -> Spectrum:
    return lambda frequency_hz: 1.0 * ((frequency_hz >= low_hz) & (frequency_hz <= high_hz))


@dataclass(frozen=True)
class Sources:
    """Independent noises of one spectrum, whose RMS is `resting + drive @ gains`."""

    spectrum: Spectrum | None
    """None makes potentials: each source is then that level itself, sign and all."""
    resting: Floats
    """(sources,)"""
    drive: Floats | None = None
    """(frames, causes)"""
    gains: Floats | None = None
    """(causes, sources)"""
    spread: Floats | None = None
    """(sources, channels). Without it, each channel has a source to itself."""


@dataclass(frozen=True)
class Leak:
    """A waveform at the session's rate that reaches the channels as it is."""

    waveform: Floats
    gains: Floats


@dataclass(frozen=True)
class Electrodes:
    """What the contacts and the amplifier do to each channel, in its unit."""

    gain: Floats
    offset: Floats
    drift: Floats
    mains: Floats


class Mixture:
    """Sums the sources into ADC counts, a block of about two seconds at a time."""

    def __init__(
        self,
        layout: Layout,
        samples: int,
        sources: Sequence[Sources],
        electrodes: Electrodes,
        leak: Leak | None,
        seed: int,
    ) -> None:
        self._layout, self._samples, self._seed = layout, samples, seed
        self._sources, self._electrodes, self._leak = sources, electrodes, leak
        self._rate_hz = float(layout.rate_hz)
        self._size = 2 ** round(np.log2(2 * self._rate_hz))
        self._frequency_hz = np.fft.rfftfreq(2 * self._size, 1 / self._rate_hz)
        # The squares of two overlapping sine windows sum to one, so the noise stays stationary.
        phase = np.pi * (np.arange(2 * self._size) + 0.5) / (2 * self._size)
        self._window = np.sin(phase).astype(np.float32)
        self._grain = lru_cache(2 * len(sources))(self._make_grain)
        self._block = lru_cache(2)(self._make_block)

    def __len__(self) -> int:
        return self._samples

    def __getitem__(self, span: slice, /) -> Counts:
        start, stop, _ = span.indices(self._samples)
        counts = np.empty((max(stop - start, 0), len(self._layout.channels)), np.int32)
        for first in range(start - start % self._size, stop, self._size):
            part = self._block(first // self._size)[max(start - first, 0) : stop - first]
            counts[max(first - start, 0) :][: len(part)] = part
        return counts

    def _make_grain(self, which: int, index: int) -> Floats:
        """Two blocks of windowed unit noise, (sources, samples), centred on a block's start."""
        sources = self._sources[which]
        assert sources.spectrum is not None
        amplitude = sources.spectrum(self._frequency_hz)[1:-1]
        bins = np.flatnonzero(amplitude) + 1
        kept = slice(bins[0], bins[-1] + 1)
        # Uniform draws are far quicker than normal ones, and their sum is as Gaussian.
        rng = np.random.default_rng([self._seed, which, index])
        draws = rng.random((len(sources.resting), 2 * (kept.stop - kept.start)), np.float32) - 0.5
        scale = self._size * np.sqrt(12 / np.sum(amplitude**2))
        spectrum = np.zeros((len(draws), self._size + 1), np.complex64)
        spectrum[:, kept] = draws.view(np.complex64)
        spectrum[:, 1:-1] *= (scale * amplitude).astype(np.float32)
        return np.fft.irfft(spectrum) * self._window

    def _level(self, sources: Sources, time_s: Floats) -> Floats:
        level = sources.resting.astype(np.float32)[:, None]
        if sources.drive is None or sources.gains is None:
            return level
        frames = np.minimum(time_s * FRAMES_PER_SECOND, len(sources.drive) - 1.001)
        before, part = frames.astype(int), (frames % 1).astype(np.float32)[:, None]
        drive = sources.drive[before] * (1 - part) + sources.drive[before + 1] * part
        return level + sources.gains.T.astype(np.float32) @ drive.T

    def _interference(self, time_s: Floats) -> Floats:
        electrodes = self._electrodes
        hum = sum(
            share * np.sin(2 * np.pi * MAINS_HZ * harmonic * time_s)
            for harmonic, share in MAINS_HARMONICS.items()
            if MAINS_HZ * harmonic < self._rate_hz / 2
        )
        wander = np.sin(time_s / 23) + 0.4 * np.sin(time_s / 6.1 + 1)
        courses = np.array([np.ones_like(time_s), wander, hum], np.float32)
        sizes = np.array([electrodes.offset, electrodes.drift, electrodes.mains], np.float32)
        return sizes.T @ courses

    def _make_block(self, index: int) -> Counts:
        size = self._size
        time_s = (index * size + np.arange(size)) / self._rate_hz
        total = np.zeros((len(self._layout.channels), size), np.float32)
        for which, sources in enumerate(self._sources):
            values = self._level(sources, time_s)
            if sources.spectrum is not None:
                noise = (
                    self._grain(which, index)[:, size:] + self._grain(which, index + 1)[:, :size]
                )
                values = np.maximum(values, 0) * noise
            spread = sources.spread
            total += values if spread is None else spread.T.astype(np.float32) @ values
        if self._leak is not None:
            sound = self._leak.waveform[index * size : (index + 1) * size]
            total[:, : len(sound)] += np.outer(self._leak.gains, sound)
        total *= self._electrodes.gain.astype(np.float32)[:, None]
        total += self._interference(time_s)
        total /= self._layout.scales.astype(np.float32)[:, None]
        return np.rint(total).clip(*self._layout.channels[0].rails).astype(np.int32).T
