"""Which rows of a text table are samples, and which are its header, remarks or totals."""

import math
import re
from collections.abc import Sequence

import numpy as np

from phonate.recordings.roles import Role, role_of
from phonate.recordings.table import MISSING, NUMBER, plain_number
from phonate_trainer.readers.clocks.time_formats import parse_time
from phonate_trainer.readers.metadata import is_rate_name

FEWEST_SAMPLES = 3
FEWEST_TO_COMPARE = 16
# Separators, brackets and units: such a column is refused by its line, not passed over as text.
MEANT_AS_NUMBER = re.compile(r"\(?[-+\u2212]?\d[\d.,'\s]*\)?-?([uµμm]?V)?")
SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?e?|sum(me|a)?|mean|average|avg|median|(min|max)(imum)?|count"
    r"|std?(\.? ?dev)?|sd|gesamt|mittelwert|moyenne|promedio|итого|合計|合计|平均)\W*",
    re.IGNORECASE,
)
KEY = re.compile(r"[#%](?!#|N/A|[A-Z/0]+[!?]).*|.*[^\W\d].*[:=]")
"""The first cell of a comment or a setting. A spreadsheet's errors, such as #REF!, are neither."""
HEADING = re.compile(
    r"(?i).*(gain|offset|scal|range|resol|factor|calib|imped|freq|filter|chan|name|label|min|max).*"
)
"""The first cell of a row that gives each channel a number."""

Cells = list[str]


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or MEANT_AS_NUMBER.fullmatch(cell))


def is_key(cell: str) -> bool:
    return bool(KEY.fullmatch(cell)) or cell.startswith("## ") or is_rate_name(cell)


def first_sample(rows: list[Cells], typical: list[Cells]) -> int:
    """Where the header ends: at the first of several rows with no words where numbers belong.

    One row of numbers among the header's, such as the values of some settings, does not end it.
    """
    numeric = [i for i, cell in enumerate(typical[-1]) if is_number(cell)]
    timed = ":" in typical[-1][0] and not math.isnan(parse_time(typical[-1][0]))
    first, samples = None, 0
    for at, cells in enumerate(rows):
        own = [cells[i] for i in numeric if i < len(cells) and cells[i]]
        words = [c for c in own if not is_number(c) and c.casefold() not in MISSING]
        is_keyed = cells[0] in words or is_key(cells[0])
        if 2 * (len(own) - len(words)) > len(numeric) and not is_keyed:
            first, samples = at if first is None else first, samples + 1
            if samples == FEWEST_SAMPLES:
                break
        elif first is not None:
            if len(words) > 1 and 2 * len(words) > len(numeric) and cells not in rows[:first]:
                first, samples = None, 0
        # An event, or another sensor's reading, may come before the first sample.
        elif not words and len(cells) >= len(typical[-1]) > 1 and _is_stamp(cells[0], timed):
            first = at
    return rows.index(typical[0]) if first is None else first


def _is_stamp(cell: str, spelt_out: bool) -> bool:
    return not math.isnan(parse_time(cell)) if spelt_out else "." in cell and is_number(cell)


def holds_settings(cells: Cells, samples: Sequence[Cells]) -> bool:
    """Whether its numbers are lengths, rates or gains: none is like the `samples` below it."""
    own = {i: plain_number(cell) for i, cell in enumerate(cells) if NUMBER.fullmatch(cell)}
    are_whole = all(number.is_integer() for number in own.values())
    are_equal = len(own) > len({*own.values()}) == 1
    if not (own and (are_whole or are_equal) and (min(own.values()) > 0 or counts_up(cells))):
        return False
    for i, number in own.items():
        column = (row[i] for row in samples if i < len(row))
        below = np.array([plain_number(cell) for cell in column if NUMBER.fullmatch(cell)])
        if len(below) < FEWEST_TO_COMPARE:
            return False
        is_far = abs(number - np.median(below)) > (1.5 if are_equal else 4) * np.ptp(below) > 0
        is_round = len(own) > 1 and cells[i].isdecimal() and np.mean(below % 1 == 0) < 0.05
        if not (is_far or is_round or (are_equal and not np.ptp(below) and number != below[0])):
            return False
    return True


def has_lost_its_time(cells: Cells, samples: Sequence[Cells]) -> bool:
    """Whether the header's last row is a sample, but for a first cell that is no number."""
    pairs = zip(cells[1:], samples[-1][1:], strict=False)
    first, rest = cells[0], [cell for cell, below in pairs if is_number(cell) and is_number(below)]
    if is_key(first) or HEADING.fullmatch(first) or role_of(first) is not Role.SIGNAL:
        return False
    return (
        is_number(samples[-1][0])
        and len(rest) == sum(map(is_number, samples[-1][1:])) > 0
        and not (first.isalpha() and len(rest) > len({*rest}) == 1)
        and not (counts_up(cells) or holds_settings(cells, samples))
    )


def is_remark(cells: Cells, numeric: Sequence[int]) -> bool:
    """It has words where numbers belong: a total's name, or nothing but words."""
    own = [cells[i] for i in numeric if i < len(cells) and cells[i].casefold() not in MISSING]
    words = [c for c in own if not is_number(c) and re.search(r"[^\W\d]{2}|^[-=]{3}", c)]
    if len(cells) <= max(numeric, default=0):
        return bool(words) or not any(map(is_number, cells))
    return bool(words) and (len(words) == len(own) > 1 or any(map(SUMMARY.fullmatch, words)))


def counts_up(cells: Cells) -> bool:
    """A header that numbers its columns, as pandas writes by default."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    if len(numbers) > 4:  # So many do not count up by chance, from any start and in any spelling.
        return all(np.diff([*map(plain_number, numbers)]) == 1)
    return len(numbers) > 1 and any(
        numbers == [str(n + start) for n in range(len(numbers))] for start in (0, 1)
    )


def wording(cells: Cells) -> frozenset[str]:
    """What a row of the header keeps when it comes again, above the next block of samples."""
    texts = (re.sub(r"[\d\s.,]", "", cell) for cell in cells if not is_number(cell))
    return frozenset(text for text in texts if any(map(str.isalpha, text)))
