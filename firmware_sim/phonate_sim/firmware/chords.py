"""An Arduino with the Chords firmware: slow to hear a command, and stopped by any byte."""

import itertools
from math import inf

import numpy as np

from phonate.errors import PhonateError
from phonate.recordings.recording import Recording
from phonate.sources.boards.chords import STOCK
from phonate_sim.firmware.base import Firmware, Packets

SILENCE_S = 1.0
"""`Serial.readString()` returns only after this long without a byte."""
BOOTLOADER_S = 0.8
RESTARTED_BY_HOST = ("UNO-R3", "UNO-CLONE", "GENUINO", "NANO", "MEGA")
GAUGED_S = 60
HEADROOM = 2
RAILED_READINGS = {"NPG-LITE": 4234}
"""Its firmware stretches the readings of an early ESP32-C6, and does not clip them."""


class Chords(Firmware):
    name = "chords"
    channels = 32
    options = ("name", "inputs")

    def __init__(self, recording: Recording, options: str = "") -> None:
        super().__init__(recording, options)
        self._width = width = len(self._scales)
        fitting = (
            name
            for name, stock in STOCK.items()
            if stock.rate_hz == self.rate_hz and stock.inputs >= width
        )
        self._name = self.address.choice("name", STOCK, next(fitting, "UNO-R4"))
        self.bootloader_s = BOOTLOADER_S * self._name.startswith(RESTARTED_BY_HOST)
        stock = STOCK[self._name]
        self._inputs = round(self.address.positive("inputs", max(stock.inputs, width)))
        if not width <= self._inputs <= self.channels:
            raise PhonateError(f"inputs must be {width} to {self.channels} for {recording.name}.")
        self._full_scale = 2**stock.bits - 1
        self._fit_amplifier()
        self._command, self._deaf_until_s = b"", -inf

    def _fit_amplifier(self) -> None:
        """Readings from such a converter are played as they are. Any other signal is centred, as
        a BioAmp's high-pass filter would centre it, and amplified to fill half of the range."""
        rails = {channel.rails for channel in self.recording.layout.channels}
        self._scale, self._offsets = float(abs(self._scales).max()), np.zeros(self._width, int)
        if rails != {(0, self._full_scale)}:
            values = self.recording.counts[0 : round(GAUGED_S * self.rate_hz)] * self._scales
            peak = abs(values - values.mean(0)).max()
            self._scale = max(self._scale, float(f"{2 * HEADROOM * peak / self._full_scale:.2g}"))
            self._offsets = np.rint(self._full_scale / 2 - values.mean(0) / self._scale).astype(int)

    def source(self, port: str) -> str:
        columns = "/".join(str(number + 1) for number in range(self._width))
        return (
            f"chords:{port}"
            + f",columns={columns}" * (self._width < self._inputs)
            + f",scale={self._scale!r}" * (self._scale != 1)
        )

    def host_changed(self, present: bool, now_s: float) -> None:
        if self.bootloader_s:
            self.reset(now_s)

    def reset(self, now_s: float) -> None:
        self.streaming, self._command, self.wake_s = False, b"", inf
        self._deaf_until_s = now_s + BOOTLOADER_S

    def receive(self, command: bytes, now_s: float) -> None:
        if now_s >= self.wake_s:
            self._obey(self._command.strip(), now_s)
            self._command, self.wake_s = b"", inf
        if command and now_s >= self._deaf_until_s:
            self.streaming = False
            self._command, self.wake_s = self._command + command, now_s + SILENCE_S

    def _obey(self, command: bytes, now_s: float) -> None:
        if command == b"WHORU":
            self.replies.append((now_s, f"{self._name}\r\n".encode()))
        elif command == b"STATUS":
            self.replies.append((now_s, b"STOP\r\n"))  # the question itself has stopped it
        elif command == b"START":
            self.start()

    def packets(self, first: int) -> Packets:
        rate_hz = float(self.rate_hz)
        readings = np.full((self._batch, self._inputs), self._full_scale // 2, ">u2")
        for start in itertools.count(first, self._batch):
            counts = self.sample(start, self._batch, np.full(self._width, self._scale))
            readings[:, : self._width] = (counts + self._offsets).clip(0, self._full_scale)
            if self._name in RAILED_READINGS:
                readings[readings == self._full_scale] = RAILED_READINGS[self._name]
            for index, row in enumerate(readings, start):
                header = bytes((0xC7, 0x7C, (index - first) % 256))
                yield (index + 1) / rate_hz, header + row.tobytes() + b"\x01"
