"""What the rows above a table's samples say of its columns: their names, units and rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonate.recordings.roles import Role, is_named, role_of
from phonate.recordings.table import NUMBER
from phonate_trainer.readers.clocks.time_formats import SECOND, UNIT_WORDS
from phonate_trainer.readers.metadata import hertz, is_rate_name, is_unit, split_unit, stated_rates
from phonate_trainer.readers.tables.columns import Column
from phonate_trainer.readers.tables.row_kinds import Cells
from phonate_trainer.readers.tables.text_table import Sheet

OTHER_UNIT = re.compile(
    rf"-|{UNIT_WORDS['ms']}|{UNIT_WORDS['us']}|{SECOND}|counts|no_units|a\.?u\.?|m?g|n|n\.?m+|mm|deg(/s)?|m/s\S*|%",
    re.IGNORECASE,
)
SETTING = re.compile(
    r"[-+]?[\d.,]+(e[-+]?\d+)? ?([^\W\d]+(/\w+)?|%)?|[^:]+: ?[\d.]+", re.IGNORECASE
)
"""A cell such as "0.5 ms", "4000 samples" or "sensor mode: 40"."""
NAMES_KEY = r"(channel|column|signal) ?(title|name|label)?s?|names|labels"
UNITS_KEY = r"([xy] |physical )?unit ?(name|label)?s?"
UNITS_LISTED = re.compile(rf"(?:{UNITS_KEY}) ?[:=] ?(?P<units>.+)", re.I)
LIMITS = re.compile(r"(?i)\b(range|(full.?)scale|span|(top|bottom) ?(value)?|m(in|ax)(imum)?)\b")
AMOUNT = re.compile(r"\d ?.?V\b")
PLACEHOLDER = re.compile(
    r"[_.]*(col(umn)?|var|v|x|c|f|field|feature|unnamed)?[ _.:]*(?P<number>\d+([.,]\d+(e\+\d+)?)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    """Without their values."""
    rate_hz: float | None = None
    """A rate that is stated for the whole file."""


def read_header(sheet: Sheet) -> Header:
    titles, units, rates, amounts = _classified(sheet)
    names = titles[-1] if titles else []
    unnamed = [i for i in range(len(names), sheet.width) if names and sheet.cells(i)]
    is_quoted = any(line.startswith('"1"') for line in sheet.table.lines)
    # R numbers the rows, and gives that column no cell in the header.
    if unnamed == [len(names)] and sheet.cells(0)[:3] == [*"123"] and is_quoted:
        names, unnamed = ["", *names], []
    if any(not sheet.is_text(i) for i in unnamed) and not rates:
        raise sheet.table.fault(
            sheet.head[0][0],
            f"{sheet.width} cells under {len(names)} column names. Name every column; if the "
            "numbers have decimal commas, separate the cells with semicolons.",
        )
    width = len(names) if unnamed else max(sheet.width, len(names))
    names, units, rates = (_padded(row, width) for row in (names, units, rates))
    columns = []
    for i, title in enumerate(names):
        name, unit = split_unit(title, names)
        columns.append(Column(i, name, unit or _bare(units[i]), rate_hz=hertz(rates[i])))
    for upper in reversed(titles[:-1]):
        columns = _qualified(columns, _padded(upper, width))

    lines = [" ".join(filter(None, row)) for row in sheet.above]
    stated = {*stated_rates("\n".join(lines))} or _lone_numbers(lines)
    columns = _with_units(columns, _listed_units(columns, sheet))
    shared = {unit for line in lines for unit in _stated_units(line)}
    captions = [row[0] for row in sheet.above if not any(row[1:]) and row[:1] != names]
    shared = shared or {split_unit(c)[1] for c in captions if not re.search(r"\d", c)} - {""}
    shared = shared or {unit for c in columns for unit in _units_in(c, sheet)}
    if len(shared) == 1 and not any(is_unit(column.unit) for column in columns):
        columns = _with_units(columns, [*shared] * width)
    for row in (*(upper for upper in titles[:-1] if all(upper[1 : len(names)])), *amounts):
        columns = _with_units(columns, [split_unit(cell)[1] for cell in row])
    return Header(columns, stated.pop() if len(stated) == 1 else None)


def numbers_only(names: Sequence[str]) -> bool:
    """Whether a header only numbers its columns, as pandas, MATLAB, R and Excel do by default."""
    names = [name.lstrip("#% ") for name in names]
    if names[:1] == ["Unnamed: 0"] and names[1:2] != ["Unnamed: 1"]:  # An index, saved twice.
        names = names[1:]
    matches = [PLACEHOLDER.fullmatch(name) for name in names if name]
    numbers = [float(match["number"].replace(",", ".")) for match in matches if match]
    from_start = bool(numbers) and (numbers[0] < 2 or len(numbers) > 4)
    return len(numbers) == len(matches) and from_start and all(np.diff(numbers) == 1)


def all_alike(names: Sequence[str]) -> bool:
    """Whether the names differ only by a number or a letter, and so tell no column's purpose."""
    return len({re.sub(r"(?i)\d(e\+)?|\b[a-z]{1,2}\b|\W", "", name) for name in names if name}) < 2


