"""Which channels are fit to use, and which mains frequency hums in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.envelope_sensors import Course, find_faults, gives_envelopes
from phonate.recordings.recording import Recording
from phonate.signals import MAINS_HZ, Layout

Status = Literal["ok", "railed", "flat", "noisy", "bad", "stuck", "loose", "idle"]
"""A channel is `bad` if its recording's channel table marks it so. An envelope sensor on a
stream is `idle` until it is seen to move, since at rest it cannot be told from a dead one."""

RAILED_SHARE = 0.05
QUIET_PERCENTILE = 20
"""Noise is judged in a channel's quiet seconds, so that muscle bursts and blinks do not count."""
NOISY_RATIO = 8.0
NOISY_RATIO_AMONG_FEW = 20.0
FLAT_RATIO = 100.0
DITHER_COUNTS = 0.51
HUM_RATIO = 2.0
FEWEST_WHOLE_SHARE = 0.2
BLOCK_VALUES = 1 << 19


@dataclass(frozen=True)
class Survey:
    """Statistics of each whole second, shaped (seconds, channels), in the channels' units."""

    layout: Layout
    whole: NDArray[np.bool_]
    """Shaped (seconds,): false where a gap touches the second."""
    clipped: NDArray[np.float32]
    """The share of samples at a rail."""
    std: NDArray[np.float32]
    floor: NDArray[np.float32]
    """The spectrum's median amplitude away from mains: offset, drift and hum do not reach it."""
    wander: NDArray[np.float32]
    """The standard deviation of the tenths' means, which hold whole cycles of either mains."""
    hum: NDArray[np.float32]
    """Shaped (seconds, channels, 2): amplitude at 50 and 60 Hz, over that just beside them."""
    course: Course
    marked_bad: frozenset[str] = frozenset()
    cut: bool = False
    mostly_there: NDArray[np.bool_] | bool = False
    """Shaped (seconds,): true where a gap touches the second, but leaves most of it."""

    @property
    def seconds(self) -> int:
        return len(self.whole)

    @classmethod
    def of(cls, recording: Recording) -> "Survey":
        """A recording shorter than a second counts as one second."""
        layout, length = recording.layout, len(recording.counts)
        rate, channels = max(layout.rate_hz, Fraction(1)), len(layout.channels)
        window = min(int(rate), length)
        seconds = max(int(length / rate), 1)
        starts = np.array([int(second * rate) for second in range(seconds)])
        edges = np.array([(g.start, g.start + g.samples) for g in recording.gaps], int).ravel()
        lost = np.zeros(seconds)

        probes = _probes(float(rate), window)
        low, high = np.array([channel.rails for channel in layout.channels]).T.astype(np.int32)
        tenths = _tenths(window)
        clipped, std, floor, wander = np.zeros((4, seconds, channels), np.float32)
        lowest, highest, mean, rough = np.zeros((4, seconds, channels))
        hum = np.zeros((seconds, channels, len(MAINS_HZ)), np.float32)
        step = BLOCK_VALUES // (window * channels) + 1
        for at in (slice(first, first + step) for first in range(0, seconds, step)):
            block = recording.counts[starts[at][0] : starts[at][-1] + window]
            rows = (starts[at] - starts[at][0])[:, None] + np.arange(window)
            if len(edges):
                in_gap = np.searchsorted(edges, starts[at][0] + rows, "right") % 2 == 1
                lost[at] = in_gap.mean(axis=1)
                rows = _held(rows, in_gap)
            counts = block[rows]
            if block.min() <= low.max() or block.max() >= high.min():
                clipped[at] = np.count_nonzero((counts <= low) | (counts >= high), axis=1) / window
            # The offset goes while these are integers, or float32 would lose the signal under it.
            values = (counts - counts[:, :1]).astype(np.float32)
            offsets = values.mean(axis=1, keepdims=True)
            values -= offsets
            std[at] = np.sqrt(np.einsum("stc,stc->sc", values, values) / window)
            levels, mean[at] = tenths @ values, (counts[:, 0] + offsets[:, 0].astype(float))
            wander[at] = levels.std(axis=1)
            lowest[at], highest[at] = mean[at] + levels.min(axis=1), mean[at] + levels.max(axis=1)
            bends = np.diff(values, 2, axis=1)
            rough[at] = np.sqrt(np.einsum("stc,stc->sc", bends, bends) / (6 * max(window - 2, 1)))
            amplitude = np.hypot(*np.split(probes @ values, 2, axis=1))
            hum[at] = (amplitude[:, 0:2] / (amplitude[:, 2:4] + 1e-9)).transpose(0, 2, 1)
            floor[at] = np.median(amplitude[:, 4:], axis=1)
        scales = layout.scales.astype(np.float32)
        rows = recording.channel_table.items()
        bad = frozenset(name for name, row in rows if row.get("status", "").lower() == "bad")
        sizes = std * scales, floor * scales, wander * scales
        mostly_there = (lost > 0) & (lost < 0.5)
        course = Course(*(each * layout.scales for each in (lowest, highest, mean, rough)))
        return cls(
            layout, lost == 0, clipped, *sizes, hum, course, bad, recording.cut, mostly_there
        )

    @property
    def heard(self) -> NDArray[np.bool_]:
        """The seconds that have most of their samples."""
        return self.whole | self.mostly_there


