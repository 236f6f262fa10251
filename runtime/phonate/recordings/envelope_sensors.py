"""Recognises sensors that give an envelope of the muscle's activity, and finds their faults.

Such a sensor rests at a floor, where it may be quite still, and rises smoothly from it. Raw EMG is
rough, and a drift or an EEG has no floor to which it keeps coming back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from phonate.signals import Layout

Cause = Literal["railed", "stuck", "flat", "noisy", "loose"]
Seconds = NDArray[np.bool_]
"""Shaped (seconds, channels)."""
Values = NDArray[np.floating]

DESCRIPTION = "an envelope of each muscle's activity, and no raw EMG"

LEAST_SPAN_COUNTS, NOISE_COUNTS = 10, 2
LEAST_SECONDS, LEAST_RETURNS = 8, 2
LEAST_RISE, BOTTOM_SHARE, BOTTOM_COUNTS = 0.01, 0.2, 200
"""Shares of the converter's range; and where that is not known, counts."""
# The rest are shares of a channel's span, from its floor to a strong effort.
FLOOR_WIDTH, MOST_ROUGH, ROUGH_AT_REST = 0.1, 0.15, 0.015
RESTING, MOVING, BUSY = 0.1, 0.2, 0.4
NUMB, WEAKEST = 0.002, 0.1
NOISY, NOISY_RATIO = 0.02, 8

MISSED_S, MISSED_OFF_FLOOR_S = 30, 4
"""Seconds in which other sensors rise or fall, and a numb one does not. One that lies at its floor
may be on a muscle that these words do not use, and one above it may be saturated by a hold."""
LONGEST_HOLD_S, NOISY_S, RESTLESS_S = 10, 4, 20


@dataclass(frozen=True)
class Course:
    """How the level runs in each second, shaped (seconds, channels), in the channels' units."""

    low: Values
    high: Values
    """The lowest and the highest of the means of its tenths."""
    mean: Values
    rough: Values
    """The white noise that would give its second differences."""

    @classmethod
    def joined(cls, courses: Sequence["Course"]) -> "Course":
        return cls(*map(np.concatenate, zip(*(vars(c).values() for c in courses), strict=True)))

    def __getitem__(self, index: Any) -> "Course":
        return Course(*(each[index] for each in vars(self).values()))

    def __len__(self) -> int:
        return len(self.low)

    @property
    def span(self) -> Values:
        return np.percentile(self.high, 97, axis=0) - np.percentile(self.low, 10, axis=0)


def gives_envelopes(courses: Sequence[Course], count: Values) -> bool:
    """Whether most channels that move do so as an envelope, in most of the time that they move."""
    votes = 0.0
    for course in (each for each in courses if len(each) >= LEAST_SECONDS):
        moves, shaped = _shapes(course, count)
        weight = len(course) * float(np.median(course.span[moves])) if moves.any() else 0
        votes += weight if 2 * shaped.sum() > moves.sum() else -weight
    return votes > 0


def may_be_envelopes(course: Course, layout: Layout) -> bool:
    """From a few seconds, perhaps all of rest: whether most channels are smooth, and rest near 0.

    A raw amplifier rests at the middle of its range, or swings to both sides of 0.
    """
    count, (low, high) = abs(layout.scales), np.array([c.rails for c in layout.channels]).T
    lowest, span = course.low.min(axis=0), course.high.max(axis=0) - course.low.min(axis=0)
    bottom = np.where(low == 0, BOTTOM_SHARE * high, BOTTOM_COUNTS) * count
    smooth = course.rough.max(axis=0) <= np.maximum(MOST_ROUGH * span, NOISE_COUNTS * count)
    smooth &= course.rough.min(axis=0) <= ROUGH_AT_REST * span + NOISE_COUNTS * count
    likely = smooth & (-count / 2 <= lowest) & (lowest <= np.maximum(bottom, BOTTOM_SHARE * span))
    live = span > 0  # a channel that is switched off says nothing of the others
    return bool(2 * (likely & live).sum() > live.sum())


def has_moved(course: Course, layout: Layout) -> NDArray[np.bool_]:
    """By channel: whether it has risen as a muscle makes it, and not as noise or drift does."""
    rise = course.high.max(axis=0) - course.low.min(axis=0)
    top = np.array([c.rails[1] if c.rails[0] == 0 else 0 for c in layout.channels])
    counts = np.maximum(LEAST_SPAN_COUNTS, LEAST_RISE * top)
    return rise > np.maximum(counts * abs(layout.scales), LEAST_RISE * rise.max())


def spans(courses: Sequence[Course], layout: Layout) -> Values:
    """Of each channel. One that hardly moves is given more, or its noise would pass for effort."""
    heights = np.concatenate([c.high - np.percentile(c.low, 10, axis=0) for c in courses if len(c)])
    own = np.percentile(heights, 97, axis=0)
    least = np.maximum(WEAKEST * np.median(own), LEAST_SPAN_COUNTS * abs(layout.scales))
    return np.maximum(own, least)


