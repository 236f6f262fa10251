"""Lines for a serial plotter, such as "chin:512,throat:498", as a header and rows of numbers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from phonate.recordings.table import HEAD_LINES, Row, Table

TAG = re.compile(r"([^\W\d]\w*): ?(-?\d+(?:\.\d+)?)")
TAGGED = re.compile(rf"(?:>?{TAG.pattern} *)+")


def without_tags(table: Table) -> Table:
    """Any other table is left as it is."""
    head = list(islice(table.rows, HEAD_LINES))
    rows = chain(head, table.rows)
    tagged = [" ".join(cells) for _, cells in head if all(map(TAGGED.fullmatch, cells))]
    if 2 * len(tagged) <= len(head):
        return replace(table, rows=rows)
    uses = Counter(name for line in tagged for name, _ in TAG.findall(line))
    names = [name for name, count in uses.items() if 2 * count > max(uses.values())]
    return replace(table, rows=chain([(0, names)], _samples(rows, names)))


def _samples(rows: Iterator[Row], names: list[str]) -> Iterator[Row]:
    """A sample may take a line for each of its values. It ends when a name comes again."""
    first, sample = 0, dict[str, str]()
    for line, cells in rows:
        tags = {name: value for name, value in TAG.findall(" ".join(cells)) if name in names}
        if tags.keys() & sample:
            yield first, [sample.get(name, "") for name in names]
            sample = {}
        first, sample = first if sample else line, sample | tags
    yield first, [sample.get(name, "") for name in names]
