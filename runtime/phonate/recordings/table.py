"""Delimited text as spreadsheets and people write it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.text import read_lines

TABLE_LIMIT_BYTES = 32 << 20
MISSING = {"", "n/a", "na", "nan", "null", "none", "#n/a"}
HEAD_LINES = 200
LONGEST_PREAMBLE = 5000
"""In lines. Some programs describe each of a hundred channels in several."""
NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
PROSE = re.compile(r'[#%]|\s*"?[^\W\d][\w ()/]*"?[:=]\s')
MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ")
"""What the Arduino serial monitor puts before each line."""
LONG_SEPARATOR = re.compile(r" *(?:[,;|] *\t+|\t+[,;|]\t*|\|\||::)")

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    rows: Iterator[Row]
    """Read as they are asked for; blank rows are skipped and cells are trimmed."""
    lines: Sequence[str] = ()
    """The first lines as written: any preamble, and some rows after it."""
    _marks: dict[str, str] = field(default_factory=dict)
    """The first number seen with a point, and the first with a comma."""

    @classmethod
    def open(
        cls, path: Path, encoding: str | None = None, limit_bytes: int = TABLE_LIMIT_BYTES
    ) -> "Table":
        cure = "Save it as UTF-8, or name the encoding, as in --encoding cp1252."
        lines = read_lines(path, limit_bytes, RecordingError, encoding, cure)
        head = list(islice(lines, HEAD_LINES))
        while len(head) < LONGEST_PREAMBLE and _is_prose(head[-HEAD_LINES // 2 :]):
            if not (more := list(islice(lines, HEAD_LINES // 2))):
                break
            head += more
        lines, body = chain(head, lines), head[-HEAD_LINES:]
        delimiter = _delimiter(body)
        if separator := _long_separator(body):
            delimiter = "|" if "::" in separator else separator.strip()[0]
            lines = (line.replace(separator, delimiter) for line in lines)
        elif 2 * sum(bool(MONITOR_STAMP.match(line)) for line in body) > len(body):
            delimiter = _delimiter([MONITOR_STAMP.sub("", line) for line in body])
            lines = (MONITOR_STAMP.sub(rf"\1{delimiter}", line) for line in lines)
        return cls(path, delimiter, _rows(path, lines, delimiter), head)

    def header(self, wanted: Collection[str]) -> list[str] | None:
        """Skip titles, up to the row with one of the `wanted` names; return it in lower case."""
        for _, cells in islice(self.rows, HEAD_LINES):
            names = [" ".join(cell.casefold().split()) for cell in cells]
            if any(name in wanted for name in names):
                if twice := [name for name, n in Counter(names).items() if name and n > 1]:
                    raise RecordingError(f"{self.path} has two columns '{twice[0]}'. Rename one.")
                return names
        return None

    def records(self, names: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """The remaining rows, by column name."""
        for line, cells in self.rows:
            if any(cells[len(names) :]):
                raise self.fault(
                    line,
                    f"{len(cells)} cells under {len(names)} column names. "
                    f"Put quotes around cells that contain {self.delimiter!r}.",
                )
            if [cell.casefold() for cell in cells] != names:  # Joined files repeat the header.
                yield line, dict(zip(names, cells + [""] * len(names), strict=False))

    def number(self, line: int, cell: str) -> float:
        """The cell's value, written with a decimal point or comma; NaN if it is missing."""
        if cell.casefold() in MISSING:
            return math.nan
        if not NUMBER.fullmatch(cell):
            raise self.fault(
                line,
                f"'{cell[:40]}' is not a number. Write it in plain digits, without "
                "a unit or thousands separators.",
            )
        if self.delimiter == "," and GROUPED.fullmatch(cell):
            raise self.fault(
                line, f"the comma in '{cell}' may mark thousands or decimals. Use a decimal point."
            )
        if mark := "," if "," in cell else "." if "." in cell else "":
            self._marks.setdefault(mark, cell)
            if len(self._marks) > 1:
                raise self.fault(
                    line,
                    f"'{self._marks['.']}' and '{self._marks[',']}' are both in this file, so one "
                    "mark may separate thousands. Use one decimal mark and no separators.",
                )
        return plain_number(cell)

    def numbers(self, rows: Sequence[Row], columns: Sequence[int]) -> NDArray[np.float64]:
        """These columns of these rows, as `number` reads them, but faster."""
        cells = [[row[column] for column in columns] for _, row in rows]
        # Until the decimal mark is known to be a point, each cell needs a look.
        if "," not in self._marks and ("." in self._marks or self.delimiter == ","):
            with suppress(ValueError):
                return np.array(cells, np.float64)
        lines = (line for line, _ in rows)
        return np.array(
            [[self.number(n, c) for c in row] for n, row in zip(lines, cells, strict=True)]
        )

    def fault(self, line: int, message: str) -> RecordingError:
        return RecordingError(f"{self.path}, line {line}: {message}")


def plain_number(cell: str) -> float:
    """The value of a cell that matches NUMBER."""
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def _is_prose(lines: list[str]) -> bool:
    """Whether many of them are comments, or settings such as "Gain: 300"."""
    return 4 * sum(bool(PROSE.match(line)) for line in lines) > len(lines)


def _tabular(head: list[str]) -> list[str]:
    """The lines that show the delimiter: no comments or settings, and no quoted text."""
    lines = [re.sub(r'"[^"]*"', "_", line).lstrip().rstrip("\n ") for line in head]
    for aside in (re.compile("$|[%#]"), PROSE):
        lines = [line for line in lines if not aside.match(line)] or lines
    return lines


def _long_separator(head: list[str]) -> str | None:
    """One of several characters, as in "1,<tab>1.77", if most lines have no other."""
    lines = _tabular(head)
    found = Counter(separator for line in lines for separator in LONG_SEPARATOR.findall(line))
    for separator, _ in found.most_common(1):
        rests = (line.replace(separator, "") for line in lines if separator in line)
        if 2 * sum(not {*"\t|"} & {*rest.strip()} for rest in rests) >= len(lines):
            return str(separator)
    return None


def _delimiter(head: list[str]) -> str:
    """The delimiter on most lines. Commas lose a tie, since they may be decimal marks."""
    lines = _tabular(head)
    found = {mark: sum(mark in line for line in lines) for mark in "\t;|,"}
    most = max(found.values())
    if not most:
        spaced = any(" " in line and all(map(NUMBER.fullmatch, line.split())) for line in lines)
        return " " if spaced else "\t"
    return next(mark for mark, count in found.items() if count >= min(most, 0.75 * len(lines)))


def _rows(path: Path, lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    # A Mac writes an accent as a letter of its own, so equal words would differ.
    reader = csv.reader(
        (normalize("NFC", line) for line in lines), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any("\n" in c and delimiter in c for c in cells):
                raise csv.Error  # An open quote has swallowed the rows below it.
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise RecordingError(
            f"{path}, line {line}: a quote is never closed, or a cell is too long. Correct it."
        ) from None
