"""Plain CSV and TSV: a row for each sample, a column for each channel, and perhaps a label."""

import re
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from phonate.console import suggest, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import ArrayTrack, Recording
from phonate.recordings.roles import Role, role_of
from phonate.recordings.table import NUMBER
from phonate.recordings.units import parse_unit
from phonate_trainer.readers.clock import Positions, even_clock, label_runs, spaced, with_pauses
from phonate_trainer.readers.events import LABEL_COLUMNS
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.quantise import channel_in, quantise
from phonate_trainer.readers.sheet import Sheet

WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|_([uµμm]V))", re.IGNORECASE)
TIME = re.compile(r".*time.*|t|secs?|seconds", re.IGNORECASE)
NO_VOLTAGE = {"-", "s", "ms", "[s]", "(s)", "counts"}
"""Cells that, like a voltage, show that a row holds units and not names."""
LABELS = [name for name in LABEL_COLUMNS if name != "value"]


def read(sheet: Sheet, options: ReadOptions) -> tuple[Recording, str]:
    path = sheet.table.path
    names, units = _header(sheet)
    named = any(names)
    label = _label_column(sheet, names, options)
    numeric = [i for i in range(len(names)) if i != label and not sheet.is_text(i)]
    roles = {i: role_of(names[i]) for i in numeric if names[i].casefold() not in LABELS}
    # Under a header, a column without a name is an index; without one, an empty column is padding.
    signals = [
        i for i in roles if roles[i] is Role.SIGNAL and (names[i] if named else sheet.cells(i))
    ]
    signals = [i for i in signals if parse_unit(units[i])] or signals
    signals = [i for i in signals if not (named and _is_index(sheet.cells(i)))]
    if others := [
        names[i]
        for i in range(len(names))
        if i not in (label, *signals) and names[i] and role_of(names[i]) is Role.SIGNAL
    ]:
        warn(f"{path}: neither signal nor label, so left out: {', '.join(others[:8])}.")
    if not signals:
        raise RecordingError(f"{path} has no column of signal. Check that it is a recording.")
    time = [i for i in roles if roles[i] is Role.HOUSEKEEPING and TIME.fullmatch(names[i])]
    time = [i for i in time if any(map(NUMBER.fullmatch, sheet.cells(i)))][:1]
    audio = [i for i in roles if roles[i] is Role.AUDIO][:1]
    if not (time or options.rate):
        raise RecordingError(f"{path} does not give its sample rate. Give it, as in --rate 250.")

    loaded, labels = sheet.load([*signals, *audio, *time], label)
    values = loaded[:, : len(signals)]
    if not named and (
        rising := [i for i, column in zip(signals, values.T, strict=True) if _only_rises(column)]
    ):
        raise RecordingError(
            f"{path}: column {rising[0] + 1} only rises, like a counter or a clock. Add a header "
            "row that names each column, this one 'index' or 'time'."
        )
    positions = np.arange(len(values))
    if time:
        in_ms = bool(re.search(r"(\b|_)ms\b", f"{names[time[0]]} {units[time[0]]}", re.IGNORECASE))
        rate_hz, positions = _clock(sheet, loaded[:, -1] / (1000 if in_ms else 1), options.rate)
    elif options.rate:
        rate_hz = options.rate
    stated = [units[i] if parse_unit(units[i]) else "uV" for i in signals]
    channels = [
        channel_in(names[i] or f"ch{n}", unit)
        for n, (i, unit) in enumerate(zip(signals, stated, strict=True), 1)
    ]
    recording = quantise(path.name, rate_hz, channels, values)

    zero_is_blank = label is not None and role_of(names[label]) is Role.TRIGGER
    spelling = {cell: _label(cell, zero_is_blank) for cell in set(labels)}
    tracks = {}
    if audio:
        sound = np.zeros(positions[-1] + 1, np.float32)
        sound[positions] = np.nan_to_num(loaded[:, len(signals)])
        tracks["Audio"] = ArrayTrack(rate_hz, sound)
    recording = replace(
        recording,
        layout=replace(recording.layout, named=named),
        annotations=label_runs([spelling[cell] for cell in labels], rate_hz),
        tracks=tracks,
    )
    return spaced(recording, positions), mode(stated)


