"""Plain CSV and TSV: a row for each sample, a column for each channel, and perhaps a label."""

import re
from dataclasses import replace

import numpy as np

from phonate.console import warn
from phonate.recordings import roles
from phonate.recordings.roles import Role, is_named, role_of
from phonate.recordings.table import NUMBER
from phonate_trainer.readers.file_contents import FileContents
from phonate_trainer.readers.options import ReadOptions, exact_rate
from phonate_trainer.readers.tables.blocks import Blocks
from phonate_trainer.readers.tables.column_kinds import HELD_ROWS, runs_of
from phonate_trainer.readers.tables.columns import Column, asked_column, matching, with_rows
from phonate_trainer.readers.tables.header import Header, numbers_only, read_header
from phonate_trainer.readers.tables.json_header import read_json_header
from phonate_trainer.readers.tables.label_columns import is_label_name
from phonate_trainer.readers.tables.multirate import is_multirate
from phonate_trainer.readers.tables.row_kinds import SUMMARY
from phonate_trainer.readers.tables.text_table import Sheet
from phonate_trainer.readers.tables.to_recording import from_columns

CODED_NAME = "|".join(
    [roles.TRIAL_NAME, roles.FILLER_NAME, roles.VALID_NAME, roles.MARKER_DETAIL_NAME]
)
COMMENT_MARK = re.compile(r"(?:^|,?\s+)(?:#(?:\*|-?\d+(?=\s))|#(?!\d)|^#|^//)\s*")
"""LabChart follows its # with the channel that the comment is about, or a star for all."""


def read(sheet: Sheet, options: ReadOptions) -> FileContents:
    header = _header(sheet)
    blank, names = header.columns, [column.name for column in header.columns]
    asked, forced = (
        {column.place for name in each if name for column in matching(name, blank)}
        for each in ((options.label_column, options.trial_column), options.signals)
    )
    numeric, texts, times = [], [], []
    for i, name in enumerate(names):
        keeps_time = blank[i].is_clock or is_named(roles.COUNTER_NAME, name)
        if i in asked or is_label_name(name) or is_named(CODED_NAME, name):
            texts.append(i)
        elif sheet.holds_times(i) or (keeps_time and sheet.is_text(i)):
            times.append(i)
        elif role_of(name) is Role.HOUSEKEEPING and not numbers_only(names) and i not in forced:
            if keeps_time:
                numeric += [i] * any(map(NUMBER.fullmatch, sheet.cells(i)))
            elif len(sheet.cells(i)) < 0.9 * len(sheet.head):  # It may have rows of its own.
                texts.append(i)
        else:
            (texts if sheet.is_text(i) or not sheet.cells(i) else numeric).append(i)
    blocks = Blocks(sheet, header, _header)
    sheet = replace(sheet, width=len(blank))
    loaded = sheet.load(numeric, texts, times, is_multirate(blank), blocks.add)
    blank = [*blank, *[Column(len(blank))] * (len(blank) in loaded)]
    columns = [
        _as_comments(replace(c, values=own.values, words=own.words, unit=own.unit or c.unit))
        if (own := loaded.get(c.place))
        else c
        for c in blank
    ]
    if numbers_only(names):
        columns, options = _by_position(columns, options)
    file = sheet.table.path.name
    stated_hz = exact_rate(header.rate_hz) if header.rate_hz else None
    columns = blocks.joined(columns, options.rate or stated_hz)
    return from_columns(file, _without_totals(file, columns), options, stated_hz, is_logged=True)


def _header(sheet: Sheet) -> Header:
    return read_json_header(sheet) or read_header(sheet)


def _as_comments(column: Column) -> Column:
    """Without the marks that set comments off. Several on one row become lines of one cell."""
    if not column.words or not all(COMMENT_MARK.match(word) for word in column.words if word):
        return column
    if column.name and not is_named(r"comments?( text)?|cmt text|notes?|remarks?", column.name):
        return column
    words = ["\n".join(filter(None, COMMENT_MARK.split(word))) for word in column.words]
    distinct, places = np.unique(np.array(words, object), return_inverse=True)
    return replace(column, values=places[column.numbers], words=distinct.tolist())


def _by_position(columns: list[Column], options: ReadOptions) -> tuple[list[Column], ReadOptions]:
    """Forget the names, once they have served to find the column that was asked for."""
    label = asked_column("", options.label_column, columns, optional=True)
    options = replace(options, label_column=str(label.place + 1)) if label else options
    return [replace(column, name="") for column in columns], options


def _without_totals(file: str, columns: list[Column]) -> list[Column]:
    """Leave out rows that sum up the others, as their values or their labels show."""
    read = [column for column in columns if column.values is not None]
    rows = len(read[0].numbers)
    keep = np.ones(rows, bool)
    for column in read:
        levels, lengths = runs_of(column.numbers)
        if not column.words or lengths.max() < HELD_ROWS:
            continue
        uses, ends = np.bincount(column.numbers), np.cumsum(lengths)
        dense = "" not in column.words or uses[column.words.index("")] < rows / 2
        # In any language, a label that only the last rows have is no trial's.
        closing = np.logical_and.accumulate(uses[levels][::-1] == 1)[::-1]
        for run in np.flatnonzero(lengths == 1):
            summary = SUMMARY.fullmatch(column.words[levels[run]])
            keep[ends[run] - 1] &= not (
                summary or closing[run] if dense else summary and closing[run]
            )
    sums = [(c.numbers[-1], np.nansum(c.numbers[:-1])) for c in read if not c.words]
    totals = sum(last != 0 and np.isclose(last, rest, rtol=1e-6, atol=0) for last, rest in sums)
    if rows > HELD_ROWS and totals > 1:
        keep[-1] = False
    firsts = [c.numbers[0] for c in read if not c.words and np.isfinite(c.numbers[0])]
    keep[0] &= not (rows > HELD_ROWS and {*firsts} == {rows - 1})  # It counts the others.
    if keep.all():
        return columns
    warn(f"{file}: {np.sum(~keep)} row(s), such as a total, are no samples and are left out.")
    return with_rows(columns, keep)