def _classified(sheet: Sheet) -> tuple[list[Cells], Cells, Cells, list[Cells]]:
    """The rows of names, from the top down; the row of units; the row of rates; and the rows that
    give each channel an amount, such as its range, which shows its unit in passing.
    """
    numeric = [i for i in range(sheet.width) if sheet.cells(i) and not sheet.is_text(i)]
    dense = (i for i in range(sheet.width) if 2 * len(sheet.cells(i)) > len(sheet.head))
    filled = len({*numeric, *dense})
    titles: list[Cells] = []
    units: Cells = []
    rates: Cells = []
    amounts: list[Cells] = []
    for written in sheet.above:
        row = [written[0].lstrip("#% "), *written[1:]]
        if listed := UNITS_LISTED.fullmatch(row[0]):
            row = ["units:", *re.split(r"[,;] ?|(?<=V) (?=\S?V)", listed["units"]), *row[1:]]
        cells, key = [cell for cell in row if cell], row[0].rstrip(":= ")
        is_keyed = key != row[0] and len(cells) > 1
        values = ["", *row[1:]]
        if is_keyed:  # What follows a key belongs to the last numbers: the first may be a clock.
            values = row[1 : max(i for i, cell in enumerate(row) if cell) + 1]
            values = [""] * (max(numeric, default=0) + 1 - len(values)) + values
        under_names = bool(titles) and (bool(rates) or _spans(titles[-1], filled))
        if not cells or (row != written and stated_rates(row[0])):
            continue
        # One value alone is for the whole file, unless the file has only one name.
        is_for_each = len(cells) > 2 or (under_names and sum(map(bool, titles[-1])) == 1)
        if is_named(UNITS_KEY, key) and len(cells) > 1:
            units = values if is_for_each else units
        elif is_keyed and is_named(NAMES_KEY, key) and not NUMBER.fullmatch(cells[1]):
            titles.append(values)
        elif is_rate_name(key) and cells[1:] and all(map(SETTING.fullmatch, cells[1:])):
            if len(cells) > 2 and all(map(NUMBER.fullmatch, cells[1:])):
                rates = [cell and f"{cell} Hz" for cell in values]
        elif is_keyed or (LIMITS.search(key) and cells[1:] and re.match(r"\W*\d", cells[1])):
            if is_for_each and 2 * len(cells) > len(numeric):
                own = [f"{cell} {split_unit(key)[1]}" if cell else "" for cell in values]
                amounts.insert(0 if LIMITS.search(key) else len(amounts), own)
        elif len(row) > 1 and 2 * sum(bool(hertz(cell)) for cell in cells) > len(cells):
            rates = row
        elif _holds_units(cells) if under_names else len(cells) > 1 and all(map(is_unit, cells)):
            units = row
        elif under_names and _holds_settings(row, titles[-1]):
            amounts.append(row)
        elif len(cells) > 1 or len(row) >= filled:
            titles.append(row)
    while titles and not (rates or _spans(titles[-1], filled)):
        titles.pop()
    upper = [row for row in titles[:-1] if not _holds_settings(row, titles[-1])]
    return upper + titles[-1:], units, rates, amounts