def _header(sheet: Sheet) -> tuple[list[str], list[str]]:
    """Each column's name and unit; blank where the file gives none."""
    filled = sum(bool(sheet.cells(i)) for i in range(sheet.width))
    above = [row for row in sheet.above if 2 * sum(map(bool, row)) > filled]
    names, units = above[-1] if above else [], []
    if len(above) > 1 and any(parse_unit(c.strip("()[]")) or c in NO_VOLTAGE for c in names):
        names, units = above[-2], [cell.strip("()[]") for cell in names]
    if names and any(sheet.cells(i) for i in range(len(names), sheet.width)):
        raise sheet.table.fault(
            sheet.head[0][0],
            f"{sheet.width} cells under {len(names)} column names. Name every column; if the "
            "numbers have decimal commas, separate the cells with semicolons.",
        )
    width = max(sheet.width, len(names))
    names, units = ([*row, *[""] * width][:width] for row in (names, units))
    names[0] = names[0].lstrip("#% ")
    for i, match in enumerate(map(WITH_UNIT.fullmatch, names)):
        if match and (parse_unit(unit := match[2] or match[3] or "") or TIME.fullmatch(match[1])):
            names[i], units[i] = match[1], unit
    return names, units


def _label_column(sheet: Sheet, names: list[str], options: ReadOptions) -> int | None:
    folded = [name.casefold() for name in names]
    if asked := options.label_column:
        if asked.casefold() in folded:
            return folded.index(asked.casefold())
        if not options.events:
            raise RecordingError(
                f"{sheet.table.path} has no column '{asked}'. {suggest(asked, names)}"
            )
    found = [
        i for i, name in enumerate(folded) if name in LABELS or role_of(name) is Role.TRIGGER
    ] or [
        i
        for i, name in enumerate(names)
        if sheet.is_text(i)
        and role_of(name) is Role.SIGNAL
        and not re.search(r"\d.*\d.*\d", sheet.cells(i)[0])
    ]
    if len(found) > 1 and not options.events:
        raise RecordingError(
            f"{sheet.table.path} has several columns that may be labels: "
            f"{', '.join(names[i] or f'column {i + 1}' for i in found)}. "
            "Name one with --label-column."
        )
    return found[0] if found else None


def _label(cell: str, zero_is_blank: bool) -> str:
    """1, 1.0 and 1,00 are one code."""
    if NUMBER.fullmatch(cell):
        code = float(cell.replace(",", ".").replace("\u2212", "-"))
        return "" if zero_is_blank and not code else f"{code:.15g}"
    return "" if cell.lower() == "n/a" or cell == "NaN" else cell


def _is_index(cells: list[str]) -> bool:
    return (
        len(cells) > 20
        and all(map(str.isdecimal, cells))
        and all(int(b) - int(a) == 1 for a, b in pairwise(cells))
    )


def _only_rises(column: NDArray) -> bool:
    steps = np.diff(column)
    return len(steps) > 8 and bool(
        np.mean(steps == 1) > 0.95 or (np.all(steps >= 0) and np.mean(steps > 0) > 0.2)
    )


def _clock(sheet: Sheet, times: NDArray, asked_hz: Fraction | None) -> tuple[Fraction, Positions]:
    path, rows = sheet.table.path, np.arange(len(times))
    even = even_clock(times)
    # A rate this low is more likely a time in milliseconds, or in samples.
    in_seconds = even is not None and even[0] >= 20
    if even and (asked_hz or in_seconds):
        if asked_hz and in_seconds and abs(asked_hz / even[0] - 1) > 0.01:
            warn(
                f"{path} is read at {float(asked_hz):g} Hz, "
                f"but its times run at {float(even[0]):g} Hz."
            )
        return asked_hz or even[0], even[1]
    if asked_hz is None:
        raise RecordingError(
            f"{path} does not give its sample rate: its times are uneven, partly missing or "
            "not in seconds. Give it, as in --rate 250."
        )
    # Arrival times, in whichever unit makes a second's worth of rows last about a second.
    second = min(int(asked_hz), len(times) - 1)
    per_second = np.median(np.nan_to_num(times[second:] - times[: len(times) - second]))
    if not per_second > 0:
        return asked_hz, rows
    unit = 1000.0 ** round(np.log10(per_second * float(asked_hz) / second) / 3)
    return asked_hz, with_pauses(rows, times / unit, float(asked_hz))
