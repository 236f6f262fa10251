"""Columns become a recording: signal, labels and time are each told from the rest."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings import roles
from phonate.recordings.recording import ArrayTrack, merge_gaps
from phonate.recordings.roles import BY_NAME, Role, is_named, role_of
from phonate_trainer.readers.clocks.gaps import spaced
from phonate_trainer.readers.clocks.sample_counters import Counted, by_counter
from phonate_trainer.readers.clocks.timebase import Stamps, Timing, find_timing, with_stamps
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.metadata import is_rate_name, is_unit
from phonate_trainer.readers.options import LONGEST_TRIAL_S, ReadOptions, exact_rate
from phonate_trainer.readers.quantise import channel_in, quantise
from phonate_trainer.readers.tables import label_columns
from phonate_trainer.readers.tables.column_kinds import Kind, is_lively, kind_of, kinds_of
from phonate_trainer.readers.tables.columns import Column, Stacked, asked_column, matching
from phonate_trainer.readers.tables.device_columns import made_up_samples, status_columns
from phonate_trainer.readers.tables.multirate import at_one_rate
from phonate_trainer.readers.tables.non_signal import ASKED, warn_of_no_signal
from phonate_trainer.readers.tables.repeats import without_repeats

MOTION_UNIT = re.compile(r".*[(\[](m?g|m/s\S*|(deg|°|rad)/s|dps)[)\]]", re.IGNORECASE)
NAMELESS = "no name"
AXES = {"x", "y", "z"}


def from_columns(
    file: str,
    columns: Sequence[Column],
    options: ReadOptions,
    stated_hz: Fraction | None = None,
    named: bool = True,
    timed: bool = True,
    is_logged: bool = False,
) -> FileContents:
    """`stated_hz` is a rate that the file gives outside its columns.

    Unless `named`, signals may lack names beside columns that have them. Unless `timed`, clocks
    and counters are only left out. If `is_logged`, rows were written as they came.
    """
    forced = {c.place for name in options.signals for c in matching(name, columns)[:1]}
    columns, other_rates = at_one_rate(columns, forced, options.rate_hz) if timed else (columns, {})
    if timed:
        columns = without_repeats(file, columns, by_signal=is_logged)
    label = asked_column(file, options.label_column, columns, bool(options.events))
    trial = asked_column(file, options.trial_column, columns)
    honoured = {field for field, c in (("label_column", label), ("trial_column", trial)) if c}
    honoured |= {f"signals={name}" for name in options.signals if matching(name, columns)}
    honoured |= {f"ignore={name}" for name in options.ignore if matching(name, columns)}
    ignored = {c.place for name in options.ignore for c in matching(name, columns)[:1]}
    free = [c for c in columns if c.place not in forced | ignored and c is not trial]
    label = label or label_columns.choose_label(file, free, needed=not options.events)
    trial = trial or (label and label_columns.choose_trial(free, label))

    others = [c for c in columns if c is not label and c is not trial]
    reasons = _not_signal(file, others, forced, named) | other_rates | dict.fromkeys(ignored, ASKED)
    signals = [c for c in others if c.place not in reasons]
    if not signals:
        raise RecordingError(f"{file} has no column of signal. Check that it is a recording.")
    rows = len(signals[0].numbers)
    spare = [c for c in others if c.values is not None and not c.words and c.place not in ignored]
    timely = [c for c in spare if c.place in reasons and timed]
    stamps, counters, used = _time_columns(timely, reasons)
    rates = [c.rate_hz for c in signals if c.rate_hz] or [
        c.numbers[0] for c in spare if _states_rate(c)
    ]
    known_hz = options.rate or (None if other_rates and (stamps or rates) else stated_hz)
    known_hz = known_hz or (exact_rate(float(f"{rates[0]:.9g}")) if rates else None)
    timing = find_timing(file, rows, stamps, counters, known_hz)
    rate_hz, positions = timing.rate_hz, timing.positions

    stated = [c.unit if is_unit(c.unit) else "uV" for c in signals]
    channels = [
        channel_in(column.name or f"ch{n}", unit)
        for n, (column, unit) in enumerate(zip(signals, stated, strict=True), 1)
    ]
    recording = quantise(file, rate_hz, channels, Stacked([c.numbers for c in signals]))
    if len(signals) > max(rows, 64):
        warn(f"{file} has more columns than rows. Each row must be a sample, not a whole trial.")

    breaks = label_columns.breaks_of(trial) if trial else np.zeros(rows - 1, bool)
    joins = np.diff(positions) > 1
    for counter in counters if not stamps else ():
        joins |= counter.turns
    starts = _trial_starts(label, breaks, joins, timing) if label and not options.events else []
    if starts:
        breaks = breaks | joins & np.isin(np.arange(1, rows), starts)
    elif timing.restarts.any():
        warn(
            f"{file}: its clock starts anew, or jumps by days, {timing.restarts.sum()} time(s). "
            "The parts are read end to end, with a gap of one sample between them."
        )
    audio = [c for c in spare if role_of(c.name) is Role.AUDIO and c.place in reasons][:1]
    recording = replace(
        recording,
        layout=replace(recording.layout, named=any(column.name for column in signals)),
        gaps=merge_gaps([*recording.gaps, *made_up_samples(file, others, forced | ignored)], rows),
        annotations=label_columns.labels_in(file, label, rate_hz, breaks) if label else (),
        left_out={
            c.title: reasons[c.place]
            for c in others
            if reasons.get(c.place) and c.place not in used and c not in audio
        },
    )
    recording = spaced(recording, positions)
    for column in audio:
        sound = np.zeros(positions[-1] + 1, np.float32)
        sound[positions] = np.nan_to_num(column.numbers)
        recording = replace(recording, tracks={"Audio": ArrayTrack(rate_hz, sound)})
    spans = pairwise([*starts, rows]) if starts else ()
    return FileContents(
        recording,
        mode(stated),
        timing.clocks,
        honoured,
        tuple(slice(int(positions[a]), int(positions[b - 1]) + 1) for a, b in spans),
        rate_is_measured=bool(stamps) and not known_hz,
        sources=tuple(column.title for column in signals),
    )


def _not_signal(
    file: str, columns: Sequence[Column], forced: set[int], named: bool
) -> dict[int, str]:
    """By place. The reason is empty for a column that nobody would miss."""
    named &= any(column.name for column in columns)
    names = {column.name.casefold() for column in columns}
    reasons: dict[int, str] = {}
    for column in columns:
        name = column.name
        if column.words:
            reasons[column.place] = BY_NAME if is_named("event (date|duration)", name) else "text"
        elif column.values is None:
            reasons[column.place] = BY_NAME if name else ""
        elif column.place in forced or _is_muscle(column):
            continue
        elif not name and (named or not np.isfinite(column.values).any()):
            # Under a header it is an index, and without one it is padding.
            reasons[column.place] = NAMELESS if np.isfinite(column.values).any() else ""
            if reasons[column.place] and kind_of(column.values) is Kind.CODES:
                reasons[column.place] = Kind.CODES
        elif (
            role_of(name) is not Role.SIGNAL
            or label_columns.is_label_name(name)
            or _states_rate(column)
            or column.auxiliary
            or column.is_clock
            or is_named(roles.MOTION_NAME, re.split(r"[:.] ?(?=\w{3})", name)[-1])
            or MOTION_UNIT.fullmatch(name)
            or (name.casefold() in AXES and _has_more_than(AXES, names))
        ):
            reasons[column.place] = BY_NAME
    rest = [column for column in columns if column.place not in reasons]
    kinds = status_columns(rest) | kinds_of({column.place: column.numbers for column in rest})
    kinds = {place: kind for place, kind in kinds.items() if place not in forced}
    if kinds and len(kinds) == len(rest):
        warn_of_no_signal(file, {column.title: kinds[column.place] for column in rest})
    else:
        reasons |= kinds
    if any(is_unit(column.unit) for column in rest if column.place not in reasons):
        bare = (c.place for c in rest if not is_unit(c.unit) and c.place not in forced)
        reasons = dict.fromkeys(bare, "no voltage") | reasons
    return reasons


def _states_rate(column: Column) -> bool:
    return (
        is_rate_name(column.name)
        and np.nanmin(column.numbers, initial=np.inf) == column.numbers[0] >= 1
    )


def _is_muscle(column: Column) -> bool:
    """A finger and the temporalis share their names with a counter and a clock."""
    return column.name.casefold() in ("index", "t") and is_lively(column.numbers[:4096])


def _has_more_than(axes: set[str], names: set[str]) -> bool:
    return axes < {name for name in names if name and role_of(name) is Role.SIGNAL}


def _time_columns(
    columns: Sequence[Column], reasons: dict[int, str]
) -> tuple[list[Stamps], list[Counted], set[int]]:
    """The clocks, the counters, and the places of those whose names say what they are."""
    stamps, counters, plain = list[Stamps](), list[Counted](), set()
    for column in columns:
        kind = reasons[column.place] if column.name else kind_of(column.numbers)
        unit, is_clock = column.time_unit, column.is_clock
        is_counter = is_named(roles.COUNTER_NAME, column.name) or (is_clock and unit == "samples")
        if is_counter or kind is Kind.COUNTER:
            counters += filter(None, [by_counter(column.numbers)])
        elif is_clock or kind is Kind.CLOCK:
            stamps = with_stamps(stamps, Stamps(column.title, column.numbers, unit))
        if is_clock or is_counter or (kind and reasons[column.place] == NAMELESS):
            plain.add(column.place)
    return stamps, counters, plain


def _trial_starts(
    label: Column, breaks: NDArray[np.bool_], joins: NDArray[np.bool_], timing: Timing
) -> list[int]:
    """The first row of each trial, if time stops or starts anew between every two of them."""
    changes = label_columns.breaks_of(label)
    between = breaks if breaks.any() and joins[breaks].all() else changes
    if not between.any() or not joins[between].all():
        return []
    # Trials of one word in a row are parted by the same pause, and a lost packet is no such pause.
    steps = np.diff(timing.positions)
    starts = np.r_[0, np.flatnonzero(between | joins & (steps >= steps[between].min() / 2)) + 1]
    longest = np.diff(starts, append=len(timing.positions)).max()
    return (
        starts.tolist() if len(starts) > 2 and longest <= LONGEST_TRIAL_S * timing.rate_hz else []
    )
