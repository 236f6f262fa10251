"""Samples that a table holds twice, as a resent packet or overlapping reads leave them.

Equal rows may also be chance, a rail, a periodic test signal, or a stretch that was pasted in on
purpose. So a row is dropped only where the recording plainly went back and came forward again.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.recordings.roles import COUNTER_NAME, is_named
from phonate_trainer.readers.clocks.sample_counters import SHORTEST_CYCLE
from phonate_trainer.readers.tables.column_kinds import FEWEST_ROWS, is_lively, runs_of
from phonate_trainer.readers.tables.columns import Column, with_rows
from phonate_trainer.readers.tables.label_columns import is_label_name

MOST_COPIES = 8
"""What comes more often is a periodic signal, or a rail."""
SHORTEST_BLOCK, LONGEST_BLOCK = 4, 512
"""In rows, where only the signal shows that a block came again."""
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
    repeats = np.zeros(len(rows), bool)
    for clock in doubted:
        repeats |= _by_clock(rows, clock)
    if by_signal:
        repeats[~repeats] = _by_signal(file, rows[~repeats], bool(clocks))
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
            filled, seen = column.filled, _lags(_keys([rows, column.numbers])) > 0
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


def _by_clock(rows: Keys, clock: NDArray) -> Mask:
    """Rows that came before with the same time or count, where that can be no chance."""
    keys = _keys([rows, clock])
    lags = _lags(keys)
    again, near = lags > 0, (lags > 0) & (lags < SHORTEST_CYCLE)
    repeats = near & (np.mean(np.diff(clock[~near]) != 0) > 0.99)
    steps = np.diff(clock, prepend=np.nan)
    jumps = ((steps <= 0) & (steps != -np.ptp(clock))) | (steps > 2 * np.median(steps[steps > 0]))
    most = MOST_COPIES if jumps.any() else 2
    if _are_distinct(clock[~again]):
        repeats |= again & (_copies(keys) <= most)
    if _are_distinct(rows[~again]):
        repeats |= again & (_copies(rows) <= most)
    for at in np.flatnonzero(jumps & again & ~near & ~repeats).tolist():
        block = slice(at, at + lags[at])
        if np.array_equal(keys[block], keys[at - lags[at] : at]):
            repeats[block] |= len(np.unique(rows[block])) > MOST_COPIES
    return repeats


def _by_signal(file: str, rows: Keys, is_timed: bool) -> Mask:
    """Blocks and single rows that came again at once, in a signal whose rows are otherwise unique.

    A row that is held may stand for a lost sample or a slower sensor. It is dropped only if most
    are not, and a clock will keep the others in their places.
    """
    lags = np.where(_copies(rows) <= MOST_COPIES, _lags(rows), 0)
    lag, lengths = runs_of(lags)
    is_block = (lag > 1) & (lengths >= SHORTEST_BLOCK)
    blocks, held = np.repeat(is_block, lengths), lags == 1
    if not _are_distinct(rows[~(blocks | held)]):
        return np.zeros(len(rows), bool)
    held &= held.sum() >= FEWEST_ROWS + np.count_nonzero(lags[~(blocks | held)])
    repeats = np.repeat(is_block & (lag <= lengths.clip(max=LONGEST_BLOCK)), lengths)
    repeats |= held & (is_timed and held.mean() <= 0.5)
    if doubted := np.count_nonzero((blocks | held) & ~repeats):
        warn(
            f"{file}: {doubted} rows repeat earlier ones, and are read as samples. If they were "
            "written twice by mistake, remove them."
        )
    return repeats


def _keys(columns: Sequence[NDArray]) -> Keys:
    """A 64-bit hash of each row."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys ^= column if column.dtype == np.uint64 else (column + np.float64(0)).view(np.uint64)
        keys ^= keys >> np.uint64(32)
        keys *= ODD_MULTIPLIER
    return keys


def _lags(keys: Keys) -> NDArray[np.intp]:
    """For each key, how many rows back the last equal one is; 0 if there is none."""
    order, lags = np.argsort(keys, kind="stable"), np.zeros(len(keys), np.intp)
    lags[order[1:]] = np.diff(order) * (keys[order[1:]] == keys[order[:-1]])
    return lags


def _copies(keys: Keys) -> NDArray[np.intp]:
    _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[places]


def _are_distinct(values: NDArray) -> bool:
    return len(np.unique(values)) > 0.995 * len(values)
