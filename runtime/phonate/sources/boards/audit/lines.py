"""Lines of text, each taken as one packet."""

import re
from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.sources.boards.audit.tally import Flaw, Tally, shown
from phonate.sources.links.port import Port

LINE = re.compile(rb"([^\r\n]+)[\r\n]")
PIECE = re.compile(rb"[^\r\n]{1,999}[\r\n]{0,9}")
LEAD_OFF = Flaw("a lead is off", "Attach the electrodes.", by_chance=False)
NOT_NUMBERS = Flaw(
    "not numbers",
    "Have the sketch print nothing else once it has started. If it does not, suspect the link.",
    by_chance=False,
)
COLUMNS = Flaw("other columns", "Print the same columns, with the same names, on every line.")
VALUE = Flaw(
    "a value that does not fit its column",
    "Check bits=, and print each column with the same number of decimals. If a counter is "
    "printed, it must rise by one.",
    by_chance=False,
)


class Replay(Port):
    """Gives the lines of a dump on a clock of its own, for a driver to learn their shape."""

    serial = False
    wrong_board = "Check the kind of board, and the baud rate at which it was captured."

    def __init__(self, path: str, heard: bytes, rate_hz: float) -> None:
        super().__init__(path, baud=1)
        self._pieces, self._reads = PIECE.finditer(heard), 0
        self.read_into = self._read_into
        self.now_ns = lambda: round(self._reads / rate_hz * 1e9)

    def _read_into(self, buffer: Any) -> int:
        self._reads += 1
        piece = next((found[0] for found in self._pieces), b"")
        buffer[: len(piece)] = piece
        return len(piece)

    def check(self) -> None:
        pass


def audit_lines(heard: bytes, parser: Any, tally: Tally) -> None:
    """`parser` is a `phn_parser *` that knows the lines' shape. A banner is passed over."""
    shape = parser.lines.shape
    fields, names = ffi.new("phn_field[]", lib.PHN_LINE_FIELDS), ffi.new("uint32_t *")
    shaped: list[int] = []
    for found in LINE.finditer(heard):
        line, at = found[1], found.start()
        numbers = lib.phn_line_split(line, len(line), fields, names)
        if (numbers, names[0]) == (shape.fields, shape.names) and len(line) < lib.PHN_LINE_BYTES:
            shaped.append(at)
        elif shaped:
            flaw = LEAD_OFF if line == b"!" else COLUMNS if numbers else NOT_NUMBERS
            tally.reject(flaw, at, shown(line))
    if not shaped:
        return
    tally.sound = len(shaped)
    # A line may be held until the next bears it out, so only a shortfall that lasts is a refusal.
    short = np.arange(1, len(shaped) + 1) - tally.parse(parser, heard, shaped)
    lasting = np.minimum.accumulate(short[::-1])[::-1]
    for index in np.flatnonzero(np.diff(lasting, prepend=0)[:-1]):
        tally.reject(VALUE, at := shaped[index], shown(heard[at : at + 99].splitlines()[0]))
        tally.sound -= 1
