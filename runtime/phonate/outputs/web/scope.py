"""The last few seconds of signal, and what the page shows of them."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phonate.recordings.rolling_quality import RollingQuality
from phonate.signals import Counts, Layout

KEPT_S = 7
FASTEST_HZ = 2048
"""A faster signal is averaged down, which is all that a screen or a phone's link can take."""
BANK = 8
"""A browser is sent this many channels at a time."""
SPECTRUM_S = 2


class Scope:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._quality = RollingQuality(layout)
        self._step = ceil(layout.rate_hz / FASTEST_HZ)
        self.rate_hz = float(layout.rate_hz / self._step)
        self.banks = ceil(len(layout.channels) / BANK)
        self.samples = 0
        """So far, at `rate_hz`."""
        self._ring = np.zeros((ceil(KEPT_S * self.rate_hz), len(layout.channels)), np.float32)
        self._spare = np.zeros((0, len(layout.channels)), np.int32)

    def add(self, counts: Counts) -> None:
        self._quality.add(counts)
        counts = np.concatenate([self._spare, counts])
        length = len(counts) // self._step
        self._spare = counts[length * self._step :]
        means = counts[: length * self._step].reshape(length, self._step, counts.shape[1]).mean(1)
        self._ring[(self.samples + np.arange(length)) % len(self._ring)] = means
        self.samples += length

    def trace(self, bank: int, since: int) -> NDArray[np.float32]:
        """Shaped (samples, channels), in the channels' units: what is kept from `since` on."""
        rows = np.arange(max(since, self.samples - len(self._ring), 0), self.samples)
        columns = slice(bank * BANK, (bank + 1) * BANK)
        counts = self._ring[rows % len(self._ring), columns]
        return (counts * self._layout.scales[columns]).astype(np.float32)

    def spectrum(self, bank: int) -> dict[str, Any] | None:
        """Welch's estimate from the unfiltered signal, in decibels over one unit² per hertz."""
        size = max(round(self.rate_hz), 8)
        values = self.trace(bank, self.samples - SPECTRUM_S * size).astype(float)
        if len(values) < size:
            return None
        pieces = np.lib.stride_tricks.sliding_window_view(values, size, axis=0)[:: size // 2]
        taper = np.hanning(size + 1)[:-1]
        amplitude = np.abs(np.fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * taper))
        density = 2 * np.mean(amplitude**2, axis=0) / (self.rate_hz * np.sum(taper**2))
        decibels = 10 * np.log10(density[:, :-1] + 1e-12)
        return {"step_hz": self.rate_hz / size, "decibels": decibels.round(1).tolist()}

    def electrodes(self) -> dict[str, Any]:
        """The page learns each electrode's status here, and nowhere else."""
        quality = self._quality.latest
        channels: list[dict[str, Any]] = [
            {"name": channel.name, "unit": channel.unit} for channel in self._layout.channels
        ]
        for channel, verdict in zip(channels, quality.channels if quality else (), strict=False):
            channel.update(status=verdict.status, std=verdict.std)
        return {"channels": channels, "mains_hz": quality.mains_hz if quality else None}
