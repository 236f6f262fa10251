"""A file that holds several blocks of samples, each under a header of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from phonate_trainer.readers.metadata import is_unit
from phonate_trainer.readers.options import scaled_unit
from phonate_trainer.readers.tables.column_kinds import Kind, kind_of
from phonate_trainer.readers.tables.columns import Column
from phonate_trainer.readers.tables.header import Header
from phonate_trainer.readers.tables.text_table import Sheet


@dataclass
class Blocks:
    sheet: Sheet
    header: Header
    """The first block's, whose units the others are brought to."""
    read_header: Callable[[Sheet], Header]
    later: dict[int, Header] = field(default_factory=dict)
    """By their first rows. The first header, merely printed again, starts no block."""

    def add(self, row: int, sheet: Sheet) -> None:
        if not self.later and all(cells in self.sheet.above for cells in sheet.above):
            return
        own, first = self.read_header(sheet), self.header
        names, wanted = ([c.name for c in h.columns if c.name] for h in (own, first))
        if names and [*map(str.casefold, names)] != [*map(str.casefold, wanted)]:
            change = f"the columns {', '.join(names[:8])}, not {', '.join(wanted[:8])}"
        elif own.rate_hz and first.rate_hz and not math.isclose(own.rate_hz, first.rate_hz):
            change = f"a rate of {own.rate_hz:g} Hz, not {first.rate_hz:g} Hz"
        else:
            if names or own.rate_hz or any(column.unit for column in own.columns):
                self.later[row] = own
            return
        raise sheet.table.fault(
            sheet.head[0][0], f"a block starts here with {change}. Give it a file of its own."
        )

    def joined(self, columns: list[Column], rate_hz: Fraction | None) -> list[Column]:
        """All in the first block's units, and with a clock that shows where each block starts."""
        if not self.later:
            return columns
        read = [column for column in columns if column.values is not None and not column.words]
        lengths = np.diff([0, *self.later, len(read[0].numbers)])
        for column in (c for c in read if is_unit(c.unit) and c.place < len(self.header.columns)):
            units = [header.columns[column.place].unit for header in self.later.values()]
            sizes = [
                scaled_unit(u if is_unit(u) else column.unit)[1] for u in (column.unit, *units)
            ]
            scaled = column.numbers * np.repeat(sizes, lengths) / sizes[0]
            columns[column.place] = replace(column, values=scaled)
        if not rate_hz or any(c.is_clock or kind_of(c.numbers) is Kind.CLOCK for c in read):
            return columns
        times_s = np.concatenate([np.arange(length) / float(rate_hz) for length in lengths])
        return [*columns, Column(len(columns), "time", "s", times_s)]
