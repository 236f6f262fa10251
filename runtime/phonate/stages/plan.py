"""What the kernel is to compute, in integers. csrc/include/phn_kernel.h defines each field."""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

Biquad = tuple[int, int, int, int, int]
"""b0, b1, b2, d1 and d2, in Q29."""

Matrix = tuple[tuple[tuple[int, int], ...], ...]
"""For each output, its (input, Q29 weight) pairs. Empty means no matrix."""

Envelope = Literal["energy", "rectified", "signed", "waveform", "level"]


@dataclass(frozen=True)
class Pool:
    envelope: Envelope
    windows: int = 1
    length: int = 1
    step: int = 1
    lag: int = 0
    smooth: int = 0
    log: bool = False
    knee: int = 0

    @property
    def reach(self) -> int:
        """How far back the oldest window looks: in frames, or for a waveform in samples."""
        return self.lag + (self.windows - 1) * self.step + self.length + max(self.smooth - 1, 0)


@dataclass(frozen=True)
class Band:
    pools: tuple[Pool, ...]
    biquads: tuple[Biquad, ...] = ()
    matrix: Matrix = ()


@dataclass(frozen=True)
class Input:
    channel: int
    step: float
    """The channel's units in one step of the kernel's signal. It fixes the gain for any source."""


@dataclass(frozen=True)
class Plan:
    inputs: tuple[Input, ...]
    bands: tuple[Band, ...]
    common_average: bool = False
    biquads: tuple[Biquad, ...] = ()
    decimation: int = 1
    matrix: Matrix = ()
    bears_clipping: bool = False

    @property
    def keeps_channels_apart(self) -> bool:
        """Whether each feature comes from one input alone."""
        return not (self.common_average or self.matrix or any(band.matrix for band in self.bands))

    @property
    def reads_levels(self) -> bool:
        """Whether its inputs are sensors that give an envelope."""
        return any(pool.envelope == "level" for band in self.bands for pool in band.pools)

    @property
    def shared_channels(self) -> int:
        """How many channels reach the bands."""
        return len(self.matrix or self.inputs)

    def channels_of(self, band: Band) -> int:
        return len(band.matrix) or self.shared_channels

    def octaves(self) -> list[int]:
        """By feature: how far it rises when the signal doubles, if it is a log; or else 0."""
        return [
            pool.log * (2 if pool.envelope == "energy" else 1)
            for _, pool, span in self.pool_spans()
            for _ in range(span.start, span.stop)
        ]

    def pool_spans(self) -> list[tuple[int, Pool, slice]]:
        """Each pool's band index and its features, which reshape to (windows, channels)."""
        spans, start = [], 0
        for index, band in enumerate(self.bands):
            for pool in band.pools:
                stop = start + pool.windows * self.channels_of(band)
                spans.append((index, pool, slice(start, stop)))
                start = stop
        return spans

    def gain_at(self, cycles_per_sample: float) -> float:
        """How much of a tone in the input gets through the band that passes it best."""
        decimated = cycles_per_sample * self.decimation
        through_bands = max(_gain(band.biquads, decimated) for band in self.bands)
        return _gain(self.biquads, cycles_per_sample) * through_bands


def _gain(biquads: tuple[Biquad, ...], cycles_per_sample: float) -> float:
    z, one = cmath.exp(-2j * math.pi * cycles_per_sample), 2**29
    return math.prod(
        abs((b0 + b1 * z + b2 * z * z) / (one - (d1 + 2 * one) * z + (one - d2) * z * z))
        for b0, b1, b2, d1, d2 in biquads
    )