def _with_units(columns: list[Column], units: Cells) -> list[Column]:
    """For those that have none yet. LabChart writes a star for none."""
    pairs = zip(columns, _padded(units, len(columns)), strict=True)
    return [replace(c, unit=c.unit.strip("*") or unit) for c, unit in pairs]


def _spans(row: Cells, filled: int) -> bool:
    """Whether it has a cell for most columns. pandas leaves its index without a name."""
    return 2 * (sum(map(bool, row)) + (len(row) >= filled and not row[0])) > filled


def _holds_units(cells: Cells) -> bool:
    bare = [*map(_bare, cells)]
    return 2 * sum(is_unit(c) or bool(OTHER_UNIT.fullmatch(c)) for c in bare) > len(bare) or any(
        is_unit(cell) and len(cell) > 1 for cell in bare
    )


def _holds_settings(row: Cells, names: Cells) -> bool:
    own = [cell for cell in row[: len(names)] if cell]
    settings = sum(bool(SETTING.fullmatch(cell)) for cell in own)
    return 2 * settings >= len(own) and settings > 0 and not numbers_only(row)


def _qualified(columns: list[Column], upper: Cells) -> list[Column]:
    """Tell repeated names apart by the row above, in which a sensor's name spans its columns."""
    names = [
        c.name for c in columns if c.name and role_of(c.name) is Role.SIGNAL and not c.is_clock
    ]
    if len(set(names)) == len(names):
        return columns
    qualified, title = [], ""
    for column, cell in zip(columns, upper, strict=True):
        title = cell or title
        group, unit = split_unit(title)
        if role_of(column.name) is Role.SIGNAL and not column.is_clock:
            name = f"{group} {column.name}".strip() if role_of(group) is Role.SIGNAL else group
            column = replace(column, name=name, unit=column.unit or unit)
        qualified.append(column)
    return qualified


def _listed_units(columns: list[Column], sheet: Sheet) -> Cells:
    """From a header that describes one channel after another."""
    lines = [" ".join(filter(None, row)) for row in sheet.above]
    for at, line in enumerate(lines):
        # BIOPAC writes "2 channels", and then a line with each one's name and a line with its unit.
        if count := re.fullmatch(r"(\d+) channels?", line):
            units = lines[at + 1 :][1 : 2 * int(count[1]) : 2]
            last = max(column.place for column in columns if sheet.cells(column.place))
            if any(map(is_unit, units)):
                return [""] * (last + 1 - len(units)) + units
    units = [""] * len(columns)
    electrodes = [c for c in columns if c.name and role_of(c.name) is Role.SIGNAL]
    for line in (line for line in lines if split_unit(line)[1] or _stated_units(line)):
        named = [c for c in electrodes if re.search(rf"(?<!\w){re.escape(c.name)}(?!\w)", line)]
        if len(named) == 1 < len(electrodes) and (LIMITS.search(line) or not AMOUNT.search(line)):
            units[named[0].place] = [*_stated_units(line), split_unit(line)[1]][0]
    return units if sum(map(bool, units)) > 1 else []


def _lone_numbers(lines: list[str]) -> set[float]:
    """Vicon gives the rate on a line of its own, under the name of a section."""
    named = lines[:1] == ["Devices"] and len(lines) > 1 and lines[1].isdecimal()
    return {float(lines[1])} if named else set()


def _stated_units(line: str) -> list[str]:
    found = re.findall(
        r"(?i)(?<!domain )\bunit(?:s| ?name)?[\s\"']*[:= ][\s\"']*([^\s\"',;]+)", line
    )
    return [unit for unit in found if is_unit(unit)]


def _units_in(column: Column, sheet: Sheet) -> set[str]:
    """Some loggers repeat the unit on every row."""
    cells = {*sheet.cells(column.place)} if is_named(UNITS_KEY, column.name) else set()
    return cells if all(map(is_unit, cells)) else set()


def _bare(unit: str) -> str:
    return re.sub(r"(?i)^units? ?[:=] ?", "", unit).strip("()[]")


def _padded(row: Cells, width: int) -> Cells:
    return [*row, *[""] * width][:width]
