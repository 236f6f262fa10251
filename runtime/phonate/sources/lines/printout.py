"""What a board prints when its port opens: a banner perhaps, then lines of one form at one rate."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from phonate._native import ffi, lib
from phonate.sources.port import Port

LINE = re.compile(rb"([^\r\n]+)([\r\n])")
MOST_BYTES = lib.PHN_PARSER_BYTES - 3 * lib.PHN_MAX_WRITE
"""All that is heard goes to the parser afterwards, so that no sample is spent on learning."""
LEAST_LINES = 10
PAUSE_S = 0.25
MOST_RESTARTS = 3


class Number(NamedTuple):
    digits: int
    decimals: int

    @property
    def value(self) -> float:
        return self.digits / 10**self.decimals


@dataclass(frozen=True)
class Line:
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
        self._restarts = 0
        self._heard_s = self._opened_s = self._now_s()
        self._begin()

    def _begin(self) -> None:
        self.heard = bytearray()
        self._lines: list[Line] = []
        self._split = 0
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
        return [line for line in lines[first:] if line.names == form] if first >= 0 else []

    def listen(self, seconds: float, patience_s: float) -> None:
        """Until samples have come for `seconds`, or the port has been open for `patience_s`."""
        buffer = bytearray(lib.PHN_MAX_WRITE)
        while self._now_s() - self._opened_s < patience_s:
            count = self._forms[form := self.form]
            if count >= LEAST_LINES and self._heard_s - self._first_s[form] >= seconds:
                return
            if len(self.heard) > MOST_BYTES:
                if count >= LEAST_LINES:
                    return
                self._begin()
            if length := self._port.read_into(buffer):
                self._take(buffer[:length], self._now_s())
                continue
            self._port.check()
            if count >= max(LEAST_LINES, self._rate_hz) and self._now_s() - self._heard_s > seconds:
                return

    def _take(self, chunk: bytearray, now_s: float) -> None:
        pause_s, self._heard_s = now_s - self._heard_s, now_s
        # A pause that no lump makes up for is the board restarting; what came before is stale.
        lump = len(chunk) == lib.PHN_MAX_WRITE or (
            len(LINE.findall(chunk)) > pause_s * self._rate_hz / 2
        )
        paused = pause_s > max(PAUSE_S, 4 / self._rate_hz)
        if self._lines and paused and not lump and self._restarts < MOST_RESTARTS:
            self._restarts += 1
            self._begin()
        self.heard += chunk
        end = max(self.heard.rfind(b"\n"), self.heard.rfind(b"\r")) + 1
        for found in LINE.finditer(bytes(self.heard[self._split : end])):
            # The port may have opened in the middle of the first line.
            if offset := self._split + found.start():
                self._add(found[1], found[2][0], offset, now_s)
        self._split = end

    def _add(self, text: bytes, ending: int, offset: int, now_s: float) -> None:
        fields = list(
            self._fields[0 : lib.phn_line_split(text, len(text), self._fields, self._hash)]
        )
        names = tuple(text[f.name_at :][: f.name_bytes].decode(errors="replace") for f in fields)
        numbers = tuple(Number(field.digits, field.decimals) for field in fields)
        self._lines.append(Line(names, self._hash[0], numbers, ending, offset, now_s))
        if names:
            self._forms[names] += 1
            self._first_s.setdefault(names, now_s)

    def rate_hz(self) -> float | None:
        """Lines a second by the host's clock, garbled ones too; None if they came all at once."""
        first = self.samples[0].offset
        times_s = [line.arrived_s for line in self._lines if line.offset >= first]
        return steady_rate(list({time_s: n for n, time_s in enumerate(times_s)}.items()))

    def rate_by_hz(self, field: int, tick: float) -> float | None:
        """The same by a column that rises `tick` a line, which counts lost lines too."""
        ticks, arrivals = 0.0, {}
        for before, line in pairwise(self.samples):
            step = line.numbers[field].value - before.numbers[field].value
            ticks += step / tick if step >= 0 else 1
            arrivals[line.arrived_s] = ticks
        return steady_rate(list(arrivals.items()))


def steady_rate(arrivals: list[tuple[float, float]]) -> float | None:
    """The slope of counts against the times of their arrival.

    A link can delay a line but never hasten it, so the true clock touches the points from above:
    it is the edge of their convex hull that spans the middle.
    """
    hull: list[tuple[float, float]] = []
    for time_s, count in arrivals:
        while len(hull) > 1:
            (first_s, first), (second_s, second) = hull[-2:]
            if (second - first) * (time_s - first_s) > (count - first) * (second_s - first_s):
                break
            hull.pop()
        hull.append((time_s, count))
    if hull[-1][0] - hull[0][0] < PAUSE_S:
        return None
    middle_s = (hull[0][0] + hull[-1][0]) / 2
    return next((b - a) / (b_s - a_s) for (a_s, a), (b_s, b) in pairwise(hull) if b_s > middle_s)
