"""A table with a row for each sample: what stands above the numbers, and the numbers."""

import re
import sys
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.table import HEAD_LINES, MISSING, NUMBER, Row, Table

LIMIT_BYTES = 1 << 30
LIMIT_VALUES = 100_000_000
LIMIT_COLUMNS = 2048
CHUNK_CELLS = 1 << 16
# Separators, brackets and units: such a column is refused by its line, not passed over as text.
MEANT_AS_NUMBER = re.compile(r"\(?[-+\u2212]?\d[\d.,'\s]*\)?-?([uµμm]?V)?")


@dataclass(frozen=True)
class Sheet:
    table: Table
    above: list[list[str]]
    """Titles, comments and the header."""
    head: list[Row]
    """The first rows of samples."""
    width: int

    @classmethod
    def open(cls, path: Path, encoding: str | None) -> "Sheet":
        table = Table.open(path, encoding, LIMIT_BYTES)
        rows: list[Row] = []
        for line, cells in islice(table.rows, HEAD_LINES):
            if len(cells) > LIMIT_COLUMNS:
                raise table.fault(
                    line,
                    f"over {LIMIT_COLUMNS} columns. Transpose it, so that each sample has a row.",
                )
            rows.append((line, cells))
        numbers = [sum(map(_is_number, cells)) for _, cells in rows]
        if not any(numbers):
            raise RecordingError(
                f"{path} starts with no rows of numbers. Check that it is a recording."
            )
        # Later rows settle what a row of samples looks like, however many titles there are.
        usual = mode([count for count in reversed(numbers) if count])
        width = mode(
            [len(cells) for (_, cells), n in zip(rows, numbers, strict=True) if n == usual]
        )
        first = next(
            i
            for i, (_, cells) in enumerate(rows)
            if 2 * numbers[i] > usual
            or (2 * sum(c.casefold() in MISSING and c != "" for c in cells) > usual)
        )
        has_header = any(sum(map(bool, cells)) >= usual for _, cells in rows[:first])
        if not has_header and _counts_up(rows[first][1]) and len(rows) > first + 1:
            first += 1
        return cls(table, [cells for _, cells in rows[:first]], rows[first:], width)

    def cells(self, column: int) -> list[str]:
        """The first cells of a column that are not missing."""
        cells = (row[column] for _, row in self.head if column < len(row))
        return [cell for cell in cells if cell.casefold() not in MISSING]

    def is_text(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(map(_is_number, cells)) < len(cells)

    def load(
        self, numeric: Sequence[int], text: int | None = None
    ) -> tuple[NDArray[np.float64], list[str]]:
        """Read to the end: the `numeric` columns as an array, and one column as it is written."""
        values, texts = array("d"), list[str]()
        rows = self._rows(max(numeric) + 1)
        while chunk := list(islice(rows, CHUNK_CELLS // self.width + 1)):
            values.frombytes(self.table.numbers(chunk, numeric).tobytes())
            if text is not None:
                texts += [
                    sys.intern(cells[text]) if text < len(cells) else "" for _, cells in chunk
                ]
            if len(values) + len(texts) > LIMIT_VALUES:
                raise RecordingError(
                    f"{self.table.path} has more than {LIMIT_VALUES:,} values, the limit for text. "
                    "Split it, or export it as BDF."
                )
        return np.frombuffer(values).reshape(-1, len(numeric)), texts

    def _rows(self, needed: int) -> Iterator[Row]:
        width = max([self.width, *map(len, self.above[-1:])])
        short = None
        for line, cells in chain(self.head, self.table.rows):
            if cells in self.above or (
                cells[0].startswith(("%", "#")) and not any(map(_is_number, cells))
            ):
                continue
            if short or any(cells[width:]):
                line, count = short or (line, len(cells))
                raise self.table.fault(
                    line,
                    f"{count} cells, where other rows have {self.width}. Correct the row.",
                )
            if len(cells) < needed:
                short = line, len(cells)
            else:
                yield line, cells
        if short:
            warn(f"{self.table.path} is truncated: line {short[0]}, its last, is left out.")


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or MEANT_AS_NUMBER.fullmatch(cell))


def _counts_up(cells: list[str]) -> bool:
    """A header that numbers its columns, as pandas writes by default."""
    numbers = [cell for cell in cells if _is_number(cell)]
    return len(numbers) > 1 and any(
        numbers == [str(n + start) for n in range(len(numbers))] for start in (0, 1)
    )
