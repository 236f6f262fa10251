"""Labels from a live stream's trigger channels, placed by the samples that they came with."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.float64]
"""Shaped (samples, trigger channels)."""
Annotate = Callable[[float, float, str], None]


class Triggers:
    """One label for each run of a code other than zero.

    Samples may wait before their place in time is known, so codes are queued as they are read, and
    placed as their samples come out.
    """

    def __init__(self, rate_hz: Fraction, annotate: Annotate) -> None:
        self._rate_hz = float(rate_hz)
        self._annotate = annotate
        self._waiting: Codes = np.empty((0, 0))
        self._position = 0
        self._running: dict[int, tuple[int, float]] = {}
        """By channel: where the present code began, and the code."""

    def queue(self, codes: Codes) -> None:
        if not codes.size:
            return
        codes = np.nan_to_num(codes, posinf=0, neginf=0)
        if not self._running:
            self._running = dict.fromkeys(range(codes.shape[1]), (0, 0.0))
            self._idle = np.minimum(codes[0], 0)  # Brain Products' connectors rest at -1
        codes = np.where(codes == self._idle, 0, codes)
        self._waiting = np.vstack([self._waiting, codes]) if len(self._waiting) else codes

    def place(self, samples: int) -> None:
        codes, self._waiting = self._waiting[:samples], self._waiting[samples:]
        for channel, (_, code) in self._running.items():
            for at in np.flatnonzero(np.diff(codes[:, channel], prepend=code)).tolist():
                self._change(channel, self._position + at, float(codes[at, channel]))
        self._position += samples

    def skip(self, samples: int) -> None:
        self._position += samples

    def finish(self) -> None:
        for channel in self._running:
            self._change(channel, self._position, 0.0)

    def _change(self, channel: int, position: int, new_code: float) -> None:
        start, code = self._running[channel]
        self._running[channel] = position, new_code
        if code:
            duration_s = (position - start) / self._rate_hz
            self._annotate(start / self._rate_hz, duration_s, f"{code:.10g}")
