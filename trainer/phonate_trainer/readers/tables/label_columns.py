"""Which column of a table holds its labels and its trials, and the labels in it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation
from phonate.recordings.roles import (
    CLASS_NAME,
    MARKER_DETAIL_NAME,
    TRIAL_NAME,
    Role,
    is_named,
    role_of,
)
from phonate_trainer.readers.metadata import is_unit
from phonate_trainer.readers.tables.column_kinds import FEWEST_ROWS, Kind, kind_of, runs_of
from phonate_trainer.readers.tables.columns import Column

LABEL_NAME = rf"{CLASS_NAME}|description|type|restimulus"
PIN_NAME = r"(digital|analog|button|switch|pin|ttl|photo ?diode|aux).*|[adi] ?\d\d?"
PULSE_ROWS = 5
DATE = re.compile(r"\d+([-/.]\d+){2}")


def is_label_name(name: str) -> bool:
    return is_named(LABEL_NAME, name) or role_of(name) is Role.TRIGGER


def choose_label(file: str, columns: Sequence[Column], needed: bool) -> Column | None:
    """The one that is named like a label, else the one of text.

    One that marks no moment of its own, such as a copy in numbers, is no rival.
    """
    read = [column for column in columns if column.values is not None]
    found = [c for c in read if is_label_name(c.name) and (c.words or not _flickers(c.numbers))]
    texts = [c for c in read if c.words and role_of(c.name) is Role.SIGNAL]
    texts = [c for c in texts if not all(is_unit(w) or DATE.fullmatch(w) for w in c.words or ())]
    filled = [c for c in found if c.words or np.nan_to_num(c.numbers).any()]
    details = [c for c in read if is_named(MARKER_DETAIL_NAME, c.name) and c.filled.any()]
    found = filled or texts + [c for c in details if c.words] or found
    found.sort(key=lambda c: (c.words is None, _is_index(c), role_of(c.name) is Role.TRIGGER))
    rivals = [c for c in found[1:] if (_onsets(c) & ~_changes(found[0])).any()]
    if rivals and needed:
        raise RecordingError(
            f"{file} has several columns that may be labels: "
            f"{', '.join(column.title for column in found)}. Name one with --label-column."
        )
    return found[0] if found else None


def choose_trial(columns: Sequence[Column], label: Column) -> Column | None:
    """One named so, or one that counts up by ones, at every change of label among other times."""
    others = [c for c in columns if c.values is not None and c is not label]
    for column in (c for c in others if is_named(TRIAL_NAME, c.name)):
        if np.median(runs_of(_plain(column))[1]) > PULSE_ROWS:
            return column
    for column in (c for c in others if not c.words and kind_of(c.numbers) is Kind.CODES):
        levels, changes = runs_of(column.numbers)[0], _changes(label)
        if np.all(np.diff(levels) == 1) and changes.any() and _changes(column)[changes].all():
            return column
    return None


def breaks_of(column: Column) -> NDArray[np.bool_]:
    """For each step between rows, whether a new trial starts. A blank cell continues the last."""
    values = column.numbers
    filled = values != column.words.index("") if column.words and "" in column.words else None
    rows = np.flatnonzero(np.isfinite(values) if filled is None else filled)
    breaks = np.zeros(len(values) - 1, bool)
    breaks[rows[1:][np.diff(values[rows]) != 0] - 1] = True
    return breaks


def labels_in(
    file: str,
    column: Column,
    rate_hz: Fraction,
    breaks: NDArray[np.bool_] | None = None,
    is_pin: bool = False,
) -> tuple[Annotation, ...]:
    """An annotation for each run of one label, timed as if no row were missing.

    On a trigger pin, and between brief pulses, 0 is no label. Elsewhere it is a class.
    """
    is_pin |= role_of(column.name) is Role.TRIGGER or is_named(PIN_NAME, column.name)
    if not column.words and _flickers(column.numbers):
        column, is_pin = _thresholded(file, column), True
    elif _flickers(column.numbers):
        warn(f"{file}: '{column.title}' changes on most rows. Each row must be one sample.")
    values = _plain(column)
    levels, lengths = runs_of(values)
    spelt = {
        level: column.words[level] if column.words else "" if np.isinf(level) else f"{level:.15g}"
        for level in np.unique(levels).tolist()
    }
    zero = np.isin(levels, [level for level, label in spelt.items() if label == "0"])
    marked = np.isin(levels, [level for level, label in spelt.items() if label not in ("", "0")])
    are_events = is_pin or (marked.any() and np.median(lengths[marked]) < PULSE_ROWS)
    idle = "0" if is_pin or (are_events and lengths[zero].sum() > len(values) / 4) else ""
    pulled_up = len(spelt) == 2 and not (zero[0] or zero[-1])
    if is_pin and pulled_up and 0 < lengths[zero].sum() < 0.2 * len(values):
        idle = spelt[levels[0]]
        note(f"{file}: '{column.title}' rests at {idle}, so its drops to 0 are the labels.")
    changes = values[1:] != values[:-1]
    starts = np.r_[0, np.flatnonzero(changes if breaks is None else changes | breaks) + 1]
    rate, runs = (
        float(rate_hz),
        zip(starts.tolist(), [*starts[1:].tolist(), len(values)], strict=True),
    )
    alone = {*spelt.values()}
    events = {
        level: _events_in(cell, alone) if are_events else [cell] for level, cell in spelt.items()
    }
    return tuple(
        Annotation(start / rate, (stop - start) / rate, label)
        for start, stop in runs
        for label in events[values[start]]
        if label not in ("", idle)
    )


def _events_in(cell: str, alone: set[str]) -> list[str]:
    """Events that fell on one sample: "769:781", "yes|blink", or a word that also comes alone."""
    if "\n" in cell:
        return cell.split("\n")
    if all(code.isdecimal() for code in re.split(r"[\s:;|,+&]+", cell)):
        return re.findall(r"\d+", cell)
    parts = re.split(r" *[;|] *|[:,+](?! )", cell)
    is_list = re.fullmatch(r"[\w-]+([;|][\w-]+)+", cell) or (all(parts) and alone & {*parts})
    return parts if is_list else [cell]


def _is_index(column: Column) -> bool:
    """Whether it only numbers the events, which another column then names."""
    levels = runs_of(np.nan_to_num(column.numbers))[0]
    return not column.words and bool(np.all(np.diff(levels[levels > 0]) == 1))


def _plain(column: Column) -> NDArray:
    """Values that compare equal where the cells do, which NaNs would not."""
    values = column.numbers
    return values if column.words else np.where(np.isfinite(values), values, np.inf)


def _changes(column: Column) -> NDArray[np.bool_]:
    values = _plain(column)
    return values[1:] != values[:-1]


def _onsets(column: Column) -> NDArray[np.bool_]:
    return _changes(column) & (bool(column.words) | (np.nan_to_num(column.numbers[1:]) != 0))


def _flickers(values: NDArray) -> bool:
    return len(values) >= FEWEST_ROWS and bool(np.mean(np.abs(np.diff(values)) > 0) > 0.25)


def _thresholded(file: str, column: Column) -> Column:
    """A button or a photodiode on an analog pin: two levels, with noise on them."""
    low, high = np.nanmin(column.numbers), np.nanmax(column.numbers)
    share = (column.numbers - low) / (high - low)
    if np.mean(np.abs(share - 0.5) < 0.2) > 0.02 or _flickers(1.0 * (share > 0.5)):
        raise RecordingError(
            f"{file}: '{column.title}' changes on most rows, like a signal, so it holds no labels. "
            "Give --label-column another; positions count from 1."
        )
    note(f"{file}: '{column.title}' is analog. It is 1 above {(low + high) / 2:.4g}, and else 0.")
    return replace(column, values=1.0 * (share > 0.5))