def find_faults(
    courses: Sequence[Course], layout: Layout, missed_s: int = MISSED_S
) -> dict[Cause, Seconds]:
    """The seconds of all the courses, end to end, in which each fault lasts."""
    course, count, span = Course.joined(courses), abs(layout.scales), spans(courses, layout)
    change = course.high - course.low
    still = change <= np.maximum(NOISE_COUNTS * count, NUMB * np.median(span))
    floor = np.concatenate(
        [
            np.broadcast_to(_floor(own.low, ~part), part.shape)
            for own, part in zip(courses, _parts(still, courses), strict=True)
            if len(own)
        ]
    )
    quietest = np.median(np.percentile(course.rough, 10, axis=0)[~still.all(axis=0)].tolist() or 0)
    rough = course.rough > np.maximum(NOISY * np.median(span), NOISY_RATIO * quietest)
    rough |= course.rough > np.maximum(MOST_ROUGH * span, 2 * NOISE_COUNTS * count)
    noisy = _tally(rough, course.rough > change / 4) >= NOISY_S
    noisy &= _tally(rough, _others(~rough, single=True)) >= NOISY_S / 2

    numb = still & ~rough
    missed = _tally(numb, _others((change > MOVING * span) & ~noisy))
    off_floor = abs(course.low - floor) > RESTING * span
    dead = (missed >= missed_s) | ((missed >= MISSED_OFF_FLOOR_S) & off_floor)
    dead |= _tally(numb, off_floor) >= LONGEST_HOLD_S
    dead |= numb.all(axis=0) & (missed >= MISSED_OFF_FLOOR_S)
    top_rail = np.array([channel.rails[1] - 1 for channel in layout.channels]) * layout.scales
    calm = course.high - floor < RESTING * span
    raised = (course.low - floor > BUSY * span) & ~numb & ~noisy
    alone = _others(calm, single=True) & ~_others(~calm & ~noisy & ~dead)
    loose = (_tally(raised, raised) >= RESTLESS_S) & (_tally(raised, alone) >= RESTLESS_S / 5)
    loose |= _tally(rough, _others(~rough)) >= RESTLESS_S
    return {
        "railed": dead & (course.low >= top_rail),
        "stuck": dead & (course.rough == 0),
        "flat": dead,
        "noisy": noisy,
        "loose": loose,
    }


def _shapes(course: Course, count: Values) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The channels that move, and those of them that move as an envelope does."""
    span = course.span
    lowest, floor, resting = np.percentile(course.low, [2, 10, 25], axis=0)
    quiet, busy = np.percentile(course.rough, [10, 90], axis=0)
    moves = np.maximum(span, busy) > LEAST_SPAN_COUNTS * count
    smooth = (busy < MOST_ROUGH * span) & (quiet < ROUGH_AT_REST * span + count)
    floored = resting - lowest < FLOOR_WIDTH * span
    # Blinks rise from a floor too. But they come through a high-pass, which leaves a mean of zero.
    mean = course.mean.mean(axis=0)
    centred = abs(mean) < (mean - floor) / 2
    at_floor, up = course.low - floor < FLOOR_WIDTH * span, course.high - floor > BUSY * span
    returns = np.array([_returns(*each) for each in zip(at_floor.T, up.T, strict=True)])
    return moves, moves & smooth & floored & ~centred & (returns >= LEAST_RETURNS)


def _returns(at_floor: NDArray[np.bool_], up: NDArray[np.bool_]) -> int:
    """How often it rises from the floor and comes back."""
    visits = np.flatnonzero(at_floor)
    return int(np.count_nonzero(np.diff(np.cumsum(up)[visits])))


def _floor(low: Values, moving: Seconds) -> Values:
    """By the seconds in which a channel moves and those beside them, since it may stick at 0."""
    padded = np.pad(moving, ((1, 1), (0, 0)))
    near = padded[:-2] | moving | padded[2:] | ~moving.any(axis=0)
    return np.array([np.percentile(own[kept], 10) for own, kept in zip(low.T, near.T, strict=True)])


def _parts(mask: Seconds, courses: Sequence[Course]) -> list[Seconds]:
    return np.split(mask, np.cumsum([len(course) for course in courses])[:-1])


def _others(mask: Seconds, single: bool = False) -> Seconds:
    """Where it holds for any other channel; or `single`, if there is no other."""
    return (mask.sum(axis=1, keepdims=True) > mask) | (single and mask.shape[1] == 1)


def _tally(runs: Seconds, counted: Seconds) -> NDArray[np.number]:
    """Throughout each unbroken run: how many of its seconds are `counted`. Elsewhere, 0."""
    names = np.cumsum(~runs, axis=0) + np.arange(runs.shape[1]) * (len(runs) + 1)
    return np.bincount(names.ravel(), (runs & counted).ravel())[names] * runs
