"""Floating-point samples as 24-bit counts, which is all that the kernel takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.edf.signals import distinct
from phonate.recordings.recording import Gap, Recording, merge_gaps
from phonate.signals import RAILS_24_BIT, Channel, Counts, Layout
from phonate_trainer.readers.options import scaled_unit

PEAK_COUNT = 2**22
FEWEST_COUNTS = 2**12
"""Channels of one unit share a scale, except one that would then span fewer counts than this."""
HELD_SAMPLES = 8
BLOCK_VALUES = 1 << 20


class Values(Protocol):
    """Numbers shaped (samples, channels), sliced by sample."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray: ...


@dataclass(frozen=True)
class Quantised:
    values: Values
    counts_per_value: NDArray[np.float64]
    rails: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice, /) -> Counts:
        counts = np.rint(self.values[span] * self.counts_per_value)
        counts[~np.isfinite(counts)] = 0
        return counts.clip(*self.rails, out=counts).astype(np.int32, order="C")


def channel_in(name: str, unit: str, factor: float = 1.0) -> Channel:
    """A channel whose values, times `factor`, are in `unit`."""
    kept, size = scaled_unit(unit)
    return Channel(name, size * factor, kept)


def quantise(
    name: str, rate_hz: Fraction, channels: Sequence[Channel], values: Values, step: float = 0.0
) -> Recording:
    """A recording of `values`, each of which is worth its channel's `scale`.

    `step` is the value of one count of a 24-bit converter they may have come from. If they fit its
    range, its own counts come back. Rows with a missing number become gaps.
    """
    if not channels or not len(values):
        raise RecordingError(f"{name} holds no signal. Check that it is the right file.")
    channels = [
        replace(c, name=n)
        for c, n in zip(channels, distinct([c.name for c in channels]), strict=True)
    ]
    rows = max(BLOCK_VALUES // len(channels) // HELD_SAMPLES, 1) * HELD_SAMPLES
    starts = range(0, len(values), rows)
    extents = np.array([_extent(values[start : start + rows]) for start in starts])
    low = np.fmin.reduce(extents[:, 0])
    high, held = np.fmax.reduce(extents[:, [1, 2]])
    empty, missing = np.isnan(low), extents[:, 3] > 0
    if empty.all():
        raise RecordingError(f"{name} holds only NaNs or empty cells. Export it again.")

    worth = np.array([channel.scale for channel in channels])
    peak, span, held = np.nan_to_num(
        np.abs([np.fmax(-low, high), high - low, held]) * np.abs(worth)
    )
    units = np.array([channel.unit for channel in channels])
    unit_peak = np.array([peak[units == unit].max() for unit in units])
    rails = np.tile(np.array(RAILS_24_BIT)[:, None], len(channels))
    if step and unit_peak.max() / step < 2**23 + 1:
        scales = np.full(len(channels), step)
    else:
        small = (span > 0) & (span * PEAK_COUNT < unit_peak * FEWEST_COUNTS)
        scales = np.where(small, peak, np.where(unit_peak > 0, unit_peak, 1)) / PEAK_COUNT
        # The file names no rails, but a channel that sits still at the largest value is on one.
        railed = (held > 0) & (held >= unit_peak * (1 - 1e-4))
        rails[:, railed] = np.outer([-1, 1], held[railed] / scales[railed] - 1)

    gaps = []
    for start in np.compress(missing[:, ~empty].any(axis=1), starts).tolist():
        lost = ~np.isfinite(values[start : start + rows][:, ~empty]).all(axis=1)
        edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2)
        gaps += [Gap(start + first, last - first) for first, last in edges.tolist()]
    names = np.array([channel.name for channel in channels])
    if empty.any():
        warn(f"{name}: only NaNs in {', '.join(names[empty][:8])}; read as flat.")
    if gaps:
        warn(
            f"{name}: NaNs or empty cells in {', '.join(names[missing.any(axis=0) & ~empty][:8])} "
            f"turn {sum(gap.samples for gap in gaps)} samples into gaps. To keep the other "
            "channels there, fill these in or remove them."
        )
    swing = np.nan_to_num(np.median(extents[:, 4], axis=0)) * np.abs(worth)
    if (coarse := (swing > 0) & (swing < scales)).any():
        warn(
            f"{name}: a few huge values in {', '.join(names[coarse][:8])} leave 24 bits too "
            "coarse for the rest. Replace them with NaN."
        )
    layout = Layout(
        rate_hz,
        tuple(
            replace(channel, scale=scale, rails=tuple(pair))
            for channel, scale, pair in zip(
                channels, scales.tolist(), rails.T.tolist(), strict=True
            )
        ),
    )
    return Recording(
        name, layout, Quantised(values, worth / scales, rails), gaps=merge_gaps(gaps, len(values))
    )


def _extent(block: NDArray) -> NDArray[np.float64]:
    """Per channel: least, greatest, largest held still, how many are missing, and usual swing."""
    finite = np.isfinite(block)
    block = np.where(finite, block, np.float64("nan"))
    runs = np.pad(block, ((0, -len(block) % HELD_SAMPLES), (0, 0)), constant_values=np.nan)
    runs = runs.reshape(-1, HELD_SAMPLES, block.shape[1])
    swings = np.ptp(runs, axis=1)
    return np.array(
        [
            np.fmin.reduce(block),
            np.fmax.reduce(block),
            np.where(swings == 0, np.abs(runs[:, 0]), 0).max(axis=0),
            len(block) - finite.sum(axis=0),
            np.median(np.nan_to_num(swings[:: len(swings) // 64 + 1]), axis=0),
        ]
    )
