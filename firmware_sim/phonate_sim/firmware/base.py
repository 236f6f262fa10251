"""What the simulated firmwares share: a recording at the electrodes, and an ADC that reads it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.recording import Recording
from phonate.signals import RAILS_24_BIT, Counts
from phonate.sources.address import Address
from phonate_sim.electrodes import Spoiler
from phonate_sim.faults import Fault

Packets = Iterator[tuple[float, bytes]]
"""Each packet, after the time in the recording at which it is due to be sent."""

BATCH_S = 0.04
"""Samples are converted and encoded this far ahead, which spreads NumPy's cost per call."""


def big_endian_24(counts: Counts) -> NDArray[np.uint8]:
    """One row of bytes per sample."""
    octets = counts.astype(">i4", order="C").view(np.uint8).reshape(len(counts), -1, 4)
    return octets[:, :, 1:].reshape(len(counts), -1)


class Firmware(ABC):
    """A board's behaviour without I/O or a clock: commands in, replies and packets out."""

    name: ClassVar[str]
    rates_hz: ClassVar[tuple[int, ...]] = ()
    """The rates of the recordings it can play; none means any."""
    channels: int
    options: ClassVar[tuple[str, ...]] = ()
    boot_s = 0.0
    """From `start` until the first sample is taken."""
    bootloader_s = 0.0
    """How long it takes no commands once its port has been opened."""
    wake_s = inf
    """When it next needs `receive` to be called, with or without a command."""
    description = b""
    """What it sends over UDP to make itself known."""

    def __init__(self, recording: Recording, options: str = "") -> None:
        """`options` follow the board's name as they do a SOURCE's, as in ',firmware=2'."""
        self.address = Address.parse(f"The simulated {self.name}:{options}")
        self.address.allow(self.options)
        layout = recording.layout
        if not len(recording.counts):
            raise RecordingError(f"{recording.name} holds no samples. Play another recording.")
        if len(layout.channels) > self.channels or (
            self.rates_hz and layout.rate_hz not in self.rates_hz
        ):
            rates = " or ".join(f"{rate} Hz" for rate in self.rates_hz)
            raise RecordingError(
                f"{recording.name} has {len(layout.channels)} channels at "
                f"{float(layout.rate_hz):g} Hz, but {self.name} carries up to {self.channels}"
                + (f" at {rates}. Use the native board." if rates else ". Pick fewer.")
            )
        self.recording = recording
        self.rate_hz: Fraction = layout.rate_hz
        self.faults: list[Fault] = []
        """Those under way at the electrodes."""
        self.replies: list[tuple[float, bytes]] = []
        """Text for the host, after the time at which it is ready."""
        self.streaming = False
        self.starts = 0
        """Goes up whenever the stream begins again, and its counter with it."""
        self._scales = layout.scales
        self._batch = max(2, round(BATCH_S * layout.rate_hz))

    def source(self, port: str) -> str:
        """What to give `phonate run`."""
        return f"{self.name}:{port}"

    @abstractmethod
    def receive(self, command: bytes, now_s: float) -> None: ...

    @abstractmethod
    def packets(self, first: int) -> Packets:
        """The endless stream that starts at sample `first` of the recording, played in a loop."""

    def reset(self, now_s: float) -> None:
        """Lose power for a moment."""
        self.streaming = False

    def host_changed(self, present: bool, now_s: float) -> None:  # noqa: B027
        """The host has opened or closed the port, which few boards can tell."""

    def start(self) -> None:
        self.streaming = True
        self.starts += 1

    def sample(self, first: int, length: int, scales: NDArray[np.float64]) -> Counts:
        """What an ADC with these units per count reads. Inputs beyond the recording's read 0."""
        source, parts, start = self.recording.counts, [], first
        while length:
            first %= len(source)
            parts.append(source[first : first + length])
            length -= len(parts[-1])
            first = 0
        played: NDArray[Any] = np.concatenate(parts)
        if self.faults:
            played = played.astype(float)
            for fault in self.faults:
                self._spoiler.apply(fault, played, start)
            played = np.rint(played)
        played = played[:, : len(scales)]
        width = played.shape[1]
        ratios = self._scales[:width] / scales[:width]
        # A file's header rounds the scale, and counts recorded from this board must stay exact.
        ratios[abs(ratios - 1) < 1e-5] = 1
        counts = np.zeros((len(played), len(scales)), np.int32)
        exact = played if (ratios == 1).all() else np.rint(played * ratios)
        counts[:, :width] = exact.clip(*RAILS_24_BIT)
        return counts

    @cached_property
    def _spoiler(self) -> Spoiler:
        return Spoiler.of(self.recording)


class FreeRunning(Firmware):
    """Takes no commands, and streams afresh whenever a host opens the port."""

    def receive(self, command: bytes, now_s: float) -> None:
        pass

    def host_changed(self, present: bool, now_s: float) -> None:
        self.streaming = False
        if present:
            self.start()

    def reset(self, now_s: float) -> None:
        self.host_changed(self.streaming, now_s)
