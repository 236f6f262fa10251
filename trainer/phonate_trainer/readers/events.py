"""Labels from a table of their own: BIDS events.tsv, any CSV with a header, or Audacity's."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from phonate.console import suggest, warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, Recording
from phonate.recordings.table import HEAD_LINES, NUMBER, Table
from phonate_trainer.readers.options import ReadOptions

LABEL_COLUMNS = (
    *("trial_type", "trial type", "label", "labels", "word", "class", "cue", "condition"),
    *("event", "stimulus", "target", "annotation", "description", "value", "marker", "type"),
)
SECONDS_PER = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "samples": None}


def _spellings(*names: str) -> dict[str, float | None]:
    """Column names, each with its unit in seconds, or None for samples."""
    return {
        (form.format(name, unit) if unit else name): seconds
        for name in names
        for unit, seconds in SECONDS_PER.items()
        for form in ("{} ({})", "{} [{}]", "{}_{}", "{} {}")
    }


ONSETS = _spellings("onset", "start", "start time", "start_time", "begin", "time") | {
    "sample": None
}
DURATIONS = _spellings("duration", "length")
ENDS = _spellings("end", "stop", "offset", "end time", "end_time", "stop time", "stop_time")


def read_events(
    path: Path, recording: Recording, options: ReadOptions, audio_offset_s: float = 0.0
) -> tuple[Annotation, ...]:
    table = Table.open(path, options.encoding)
    if _is_audacity(Table.open(path, options.encoding)):
        events = list(_audacity(table, audio_offset_s))
    elif columns := table.header(ONSETS):
        events = list(_with_header(table, columns, float(recording.layout.rate_hz), options))
    else:
        raise RecordingError(
            f"{path} has no column 'onset'. Add a header row, such as: onset,duration,label"
        )
    if not events:
        warn(f"{path} holds no labelled events.")
    end_s = recording.duration_s
    inside = [e for e in events if e.onset_s < end_s and e.onset_s + e.duration_s >= 0]
    if outside := len(events) - len(inside):
        message = (
            f"{path}: {outside} of {len(events)} events lie outside the {end_s:g} s of "
            f"{recording.name}. Times are seconds from its start; for others, name the column "
            "onset_ms or onset_samples."
        )
        if outside > len(inside):
            raise RecordingError(message)
        warn(message)
    return tuple(sorted(inside, key=lambda event: event.onset_s))


def _is_audacity(table: Table) -> bool:
    """No header, and two times a row."""
    rows = [cells for _, cells in islice(table.rows, HEAD_LINES) if len(cells) > 1]
    timed = next((i for i, cells in enumerate(rows) if all(map(NUMBER.fullmatch, cells[:2]))), None)
    if timed is None or table.delimiter not in "\t;":
        return False
    return not any(cell.casefold() in ONSETS for cells in rows[:timed] for cell in cells)


def _audacity(table: Table, offset_s: float) -> Iterator[Annotation]:
    """These labels were drawn on the audio, so they move with it."""
    for line, cells in table.rows:
        # A row that starts with a backslash gives the frequency range of the label above.
        if cells[0] != "\\" and len(cells) > 2 and cells[2]:
            start, end = (table.number(line, cell) for cell in cells[:2])
            if not end >= start:
                raise table.fault(
                    line,
                    "the label ends before it starts. A table without a header is read as "
                    "Audacity's start, end and label; otherwise add one: onset, duration, label.",
                )
            yield Annotation(start + offset_s, end - start, cells[2])


def _with_header(
    table: Table, columns: list[str], rate_hz: float, options: ReadOptions
) -> Iterator[Annotation]:
    onset, duration, end = (
        next((name for name in known if name in columns), None)
        for known in (ONSETS, DURATIONS, ENDS)
    )
    asked = options.label_column and options.label_column.casefold()
    labels = [name for name in ([asked] if asked else LABEL_COLUMNS) if name in columns]
    if not labels:
        raise RecordingError(
            f"{table.path} has no column '{asked or 'label'}'. Name the one that holds the labels "
            f"with --label-column. {suggest(asked or 'label', filter(None, columns))}"
        )
    units = ONSETS | DURATIONS | ENDS
    extent = duration or end
    # Beside "onset_ms", a bare "duration" may be in either unit. BIDS's are always seconds.
    if onset and extent and extent.isalpha() and units[onset] != 1:
        raise RecordingError(
            f"{table.path}: the unit of '{extent}' is unclear beside '{onset}'. "
            "Add _s, _ms or _samples to its name."
        )

    def seconds(line: int, row: dict[str, str], column: str | None) -> float:
        return (
            table.number(line, row[column]) * (units[column] or 1 / rate_hz) if column else math.nan
        )

    for line, row in table.records(columns):
        # Only BIDS's own word for "missing" is no label: "none" and "na" are words.
        label = next((row[name] for name in labels if row[name].lower() not in ("", "n/a")), None)
        if label is None:
            continue
        onset_s = seconds(line, row, onset)
        duration_s = seconds(line, row, duration) if duration else seconds(line, row, end) - onset_s
        if not math.isfinite(onset_s) or duration_s < 0 or duration_s == math.inf:
            raise table.fault(line, "the event has no onset, or ends before it. Correct the row.")
        yield Annotation(onset_s, 0.0 if math.isnan(duration_s) else duration_s, label)
