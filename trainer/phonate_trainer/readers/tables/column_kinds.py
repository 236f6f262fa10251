"""What a column holds, judged by its numbers. When in doubt, it is signal.

A coarse converter's quiet channel has few values too, but it flickers between neighbouring ones.
Codes hold still and then jump, and clocks and counters go one way.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from phonate_trainer.readers.clocks.sample_counters import by_counter

Key = TypeVar("Key")

FEWEST_ROWS = 16
HELD_ROWS = 20
LARGEST_CODE = 2**16
GRAVITY = (1.0, 9.81)


class Kind(StrEnum):
    CODES = "holds codes"
    COUNTER = "a counter"
    CLOCK = "a clock"
    MOTION = "an accelerometer"
    STATUS = "a device's status"


def kinds_of(columns: Mapping[Key, NDArray]) -> dict[Key, Kind]:
    """The columns that are no signal."""
    kinds = {key: kind for key, values in columns.items() if (kind := kind_of(values))}
    rest = {key: values for key, values in columns.items() if key not in kinds}
    return kinds | dict.fromkeys(accelerometer(rest), Kind.MOTION)


def kind_of(values: NDArray) -> Kind | None:
    if len(values) < FEWEST_ROWS or is_lively(values[:4096]):
        return None
    known = values[np.isfinite(values)]
    if len(known) >= FEWEST_ROWS:
        counted, steps = by_counter(values), np.diff(known)
        by_one = np.any(steps) and np.median(steps[steps != 0]) == 1
        if counted and (by_one or counted.cycle % 64 == 0 < counted.cycle) and known[0] < 1e9:
            return Kind.COUNTER if np.count_nonzero(steps) >= FEWEST_ROWS - 1 else None
        if _is_clock(known):
            return Kind.CLOCK
    blank = np.nan_to_num(values, posinf=0, neginf=0)
    return Kind.CODES if _is_held(blank) or _is_pulsed(blank) else None


def is_lively(values: NDArray) -> bool:
    """It goes down about as often as up, and does so all the time."""
    steps = np.diff(values)
    return bool(min(np.mean(steps < 0), np.mean(steps > 0)) > 0.2)


def runs_of(values: NDArray) -> tuple[NDArray, NDArray[np.intp]]:
    """The value and the length of each run."""
    starts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1]
    return values[starts], np.diff(starts, append=len(values))


def _is_clock(values: NDArray) -> bool:
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not rises or falls > 0.1 * rises:
        return False
    if values.min() > 1e9:
        return True
    if rises < max(FEWEST_ROWS - 1, len(steps) / HELD_ROWS):
        return False
    # An envelope may rise for a whole trial, but not at a steady pace.
    risen, apart = np.cumsum(steps.clip(0)), min(len(steps) // 10 + 1, 200)
    slow, usual, fast = np.quantile(risen[apart:] - risen[:-apart], [0.15, 0.5, 0.85])
    return bool(fast - slow < 0.25 * usual or (not falls and rises > 1000))


def _is_held(values: NDArray) -> bool:
    levels, lengths = runs_of(values)
    inner = lengths[1:-1] if len(lengths) > 2 else lengths[lengths.argmax() :][:1]
    if len(levels) < 2 or np.median(inner) < HELD_ROWS or np.quantile(inner, 0.2) < HELD_ROWS / 2:
        return False
    distinct = np.unique(levels)
    if len(distinct) == 2 and distinct[1] > LARGEST_CODE < -distinct[0]:
        return False  # From one rail to the other.
    # A slow, clean signal walks through its levels, up and down.
    moves = np.diff(np.searchsorted(distinct, levels))
    walks = len(distinct) > 8 and np.mean(np.abs(moves) == 1) > 0.9 and np.mean(moves < 0) > 0.25
    return not walks and bool(len(distinct) <= 256 or np.median(inner) > 5 * HELD_ROWS)


def _is_pulsed(values: NDArray) -> bool:
    """Zero for long stretches, with one code at a time between them."""
    levels, lengths = runs_of(values)
    idle = levels == 0
    if idle.all() or np.mean(idle) < 0.4 or levels.min() < 0:
        return False
    return bool(np.quantile(lengths[idle][1:-1] if idle.sum() > 2 else len(values), 0.2) >= 30)


def accelerometer(columns: Mapping[Key, NDArray]) -> list[Key]:
    """Three neighbours that add up to gravity, and are quite unlike the other columns."""
    keys = list(columns)
    if len(keys) < 4 or len(columns[keys[0]]) < FEWEST_ROWS:
        return []
    values = np.nan_to_num(np.column_stack([columns[key][:4096] for key in keys]))
    swings = values.std(axis=0)
    for first in range(len(keys) - 2):
        axes = values[:, first : first + 3]
        axes = axes[axes.any(axis=1)]  # A Cyton writes zeros between its readings.
        if not len(axes):
            continue
        low, size, high = np.quantile(np.linalg.norm(axes, axis=1), [0.25, 0.5, 0.75])
        if not any(abs(size / g - 1) < 0.12 for g in GRAVITY) or high - low > 0.3 * size:
            continue
        own, others = swings[first : first + 3], np.delete(swings, range(first, first + 3))
        usual = np.median(others[others > 0]) if others.any() else 0
        tilted = np.ptp(axes.mean(axis=0)) > 0.2 * size
        unlike = not own.min() / 10 < usual < own.max() * 10
        # Electrodes' offsets may add up to 1 by chance, but then the others have offsets too.
        offsets = np.delete(values.mean(axis=0), range(first, first + 3))
        if tilted and usual and (unlike or np.abs(offsets).max() < 0.03 * size):
            return keys[first : first + 3]
    return []
