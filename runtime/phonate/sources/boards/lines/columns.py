"""What each column of a board's lines holds, judged from the first second of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from phonate.signals import RAILS_24_BIT
from phonate.sources.boards.lines.printout import Line

ANY_DECIMALS = 18
HEADROOM = 100
"""Decimals are given up until a signal this many times as wide as the one seen would fit."""
TICKS_PER_SECOND = (1, 1e3, 1e6)
DAMAGED = 0.05
"""The share of lines at either extreme that is put down to damage."""


@dataclass(frozen=True)
class Column:
    field: int
    name: str
    allowed_decimals: tuple[int, int]
    """The least and the most in a sound line."""
    decimals: int
    """The most that were seen."""
    low: float
    high: float
    tick: float
    """How much it rises with each line, if it does so steadily; else 0."""

    @classmethod
    def of(cls, lines: Sequence[Line], field: int) -> Self:
        values = np.array([line.numbers[field].value for line in lines])
        places = [line.numbers[field].decimals for line in lines]
        least, most = np.quantile(places, [DAMAGED, 1 - DAMAGED], method="nearest").tolist()
        low, high = np.quantile(values, [DAMAGED, 1 - DAMAGED]).tolist()
        steps, digit = np.diff(values), 10.0**-most
        usual = float(np.median(steps))
        steady = steps[(steps >= 0) & (abs(steps - usual) <= max(usual / 2, 1.5 * digit))]
        tick = float(steady.mean()) if len(steady) >= 0.85 * len(steps) else 0.0
        if not most and (steps == 1).mean() >= 0.85 and (steps == 0).sum() <= 1:
            tick = 1.0  # a counter, whose steps of two are losses
        allowed = (most, most) if least == most else (0, ANY_DECIMALS)
        return cls(field, lines[0].names[field], allowed, most, low, high, tick)

    @property
    def counts_lines(self) -> bool:
        return self.tick == 1 and not self.decimals

    def tells_time(self, rates_hz: Sequence[float]) -> bool:
        return any(
            abs(self.tick * rate_hz / ticks - 1) < 0.2
            for rate_hz in rates_hz
            for ticks in TICKS_PER_SECOND
        )

    @property
    def kept_decimals(self) -> int:
        """As many as a 24-bit count has room for."""
        reach = max(-self.low, self.high) + HEADROOM * (self.high - self.low)
        fitting = (n for n in range(self.decimals + 1) if reach * 10**n < RAILS_24_BIT[1])
        return max(fitting, default=0)

    def for_parser(self, decimals: int, limits: tuple[int, int]) -> tuple[int, ...]:
        """A `phn_column`."""
        return self.field, *self.allowed_decimals, decimals, *limits

    def as_clock(self) -> dict[str, object]:
        """Its part of a `phn_line_shape`. A time jitters, and Arduino's millis() skips values."""
        tick = self.tick * 10**self.decimals
        steps = (1, 1) if self.counts_lines else (0, round(max(1.5 * tick, tick + 2)))
        return {
            "clock": self.for_parser(self.decimals, (-(2**62), 2**62)),
            "tick_q8": max(1, round(256 * tick)),
            "least_step": steps[0],
            "most_step": steps[1],
        }


def clocks_among(columns: Sequence[Column], rates_hz: Sequence[float]) -> list[Column]:
    """The counters, then the times."""
    counters = [column for column in columns if column.counts_lines]
    return counters + [column for column in columns if column.tells_time(rates_hz)]
