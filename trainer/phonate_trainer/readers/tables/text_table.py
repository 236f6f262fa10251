"""A table with a row for each sample: what stands above the numbers, and the numbers."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice, takewhile
from pathlib import Path
from statistics import mode

import numpy as np

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate.recordings.table import HEAD_LINES, MISSING, NUMBER, PROSE, Row, Table
from phonate_trainer.readers.clocks.time_formats import parse_time
from phonate_trainer.readers.tables import row_kinds
from phonate_trainer.readers.tables.columns import Column, of_cells
from phonate_trainer.readers.tables.plotter_logs import without_tags
from phonate_trainer.readers.tables.row_kinds import SUMMARY, Cells, is_key, is_number, wording

LIMIT_BYTES = 1 << 30
LIMIT_VALUES = 100_000_000
LIMIT_COLUMNS = 2048
CHUNK_CELLS = 1 << 16
MOST_ROWS_OF_SETTINGS = 3
COMMENTED = re.compile(rf"(?P<number>{NUMBER.pattern})\s*(?P<comment>#.*)")

OnBlock = Callable[[int, "Sheet"], None]
"""Takes the number of samples so far, and the sheet with the header that follows them."""


@dataclass(frozen=True)
class Sheet:
    table: Table
    above: list[Cells]
    """Titles, comments and the header."""
    head: list[Row]
    """The first rows of samples."""
    width: int

    @classmethod
    def open(cls, path: Path, encoding: str | None) -> "Sheet":
        table = without_tags(Table.open(path, encoding, LIMIT_BYTES))
        rows: list[Row] = []
        for line, cells in islice(table.rows, len(table.lines)):
            if len(cells) > LIMIT_COLUMNS:
                raise table.fault(
                    line,
                    f"over {LIMIT_COLUMNS} columns. Transpose it, so that each sample has a row.",
                )
            rows.append((line, cells))
        numbers = [sum(map(is_number, cells)) for _, cells in rows]
        if not any(numbers):
            raise RecordingError(
                f"{path} starts with no rows of numbers. Check that it is a recording."
            )
        # Later rows settle what a row of samples looks like, however many titles there are.
        usual = mode([count for count in reversed(numbers) if count])
        typical = [cells for (_, cells), n in zip(rows, numbers, strict=True) if n == usual]
        first = row_kinds.first_sample([cells for _, cells in rows], typical)
        has_header = any(
            sum(map(bool, cells)) >= usual and not PROSE.match(f"{cells[0]} ")
            for _, cells in rows[:first]
        )
        if len(rows) > first + 1 and not has_header and row_kinds.counts_up(rows[first][1]):
            first += 1
        above, head = [cells for _, cells in rows[:first]], rows[first:]
        if above and row_kinds.has_lost_its_time(above[-1], typical):
            damaged, *rest = above.pop()
            head.insert(0, (line := rows[first - 1][0], ["", *rest]))
            warn(f"{path}, line {line}: '{damaged[:40]}' is damaged, and is read as an empty cell.")
        elif above:
            head = _without_settings(path, head)
        # A serial port is opened in the middle of a line.
        elif len(head) > 2 and len(head[0][1]) < len(head[1][1]) and numbers[0] < usual:
            note(f"{path}: line {head.pop(0)[0]} is incomplete, and is left out.")
        # A column may start late. Until it does, the rows are shorter.
        opening = head[: 1 if above and len(above[-1]) == len(head[0][1]) else 2]
        width = min(mode(map(len, typical)), max(len(cells) for _, cells in opening))
        return cls(table, above, head, width)

    def cells(self, column: int) -> list[str]:
        """The first cells of a column that are not missing."""
        cells = (row[column] for _, row in self.head if column < len(row))
        return [cell for cell in cells if cell.casefold() not in MISSING]

    def is_text(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(map(is_number, cells)) < len(cells)

    def holds_times(self, column: int) -> bool:
        cells = self.cells(column)
        return 2 * sum(":" in c and not math.isnan(parse_time(c)) for c in cells) > len(cells)

    def load(
        self,
        numeric: Sequence[int],
        texts: Sequence[int] = (),
        times: Sequence[int] = (),
        ragged: bool = False,
        on_block: OnBlock = lambda *_: None,
    ) -> dict[int, Column]:
        """Read these columns to the end: as numbers, as they are written, and as seconds.

        What rows hold past `width` is one more column. If `ragged`, it is ignored, and columns
        may end early.
        """
        values, indices, seconds = array("d"), array("i"), array("d")
        words: list[dict[str, int]] = [{} for _ in texts]
        tails: dict[int, str] = {}
        rows = self._samples(numeric, on_block)
        if ragged:
            rows = ((line, [*cells, *[""] * self.width]) for line, cells in rows)
        else:
            rows = self._of_one_width(rows, max(numeric, default=0) + 1, tails)
        count = 0
        while chunk := list(islice(rows, CHUNK_CELLS // self.width + 1)):
            values.frombytes(self.table.numbers(chunk, numeric).tobytes())
            count += len(chunk)
            for _, cells in chunk if texts or times else ():
                cells = cells + [""] * (self.width - len(cells))
                seconds.extend([parse_time(cells[i]) for i in times])
                for i, known in zip(texts, words, strict=True):
                    indices.append(known.setdefault(cells[i], len(known)))
            if len(values) + len(indices) + len(seconds) + len(tails) > LIMIT_VALUES:
                raise RecordingError(
                    f"{self.table.path} has more than {LIMIT_VALUES:,} values, the limit for text. "
                    "Split it, or export it as BDF."
                )
        if not (values or indices):
            raise RecordingError(f"{self.table.path} holds no samples. Copy or record it again.")
        columns = {}
        for at, i in enumerate(numeric):
            columns[i] = Column(i, values=np.frombuffer(values)[at :: len(numeric)])
        for at, i in enumerate(times):
            columns[i] = Column(i, unit="clock", values=np.frombuffer(seconds)[at :: len(times)])
        for at, i in enumerate(texts):
            own = np.frombuffer(indices, np.intc)[at :: len(texts)]
            columns[i] = of_cells(i, "", own, list(words[at]))
        if tails:
            own, known = np.zeros(count, np.intc), {"": 0}
            own[[*tails]] = [known.setdefault(tail, len(known)) for tail in tails.values()]
            columns[self.width] = of_cells(self.width, "", own, [*known])
        return columns

    def _samples(self, numeric: Sequence[int], on_block: OnBlock) -> Iterator[Row]:
        """The rows of samples. Between them may stand remarks, totals, or another header."""
        worded = {wording(cells) for cells in self.above} - {frozenset()}
        is_aside = self._aside_test(numeric, worded)
        count, remarks, between = 0, list[int](), list[Row]()
        for aside, rows in groupby(chain(self.head, self.table.rows), lambda row: is_aside(row[1])):
            if aside:
                between = [*rows]
                found = (wording(cells) for _, cells in between)
                if not any(a == b or len(a & b) > 1 for a in found for b in worded):
                    remarks += [line for line, cells in between if cells[0][:1] not in ("#", "%")]
                    between = []
                continue
            head = [*islice(rows, HEAD_LINES)]
            if between:
                head = _without_settings(self.table.path, head)
                on_block(count, replace(self, above=[cells for _, cells in between], head=head))
            for row in chain(head, rows):
                count += 1
                yield row
            between = []
        remarks += [line for line, cells in between if cells not in self.above]
        if remarks:
            warn(
                f"{self.table.path}: {len(remarks)} row(s) are no samples and are left out, "
                f"the first on line {remarks[0]}."
            )

    def _aside_test(
        self, numeric: Sequence[int], worded: set[frozenset[str]]
    ) -> Callable[[Cells], bool]:
        """A test for the rows that are no samples. Most rows need no close look."""
        needed = max(numeric, default=0) + 1
        probe = next((i for i in numeric if self.cells(i)), 0)
        above = {tuple(cells) for cells in self.above}
        labels_first = (self.is_text(0) and not self.holds_times(0)) or not self.cells(0)

        def is_aside(cells: Cells) -> bool:
            if tuple(cells) in above:
                return True
            is_plain = len(cells) >= needed and NUMBER.fullmatch(cells[probe])
            if is_plain and (labels_first or cells[0][:1].isdigit() or is_number(cells[0])):
                return False
            is_total = not labels_first and bool(SUMMARY.fullmatch(cells[0]))
            is_header = is_key(cells[0]) or wording(cells) in worded
            return is_header or is_total or row_kinds.is_remark(cells, numeric)

        return is_aside

    def _of_one_width(
        self, rows: Iterator[Row], needed: int, tails: dict[int, str]
    ) -> Iterator[Row]:
        """Only the last row may be short. A long one has its tail put in `tails`, by its place.

        The tail must be a comment, or a column that goes on to the end. Any other may be a sign
        that the row's cells have shifted.
        """
        joint = self.table.delimiter + " " * (self.table.delimiter in ",;")
        ends_in_text = self.is_text(self.width - 1)
        short: Row | None = None
        late: Row | None = None
        late_rows = 0
        for place, (line, cells) in enumerate(rows):
            if "#" in cells[-1] and (found := COMMENTED.fullmatch(cells[-1])):
                padding = [""] * (self.width - len(cells))
                cells = [*cells[:-1], found["number"], *padding, found["comment"]]
            tail = joint.join(filter(None, cells[self.width :])) if cells[self.width :] else ""
            if odd := short or (not tail and late):
                raise self._wrong_length(odd)
            if tail:
                tails[place] = cells[self.width] if is_number(cells[self.width]) else tail
                if late or (tail[0] != "#" and (ends_in_text or not wording([tail]))):
                    late, late_rows = late or (line, cells), late_rows + 1
            if len(cells) < needed:
                short = line, cells
            else:
                yield line, cells
        if late and late_rows < row_kinds.FEWEST_SAMPLES:
            raise self._wrong_length(late)
        if short:
            warn(f"{self.table.path} is truncated: line {short[0]}, its last, is left out.")

    def _wrong_length(self, row: Row) -> RecordingError:
        line, cells = row
        cure = ", or name its last column in the header" * (len(cells) > self.width)
        return self.table.fault(
            line, f"{len(cells)} cells, where other rows have {self.width}. Correct the row{cure}."
        )


def _without_settings(path: Path, head: list[Row]) -> list[Row]:
    """Rows of numbers may end the header, as BIOPAC's row of lengths does."""
    samples = [cells for _, cells in head[MOST_ROWS_OF_SETTINGS + 1 :]]
    odd = [*takewhile(lambda row: row_kinds.holds_settings(row[1], samples), head)]
    if len(odd) > MOST_ROWS_OF_SETTINGS:
        return head
    for line, _ in odd:
        note(f"{path}: line {line} is unlike the samples, so it is taken for part of the header.")
    return head[len(odd) :]
