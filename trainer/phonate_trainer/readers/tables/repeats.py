"""Samples that a table holds twice, as a resent packet or overlapping reads leave them.

Equal rows may be chance, on a coarse or railed converter, or a test signal that is periodic. So a
row is a repeat only if a clock, a counter or the signal itself tells the other rows apart.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phonate.console import warn
from phonate.recordings.roles import COUNTER_NAME, is_named
from phonate_trainer.readers.clocks.sample_counters import SHORTEST_CYCLE
from phonate_trainer.readers.tables.column_kinds import FEWEST_ROWS, is_lively, runs_of
from phonate_trainer.readers.tables.columns import Column, with_rows
from phonate_trainer.readers.tables.label_columns import is_label_name

MOST_COPIES = 8
"""What comes more often is a periodic signal, or a rail."""
STRETCH_ROWS, STRETCH_STEPS = 16, 10
"""So many rows, with so many different steps between them, do not come twice by chance."""
ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

Keys = NDArray[np.uint64]
Mask = NDArray[np.bool_]


def without_repeats(file: str, columns: Sequence[Column], by_signal: bool) -> list[Column]:
    """If `by_signal`, the signal alone may show them, where no clock or counter runs evenly."""
    read = [c for c in columns if c.values is not None and not c.words]
    read = [c for c in read if not is_label_name(c.name) and len(c.numbers) > FEWEST_ROWS]
    clocks = [c.numbers for c in read if _keeps_count(c)]
    doubted = [clock for clock in clocks if not np.all(np.diff(clock) > 0)]
    by_signal &= not any(map(_is_even, clocks))
    if not (doubted or by_signal):
        return list(columns)
    signals = [c.numbers for c in read if not _keeps_count(c) and _moves(c.numbers)]
    if not signals:
        return list(columns)
    rows = _keys(signals)
    stretch_copies = _stretch_copies(rows, _keys([np.diff(each, prepend=0) for each in signals]))
    if np.median(stretch_copies) > MOST_COPIES:
        return list(columns)
    repeats = (stretch_copies > 0) & by_signal
    for clock in doubted:
        repeats |= _by_clock(rows, clock, stretch_copies > 0)
    repeats &= stretch_copies <= MOST_COPIES
    repeats &= np.isfinite(signals[0])
    if not repeats.any():
        return list(columns)
    warn(
        f"{file}: {repeats.sum()} row(s) repeat earlier samples and are left out, the first "
        f"after sample {repeats.argmax()}. Check the program that wrote it."
    )
    kept = with_rows(columns, ~repeats)
    latest = np.cumsum(~repeats) - 1  # A new event on a repeat moves to this sample.
    for column, own in zip(columns, kept, strict=True):
        if column in read and np.all(np.diff(column.numbers) == 1):
            own.numbers[:] = column.numbers[: len(own.numbers)]  # It numbered the repeats too.
        elif column.values is not None and (column.words or is_label_name(column.name)):
            filled, seen = column.filled, _previous(_keys([rows, column.numbers])) >= 0
            events = repeats & filled & ~seen & ~np.r_[False, filled[:-1]]
            own.numbers[latest[events]] = column.numbers[events]
    return kept


def _keeps_count(column: Column) -> bool:
    steps = np.diff(column.numbers[:65536])
    is_named_so = column.is_clock or is_named(COUNTER_NAME, column.name)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises > max((1.5 if is_named_so else 5) * falls, len(steps) / 64))


def _moves(values: NDArray) -> bool:
    levels = runs_of(values[:65536])[0]
    return len(levels) > min(len(values), 65536) / MOST_COPIES / 2 > 1 and is_lively(levels)


def _is_even(clock: NDArray) -> bool:
    steps = np.diff(clock)
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.3 * np.median(steps)) > 0.9)


def _by_clock(rows: Keys, clock: NDArray, in_stretch: Mask) -> Mask:
    """Rows that came before, with the same time or count, where that can be no chance."""
    keys = _keys([rows, clock])
    previous = _previous(keys)
    again = previous >= 0
    is_near = np.arange(len(keys)) - previous < SHORTEST_CYCLE
    sure = is_near & (np.mean(np.diff(clock[~(again & is_near)]) != 0) > 0.99)
    if _are_distinct(clock[~again]):
        sure |= _copies(keys) <= MOST_COPIES
    if _are_distinct(rows[~again]):
        sure |= _copies(rows) <= MOST_COPIES
    return again & (sure | in_stretch)


def _stretch_copies(rows: Keys, steps: Keys) -> NDArray[np.intp]:
    """For each row in a varied stretch that came before, how often that comes in all; else 0."""
    stretches = _keys([*sliding_window_view(rows, len(rows) - STRETCH_ROWS + 1)])
    starts = np.flatnonzero(_previous(stretches) >= 0)
    ordered = np.sort(sliding_window_view(steps, STRETCH_ROWS)[starts])
    starts = starts[np.count_nonzero(np.diff(ordered), axis=1) >= STRETCH_STEPS]
    copies = np.zeros(len(rows), np.intp)
    copies[starts[:, None] + np.arange(STRETCH_ROWS)] = _copies(stretches)[starts, None]
    return copies


def _keys(columns: Sequence[NDArray]) -> Keys:
    """A 64-bit hash of each row."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys ^= column if column.dtype == np.uint64 else (column + np.float64(0)).view(np.uint64)
        keys ^= keys >> np.uint64(32)
        keys *= ODD_MULTIPLIER
    return keys


def _previous(keys: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last equal one before it, or -1."""
    order = np.argsort(keys, kind="stable")
    previous = np.full(len(keys), -1)
    again = keys[order[1:]] == keys[order[:-1]]
    previous[order[1:][again]] = order[:-1][again]
    return previous


def _copies(keys: Keys) -> NDArray[np.intp]:
    _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[places]


def _are_distinct(values: NDArray) -> bool:
    return len(np.unique(values)) > 0.995 * len(values)
