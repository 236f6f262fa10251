"""The columns of a table, from text or from an array, and the ways of naming one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phonate.console import suggest
from phonate.errors import RecordingError
from phonate.recordings.roles import CLOCK_NAME, is_named
from phonate.recordings.table import NUMBER, plain_number
from phonate_trainer.readers.clocks.time_formats import seconds_in, unit_in
from phonate_trainer.readers.metadata import split_unit
from phonate_trainer.readers.tables.column_kinds import is_lively

MEASURED = re.compile(r"(?:x|.*time.*?) ?[(\[](\w+)[)\]][ .]?\d*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    place: int
    """From 0, though users count from 1."""
    name: str = ""
    unit: str = ""
    values: NDArray | None = None
    """A number for each row, or a place in `words`. None if the column was not worth reading."""
    words: Sequence[str] | None = None
    rate_hz: float | None = None
    """If the header states one for this column."""
    auxiliary: bool = False
    """Whether the header says that it is no electrode."""

    @property
    def title(self) -> str:
        return self.name or f"column {self.place + 1}"

    @property
    def numbers(self) -> NDArray:
        assert self.values is not None
        return self.values

    @property
    def filled(self) -> NDArray[np.bool_]:
        """The rows in which it holds something other than a blank, 0 or false."""
        if self.words is None:
            return np.nan_to_num(self.numbers) != 0
        return np.array([word.lower() not in ("", "0", "false") for word in self.words])[
            self.numbers
        ]

    @property
    def time_unit(self) -> str | None:
        return "clock" if self.unit == "clock" else unit_in(self.unit) or unit_in(self.name)

    @property
    def is_clock(self) -> bool:
        """By its name, such as "time", or by a unit of time in brackets, as in "X [s]"."""
        measured = MEASURED.fullmatch(self.name)
        return is_named(CLOCK_NAME, self.name) or bool(measured and seconds_in(measured[1]))

    def answers_to(self, asked: str) -> bool:
        """By its name, with or without what stands in brackets, or as "column 3"."""
        spellings = self.title, f"{self.name} ({self.unit})", *re.split(r"[()\[\]]", self.name)
        name, unit = split_unit(asked)
        return _folded(name if unit and unit == self.unit else asked) in map(_folded, spellings)


def of_cells(place: int, name: str, indices: NDArray, words: Sequence[str]) -> Column:
    """A column of numbers if its cells allow, else one of words. 1, 1.0 and 1,00 are one code."""
    words = ["" if word.lower() == "n/a" or word in ("NaN", "nan") else word for word in words]
    codes = [plain_number(word) if NUMBER.fullmatch(word) else np.nan for word in words]
    if all(not word or not np.isnan(code) for word, code in zip(words, codes, strict=True)):
        return Column(place, name, values=np.array(codes)[indices])
    spelt = [w if np.isnan(code) else f"{code:.15g}" for w, code in zip(words, codes, strict=True)]
    distinct, places = np.unique(np.array(spelt, object), return_inverse=True)
    return Column(place, name, values=places[indices], words=distinct.tolist())


def matching(asked: str, columns: Sequence[Column]) -> list[Column]:
    """The columns of that name, and then the one at that position: 1 is the first, -1 the last."""
    exact = [column for column in columns if _folded(column.name) == _folded(asked)]
    found = exact or [column for column in columns if column.answers_to(asked)]
    if re.fullmatch(r"-?[1-9]\d{0,5}", asked) and abs(int(asked)) <= len(columns):
        found.append(columns[int(asked) - (int(asked) > 0)])
    return found


def asked_column(
    file: object, asked: str | None, columns: Sequence[Column], optional: bool = False
) -> Column | None:
    """Under a header of numbers, "2" is both a name and a position: take the one with codes."""
    if not asked:
        return None
    found = [column for column in matching(asked, columns) if column.values is not None]
    if not (found or optional):
        raise no_such_column(file, asked, columns)
    calm = [c for c in found if c.words or not is_lively(c.numbers[:4096])]
    # Beside an event table, a position may be meant for that.
    return next(iter(calm if optional else calm or found), None)


def with_rows(columns: Sequence[Column], rows: NDArray) -> list[Column]:
    return [c if c.values is None else replace(c, values=c.values[rows]) for c in columns]


class Stacked:
    """Columns side by side, without a second copy of them."""

    def __init__(self, columns: list[NDArray]) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, span: slice, /) -> NDArray:
        return np.column_stack([column[span] for column in self._columns])


def no_such_column(file: object, asked: str, columns: Sequence[Column]) -> RecordingError:
    names = [column.name for column in columns if column.name]
    choice = f"{suggest(asked, names)} Or give" if names else "Its columns have no names, so give"
    return RecordingError(
        f"{file} has no column '{asked}'. {choice} a position, from 1 to {len(columns)}."
    )


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())
