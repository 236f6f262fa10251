"""What a board prints when its port opens: a banner perhaps, then lines of one form at one rate."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from phonate._native import ffi, lib
from phonate.sources.boards.amplifier import MOST_BACKLOG_BYTES, REORDER_S
from phonate.sources.clocks.rates import steady_rate
from phonate.sources.links.port import Port

LINE = re.compile(rb"([^\r\n]+)([\r\n])")
LEAST_LINES = 10
PAUSE_S = 0.25
MOST_RESTARTS = 3
LEAD_OFF = b"!"
"""What an AD8232 sketch prints in place of a sample while a lead is off."""
UNBROKEN_S = 0.8
"""Between such lines, a shorter stretch says too little of the rate."""
PARTS = 10
"""However its lines are shuffled, a counter rises from each such part of them to the next."""


class Number(NamedTuple):
    digits: int
    decimals: int

    @property
    def value(self) -> float:
        return self.digits / 10**self.decimals


@dataclass(frozen=True)
class Line:
    text: bytes
    names: tuple[str, ...]
    """One for each number, empty where it has none. Text that is not numbers has none at all."""
    names_hash: int
    numbers: tuple[Number, ...]
    ending: int
    offset: int
    arrived_s: float


class Printout:
    def __init__(self, port: Port, rate_hz: float) -> None:
        self._port, self._rate_hz = port, rate_hz
        self._fields: Any = ffi.new("phn_field[]", lib.PHN_LINE_FIELDS)
        self._hash: Any = ffi.new("uint32_t *")
        self._buffer = bytearray(port.read_bytes)
        self._restarts = 0
        self.order_field: int | None = None
        """The counter or time by which lines that came in datagrams are put back in order."""
        self._heard_s = self._opened_s = self._now_s()
        self._begin()

    def _begin(self) -> None:
        self.heard = bytearray()
        self._lines: list[Line] = []
        self._split = 0
        self._datagrams_ended: list[bool] = []
        self._forms: Counter[tuple[str, ...]] = Counter()
        self._first_s: dict[tuple[str, ...], float] = {}

    def _now_s(self) -> float:
        return self._port.now_ns() / 1e9

    @property
    def form(self) -> tuple[str, ...]:
        """The names in the commonest kind of line."""
        return self._forms.most_common(1)[0][0] if self._forms else ()

    @property
    def samples(self) -> list[Line]:
        """The lines of that form, less any that stand alone in the banner."""
        form, lines = self.form, self._lines
        sound = bytes(bool(form) and line.names == form for line in lines)
        first = sound.find(b"\1\1\1")
        found = [line for line in lines[first:] if line.names == form] if first >= 0 else []
        if self.order_field is None or self.order_field >= len(form):
            return found
        return in_sent_order(found, self.order_field) or found

    @property
    def backlog(self) -> bytes:
        """The samples, as the parser is to read them."""
        if self.order_field is None:
            text = bytes(self.heard[self.samples[0].offset :])
        else:
            text = b"".join(line.text + b"\n" for line in self.samples)
        if len(text) > lib.PHN_PARSER_BYTES - lib.PHN_MAX_WRITE:  # after a very long datagram
            text = text[-MOST_BACKLOG_BYTES:].partition(b"\n")[2]
        return text

    @property
    def lead_off(self) -> bool:
        return any(line.text == LEAD_OFF for line in self._lines)

    @property
    def forms_in_turn(self) -> list[tuple[str, ...]]:
        """The names in each of the lines that a sample is spread over; none if it takes one."""
        most = self._forms[self.form]
        forms = [form for form, count in self._forms.items() if count > 0.75 * most]
        lines = [line.names for line in self._lines if line.names in forms]
        alternate = sum(a != b for a, b in pairwise(lines)) > 0.75 * len(lines)
        return forms if most >= LEAST_LINES and alternate else []

    @property
    def only_numbers(self) -> bool:
        return len(self._lines) > 1 and all(line.names for line in self._lines[-3:])

    @property
    def splits_lines(self) -> bool:
        """Whether datagrams stop anywhere in a line, as a serial bridge's do. A board that sends
        whole lines ends all of its datagrams alike."""
        ended = self._datagrams_ended[len(self._datagrams_ended) // 4 :]  # less the banner
        return 0 < sum(ended) < len(ended) and sum(ended) < 0.9 * len(ended)

    def listen(self, seconds: float, patience_s: float) -> None:
        """Until samples have come for `seconds`, or the port has been open for `patience_s`."""
        while self._now_s() - self._opened_s < patience_s:
            count = self._forms[form := self.form]
            if count >= LEAST_LINES and self._heard_s - self._first_s[form] >= seconds:
                return
            if len(self.heard) > MOST_BACKLOG_BYTES:
                if count >= LEAST_LINES:
                    return
                self._begin()
            if self._read():
                continue
            if count >= max(LEAST_LINES, self._rate_hz) and self._now_s() - self._heard_s > seconds:
                return

    def await_stragglers(self, field: int, tick: float) -> None:
        """Listen on while a datagram that is missing among the latest may yet come."""
        for _ in range(lib.PHN_HELD_DATAGRAMS // 4):
            lines, since_s = self.samples, self._heard_s - REORDER_S
            first = next((n for n, line in enumerate(lines) if line.arrived_s >= since_s), 0)
            steps = np.diff([line.numbers[field].value for line in lines[max(first - 1, 0) :]])
            if not (steps > 1.5 * tick).any() or not self._read():
                return

    def _read(self) -> bool:
        if not (length := self._port.read_into(self._buffer)):
            self._port.check()
            return False
        self._take(self._buffer[:length], self._now_s())
        return True

    def _take(self, chunk: bytearray, now_s: float) -> None:
        pause_s, self._heard_s = now_s - self._heard_s, now_s
        # A pause that no lump makes up for is the board restarting; what came before is stale.
        lump = len(chunk) == len(self._buffer) or (
            len(LINE.findall(chunk)) > pause_s * self._rate_hz / 2
        )
        paused = pause_s > max(PAUSE_S, 4 / self._rate_hz)
        if self._lines and paused and not lump and self._restarts < MOST_RESTARTS:
            self._restarts += 1
            self._begin()
        self.heard += chunk
        if self._port.datagrams:
            self._datagrams_ended.append(ended := chunk[-1] in b"\r\n")
            self.heard += b"" if ended else b"\n"
        end = max(self.heard.rfind(b"\n"), self.heard.rfind(b"\r")) + 1
        for found in LINE.finditer(bytes(self.heard[self._split : end])):
            # The port may have opened in the middle of the first line.
            if (offset := self._split + found.start()) or self._port.datagrams:
                self._add(found[1], found[2][0], offset, now_s)
        self._split = end

    def _add(self, text: bytes, ending: int, offset: int, now_s: float) -> None:
        fields = list(
            self._fields[0 : lib.phn_line_split(text, len(text), self._fields, self._hash)]
        )
        names = tuple(text[f.name_at :][: f.name_bytes].decode(errors="replace") for f in fields)
        numbers = tuple(Number(field.digits, field.decimals) for field in fields)
        self._lines.append(Line(text, names, self._hash[0], numbers, ending, offset, now_s))
        if names:
            self._forms[names] += 1
            self._first_s.setdefault(names, now_s)

    def rate_hz(self) -> float | None:
        """Lines a second by the host's clock, garbled ones too; None if they came all at once."""
        first = self.samples[0].offset
        lines = [line for line in self._lines if line.offset >= first]
        if self.lead_off:  # those lines are shorter, and come at a rate of their own
            runs = groupby(lines, lambda line: line.text == LEAD_OFF)
            lines = max((list(run) for lead_off, run in runs if not lead_off), key=len)
            if lines[-1].arrived_s - lines[0].arrived_s < UNBROKEN_S:
                return None
        return steady_rate({line.arrived_s: n for n, line in enumerate(lines)})

    def rate_by_hz(self, field: int, tick: float) -> float | None:
        """The same by a column that rises `tick` a line, which counts lost lines too."""
        ticks, arrivals = 0.0, {}
        for before, line in pairwise(self.samples):
            step = line.numbers[field].value - before.numbers[field].value
            ticks += step / tick if step >= 0 else 1
            arrivals[line.arrived_s] = ticks
        return steady_rate(arrivals)


def in_sent_order(lines: list[Line], field: int) -> list[Line]:
    """Sorted by that column, each once; none if it could not be a counter or a time.

    This is for the lines that the format is learnt from. After them, csrc/wire does it.
    """
    values = np.array([line.numbers[field].value for line in lines])
    steps = np.diff(values)
    if len(values) < PARTS or not (steps > 0).any():
        return []
    positions = np.unwrap(values, period=np.ptp(values) + steps[steps > 0].min())
    if (np.diff([np.median(part) for part in np.array_split(positions, PARTS)]) <= 0).any():
        return []
    unique: dict[tuple[float, bytes], Line] = {}
    for position, line in zip(positions.round(6).tolist(), lines, strict=True):
        unique.setdefault((position, line.text), line)
    return [unique[key] for key in sorted(unique, key=lambda key: key[0])]
