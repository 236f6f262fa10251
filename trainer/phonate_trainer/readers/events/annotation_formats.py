"""Other tools' lists of events that have no header row."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.table import NUMBER, TABLE_LIMIT_BYTES, Row, Table, plain_number
from phonate.recordings.text import read_text
from phonate_trainer.readers.clocks.time_formats import parse_time
from phonate_trainer.readers.events.synchronisation import Log

ADD_HEADER = "Add a header row, such as: onset,duration,label"
MARKER = re.compile(r"^Mk\d+=([^,\n]*),([^,\n]*),(\d+),(\d*)", re.MULTILINE)
INTERVAL = re.compile(
    r'(?:xmin|number|time) = (\S+)\s+(?:xmax = (\S+)\s+)?(?:text|mark) = "((?:[^"]|"")*)"'
)
TIER = re.compile(r'^\s*name = "(.*)"', re.MULTILINE)


def brainvision(path: Path, encoding: str | None) -> Log:
    """Named as MNE names them, so that the .vhdr gives the same labels."""
    text = read_text(path, TABLE_LIMIT_BYTES, RecordingError, encoding)
    rows = [
        (float(at), float(size or 0), f"{kind}/{what}".replace(r"\1", ","))
        for kind, what, at, size in MARKER.findall(text)
        if kind != "New Segment"
    ]
    return Log("samples", origin=1, rows=rows)


def praat(path: Path, encoding: str | None, asked: str | None, offset_s: float) -> Log:
    """The tier that is asked for, or the one of words, or the only one."""
    _, *parts = TIER.split(read_text(path, TABLE_LIMIT_BYTES, RecordingError, encoding))
    tiers = {name.casefold(): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    if not tiers:
        raise RecordingError(
            f"{path} has no tier. In Praat, save it as a text file, not a short one."
        )
    wanted = [asked.casefold()] if asked else [*tiers] if len(tiers) == 1 else ["words", "word"]
    if not (text := next((tiers[name] for name in wanted if name in tiers), None)):
        raise RecordingError(f"{path} has the tiers {', '.join(tiers)}. Give --label-column one.")
    rows = [
        (float(start), float(end or "nan"), label.replace('""', '"').strip())
        for start, end, label in INTERVAL.findall(text)
        if label.strip() and all(map(NUMBER.fullmatch, filter(None, (start, end))))
    ]
    return Log("s", has_ends=True, origin=-offset_s, from_start=True, rows=rows)


def headerless(table: Table, asked: str | None, offset_s: float, first_sample: int) -> Log:
    """MNE's events, Audacity's labels, or a time and a label on each row."""
    rows = [*_split(table)]
    if not asked and _has_labels_first([cells for _, cells in rows if cells[0][:1] != "#"]):
        rows = [(line, cells[::-1]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if _is_time(cells[0])]
    widths = {len(cells) for _, cells in rows}
    if not rows or max(widths) < 2:
        raise RecordingError(f"{table.path} has no column 'onset'. {ADD_HEADER}")
    if asked and not (asked.isdecimal() and 1 < int(asked) <= max(widths)):
        raise RecordingError(
            f"{table.path} has no column '{asked}'. Its columns have no names, so give a "
            f"position, from 2 to {max(widths)}."
        )
    unit = "clock" if ":" in rows[0][1][0] else None
    whole = all(cells[0].isdecimal() and "".join(cells[-2:]).isdecimal() for _, cells in rows)
    by_mne = re.search(r"[-_.]eve(\.|$)", table.path.name.lower()) or all(
        cells[-2] == "0" for _, cells in rows if len(cells) > 1
    )
    if whole and by_mne and widths in ({3}, {4}):
        events = [(float(cells[0]), math.nan, cells[-1]) for _, cells in rows if int(cells[-1])]
        return Log("samples", origin=first_sample, rows=events)
    timed = [_is_time(cells[1]) for _, cells in rows if len(cells) > 2]
    if timed and all(timed) and asked != "2":
        if table.delimiter not in "\t; ":
            raise RecordingError(f"{table.path} has no column 'onset'. {ADD_HEADER}")
        return _audacity(table, rows, int(asked or 3) - 1, unit, offset_s)
    if max(widths) > 2 and not asked:
        raise RecordingError(f"{table.path} has no column 'onset'. {ADD_HEADER}")
    column = int(asked or 2) - 1
    events = [
        (time_in(table, line, cells[0]), math.nan, cells[column])
        for line, cells in rows
        if any(cells[column : column + 1])
    ]
    return Log(unit, rows=events)


def time_in(table: Table, line: int, cell: str) -> float:
    """In seconds if it is spelt out as a time, and else as it stands."""
    seconds = parse_time(cell)
    return table.number(line, cell) if math.isnan(seconds) else seconds


def _split(table: Table) -> Iterator[Row]:
    """Cells may be parted by spaces alone. Audacity's frequency ranges start with a backslash."""
    for line, cells in table.rows:
        if cells[0] != "\\":
            yield line, cells[0].split() if len(cells) == 1 else cells


def _has_labels_first(rows: list[list[str]]) -> bool:
    """Two columns, of which only the second holds times, or only the second rises."""
    if not rows or not all(len(cells) == 2 and _is_time(cells[1]) for cells in rows):
        return False
    if not all(NUMBER.fullmatch(cell) for cells in rows for cell in cells):
        return not any(_is_time(first) for first, _ in rows)
    first, second = ([*map(plain_number, column)] for column in zip(*rows, strict=True))
    return first != sorted(first) and second == sorted({*second})


def _is_time(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or not math.isnan(parse_time(cell))


def _audacity(table: Table, rows: list[Row], column: int, unit: str | None, offset_s: float) -> Log:
    """These labels were drawn on the audio, so they move with it."""
    log = Log(unit, has_ends=True, origin=-offset_s, from_start=True)
    for line, cells in (row for row in rows if any(row[1][column : column + 1])):
        start, end = (time_in(table, line, cell) for cell in cells[:2])
        if not end >= start:
            raise table.fault(
                line,
                "the label ends before it starts. A table without a header is read as "
                "Audacity's start, end and label; otherwise add one: onset, duration, label.",
            )
        log.rows.append((start, end, cells[column]))
    warn_unlabelled(table.path, len(rows) - len(log.rows))
    return log


def warn_unlabelled(path: Path, rows: int) -> None:
    if rows:
        warn(f"{path}: {rows} row(s) have no label and are left out.")