def are_envelopes(surveys: Sequence[Survey], columns: list[int] | slice = slice(None)) -> bool:
    """Whether these columns, in recordings of one layout, are of sensors that give an envelope."""
    courses = [each.course[each.heard][:, columns] for each in surveys]
    return gives_envelopes(courses, abs(surveys[0].layout.scales[columns]))


@dataclass(frozen=True)
class ChannelQuality:
    name: str
    status: Status
    std: float
    """In the channel's unit, over a typical second."""


@dataclass(frozen=True)
class Quality:
    channels: tuple[ChannelQuality, ...]
    mains_hz: int | None
    envelopes: bool = False
    """Whether the channels were judged as sensors that give an envelope."""

    @property
    def usable(self) -> tuple[int, ...]:
        return tuple(i for i, channel in enumerate(self.channels) if channel.status == "ok")


def assess(
    surveys: Sequence[Survey],
    masks: Sequence[NDArray[np.bool_]] | None = None,
    envelopes: bool | None = None,
) -> Quality:
    """Judge recordings of one layout together, by the seconds that `masks` keep, or by all.

    A mask may have one more entry, for the part of a second that ends its recording. Unless
    told whether the sensors give `envelopes`, it finds out.
    """
    envelopes = are_envelopes(surveys) if envelopes is None else envelopes
    layout = surveys[0].layout
    masks = [np.ones(survey.seconds, bool) for survey in surveys] if masks is None else masks
    masks = [mask[: survey.seconds] for survey, mask in zip(surveys, masks, strict=True)]
    kept = [mask & survey.whole for survey, mask in zip(surveys, masks, strict=True)]
    # On a lossy link few seconds are whole, or none, and a rough verdict is better than none.
    usable = [k | m & s.mostly_there for s, m, k in zip(surveys, masks, kept, strict=True)]
    if sum(map(np.sum, kept)) < FEWEST_WHOLE_SHARE * sum(map(np.sum, usable)):
        kept = usable
    if not any(map(np.any, kept)):
        kept = list(masks)
    if not any(map(np.any, kept)):
        raise RecordingError("Under a second is left to judge the channels by. Record more.")
    clipped, std, floor, hum = (
        np.concatenate([getattr(s, name)[keep] for s, keep in zip(surveys, kept, strict=True)])
        for name in ("clipped", "std", "floor", "hum")
    )

    typical = np.median(std, axis=0)
    status = np.full(len(typical), "ok", dtype=object)
    marked = [any(name in survey.marked_bad for survey in surveys) for name in layout.names]
    if envelopes:
        courses = [survey.course[keep] for survey, keep in zip(surveys, kept, strict=True)]
        for cause, seconds in reversed(find_faults(courses, layout).items()):
            status[seconds.mean(axis=0) > 0.5] = cause
        status[marked] = "bad"
        verdicts = map(ChannelQuality, layout.names, status, typical.tolist())
        return Quality(tuple(verdicts), None, envelopes)
    # One count of dither is still flat; a channel that is silent between bursts is not.
    count = np.min([survey.layout.scales for survey in surveys], axis=0)
    status[np.percentile(std, 90, axis=0) <= DITHER_COUNTS * count] = "flat"
    status[marked] = "bad"
    status[clipped.mean(axis=0) > RAILED_SHARE] = "railed"
    quiet, busy = np.percentile(floor, [QUIET_PERCENTILE, 90], axis=0)
    units = np.array([channel.unit for channel in layout.channels])
    for unit in set(units):
        peers = np.flatnonzero((units == unit) & (status == "ok"))
        if len(peers) > 2:
            status[peers[busy[peers] * FLAT_RATIO < np.median(quiet[peers])]] = "flat"
        status[peers[_noisy(quiet[peers])]] = "noisy"

    live = np.isin(status, ["ok", "noisy"])
    verdicts = map(ChannelQuality, layout.names, status, typical.tolist())
    return Quality(tuple(verdicts), _mains_hz(hum[:, live], float(layout.rate_hz)))


