"""The C watch on the electrodes, as Python sees it. csrc/include/phn_watch.h defines each field."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phonate._native import ffi, lib
from phonate.signals import MAINS_HZ, Counts, Layout
from phonate.stages.plan import Plan

Pair = tuple[float, float]

NEVER = 1e30
CAUSES = ("ok", "loose", "noisy", "flat", "stuck", "railed")
"""In the order of `phn_cause`."""
BLOCKS_PER_SECOND: int = lib.PHN_BLOCKS_PER_SECOND
SLOWEST_HZ = 200
"""A faster signal is sampled down towards this. What aliases keeps its power, which is enough."""
HARMONICS = 3
NOTCH_WIDTH_HZ = 6
REJECTED_GAIN = 0.1


@dataclass(frozen=True)
class Limits:
    """The most of each reading that a sound channel gives. The defaults need no training."""

    level: Pair = (NEVER, NEVER)
    brief: Pair = (NEVER, NEVER)
    lasting: Pair = (NEVER, NEVER)
    hum: Pair = (NEVER, NEVER)
    peak: float = NEVER
    still_s: float = 1.5
    railed_s: float = 0.25
    numb_s: float = NEVER
    raised_s: float = NEVER


READING = np.dtype([(name, np.float32, np.shape(most)) for name, most in vars(Limits()).items()])


@dataclass(frozen=True)
class ElectrodeProfile:
    """How one of the plan's inputs behaved in training, in that recording's counts."""

    usual: Pair = (1.0, 1.0)
    top: Pair = (1.0, 1.0)
    certain: Pair = (NEVER, NEVER)
    flat: float = 0.0
    most: Limits = Limits()

    def at_gain(self, gain: float) -> "ElectrodeProfile":
        """On a day when rest is `gain` times as strong. No limit tightens, for words may not be."""

        def scaled(pair: Pair, by: float) -> Pair:
            return pair[0] * by, pair[1] * by

        most, wider = self.most, max(gain, 1)
        most = replace(most, level=scaled(most.level, wider), hum=scaled(most.hum, wider))
        most = replace(most, peak=most.peak * wider)
        usual, top = scaled(self.usual, gain), scaled(self.top, gain)
        return ElectrodeProfile(usual, top, self.certain, self.flat * min(gain, 1), most)


class Watch:
    """One stream's watch. `columns[i]` is where `layout` has the input that `habits[i]` is of."""

    def __init__(
        self,
        plan: Plan,
        layout: Layout,
        columns: Sequence[int],
        habits: Sequence[ElectrodeProfile],
        scales: Sequence[float],
        memory_s: float = 0.0,
    ) -> None:
        """`scales` are the units in a count of training. The features remember `memory_s`."""
        stride = max(int(layout.rate_hz / SLOWEST_HZ), 1)
        rate_hz = float(layout.rate_hz / stride)
        block = max(round(rate_hz / BLOCKS_PER_SECOND), 1)
        self.samples_in_block, self.n_channels = block * stride, len(columns)
        self._channels = ffi.new(
            "phn_watched[]",
            [
                asdict(habit)
                | {"column": column, "gain": layout.channels[column].scale / scale}
                | dict(zip(("low_rail", "high_rail"), layout.channels[column].rails, strict=True))
                for column, habit, scale in zip(columns, habits, scales, strict=True)
            ],
        )
        tones = [hz * n for n in range(1, HARMONICS + 1) for hz in MAINS_HZ]
        tones = [hz for hz in tones if hz in MAINS_HZ or 2 * hz <= layout.rate_hz]
        notches = {round(_turn(hz, rate_hz)[0], 6) for hz in tones if _turn(hz, rate_hz)[0] < 0.98}
        self.plan = ffi.new(
            "phn_watch_plan *",
            {
                "columns": len(layout.channels),
                "n_channels": len(columns),
                "stride": stride,
                "block": block,
                "memory_blocks": math.ceil(memory_s * BLOCKS_PER_SECOND),
                "n_notches": len(notches),
                "notch_cos": sorted(notches),
                "notch_radius": 1 - math.pi * NOTCH_WIDTH_HZ / rate_hz,
                "mains": [_turn(hz, rate_hz) if 2 * hz < rate_hz else (0, 0) for hz in MAINS_HZ],
                "hum_spoils": [hum_spoils(plan, layout, hz) for hz in MAINS_HZ],
                "channels": self._channels,
                "envelopes": plan.reads_levels,
            },
        )
        self._memory = ffi.new("uint8_t[]", lib.phn_watch_size(self.plan))
        self.handle = lib.phn_watch_init(self._memory, self.plan)
        self.found: Any = lib.phn_watch_findings(self.handle)
        self._taken, self._taken_count = np.zeros(len(columns) ** 2, np.uint32), 0

    def read(self, counts: Counts) -> NDArray[np.void]:
        """For training: the readings, shaped (blocks, channels), that these samples finish."""
        counts = np.ascontiguousarray(counts, np.int32)
        readings = np.empty((len(counts) // self.samples_in_block + 1, self.n_channels), READING)
        self.found.readings = first = ffi.from_buffer("phn_reading[]", readings)
        lib.phn_watch_feed(self.handle, ffi.from_buffer("int32_t[]", counts), len(counts))
        blocks = (self.found.readings - first) // self.n_channels
        self.found.readings = ffi.NULL
        return readings[:blocks]

    def skip(self, samples: int) -> None:
        lib.phn_watch_skip(self.handle, samples)

    def take_likeness(self) -> NDArray[np.float64]:
        """Since the last call: how each two channels' signs agreed, from -1 to 1.

        The diagonal has each one's level, in octaves over their mean.
        """
        sums = np.frombuffer(ffi.buffer(self.found.likeness, self._taken.nbytes), np.uint32).copy()
        count = self.compared
        means = (sums - self._taken).view(np.int32).reshape(self.n_channels, -1) / max(count, 1)
        self._taken, self._taken_count = sums, self._taken_count + count
        octaves = means.diagonal() / lib.PHN_STEPS_PER_OCTAVE
        np.fill_diagonal(means, octaves - octaves.mean())
        return means

    @property
    def compared(self) -> int:
        """How many samples `take_likeness` would draw on: about 100 a second, or none ever."""
        return (self.found.n_compared - self._taken_count) % 2**32


def hum_spoils(plan: Plan, layout: Layout, hz: float) -> bool:
    return plan.gain_at(hz / float(layout.rate_hz)) > REJECTED_GAIN


def _turn(hz: float, rate_hz: float) -> Pair:
    angle = 2 * math.pi * hz / rate_hz
    return math.cos(angle), math.sin(angle)