def _held(rows: NDArray[np.int64], in_gap: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Each second's rows, with a real neighbour in place of a gap's filler, which may be zeros."""
    first = np.take_along_axis(rows, in_gap.argmin(axis=1, keepdims=True), axis=1)
    return np.maximum.accumulate(np.where(in_gap, first, rows), axis=1)


def _probes(rate_hz: float, window: int) -> NDArray[np.float32]:
    """Windowed cosines, then sines: at 50 and 60 Hz, just below each, and across the band."""
    band = np.linspace(min(8, rate_hz / 10), min(200, 0.4 * rate_hz), 24)
    clear = np.all([np.abs((band + 4) % mains - 4) >= 4 for mains in MAINS_HZ], axis=0)
    frequencies = [
        *MAINS_HZ,
        *(mains - 5 for mains in MAINS_HZ),
        *(band[clear] if clear.any() else band),
    ]
    phase = 2 * np.pi * np.outer(frequencies, np.arange(window) / rate_hz)
    # Hann squared: its leakage falls fast enough for millivolts of hum beside microvolts of signal.
    taper = np.hanning(window + 2)[1:-1] ** 2
    return (np.vstack([np.cos(phase), np.sin(phase)]) * taper / taper.sum()).astype(np.float32)


def _tenths(window: int) -> NDArray[np.float32]:
    """Weights that average each tenth of a window, sharing the samples at its edges."""
    before = (np.linspace(0, window, 11)[:, None] - np.arange(window)).clip(0, 1)
    return (np.diff(before, axis=0) * 10 / window).astype(np.float32)


def _noisy(quiet: NDArray[np.float64]) -> NDArray[np.bool_]:
    if len(quiet) < 2:
        return np.zeros(len(quiet), bool)
    usual = np.sort(quiet)[(len(quiet) - 1) // 2]
    return (usual > 0) & (
        quiet > usual * (NOISY_RATIO if len(quiet) > 4 else NOISY_RATIO_AMONG_FEW)
    )


def _mains_hz(hum: NDArray[np.float32], rate_hz: float) -> int | None:
    if not hum.size:
        return None
    # Hum often reaches only some channels; few seconds give a ratio that chance can lift.
    strength = np.percentile(np.median(hum, axis=0), 75, axis=0)
    strength[[2 * mains >= rate_hz for mains in MAINS_HZ]] = 0
    clear = strength.max() > HUM_RATIO + 8 / len(hum)
    return MAINS_HZ[strength.argmax()] if clear else None
