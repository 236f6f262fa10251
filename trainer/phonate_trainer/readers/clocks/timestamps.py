"""The rate, the gaps and the wall clock, as time stamps show them."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonate_trainer.readers.clocks.time_formats import DAY_S
from phonate_trainer.readers.options import exact_rate

Positions = NDArray[np.int64]
"""The sample at which each row belongs; rising, from zero."""
Times = NDArray[np.float64]

CATCH_UP_S = 10
"""How long a host may take to work off a delay."""
LONG_PAUSE_S = 0.5
SPREAD_ROWS = 64
USUAL_RATES_HZ = (
    *(50, 100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 800, 1000, 1024, 1200),
    *(2000, 2048, 4000, 4096, 5000, 8000, 10_000, 16_000),
)


@dataclass(frozen=True)
class WallClock:
    """Moments on the file's own clock, and the same in seconds from the recording's start."""

    times_s: Times
    onsets_s: Times
    unit: str = "s"
    """What the file's own stamps are in."""

    @classmethod
    def starting_at(cls, time_s: float) -> "WallClock":
        return cls(np.array([time_s]), np.zeros(1), "clock")

    @classmethod
    def through(
        cls, stamps_s: Times, positions: Positions, rate_hz: float, unit: str = "s"
    ) -> "WallClock":
        """Evens out jitter a second or two at a time, and never across a gap."""
        onsets_s = positions / rate_hz
        lag_s, steps_s = stamps_s - onsets_s, np.diff(stamps_s)
        # Rows that arrive in bunches are stamped late, all but the last of each. A clock that
        # counts whole seconds stamps them early, all but the first.
        bunched = len(steps_s) and np.median(steps_s) * rate_hz < 0.5
        share = 0.5 if not bunched else 0.0 if np.any(stamps_s % 1) else 1.0
        pauses = (np.diff(positions) > LONG_PAUSE_S * rate_hz / 25) | (steps_s > DAY_S)
        edges = [0, *np.flatnonzero(pauses) + 1]
        rows, lags_s = [], []
        for start, stop in pairwise([*edges, len(positions)]):
            parts = max(int((stop - start) / max(2 * rate_hz, 1)), 1)
            cuts = np.linspace(start, stop, parts + 1).astype(int)
            usual_s = [np.quantile(lag_s[a:b], share) for a, b in pairwise(cuts)]
            ends_s = [usual_s[0], usual_s[-1]]
            if parts > 1:  # Drift goes on to the ends.
                ends_s = [1.5 * usual_s[a] - 0.5 * usual_s[b] for a, b in ((0, 1), (-1, -2))]
            rows += [start, *(cuts[:-1] + cuts[1:] - 1) // 2, stop - 1]
            lags_s += [ends_s[0], *usual_s, ends_s[1]]
        return cls(np.maximum.accumulate(onsets_s[rows] + lags_s), onsets_s[rows], unit)

    def onsets_of(self, times_s: Times) -> Times:
        return times_s + np.interp(times_s, self.times_s, self.onsets_s - self.times_s)

    def times_of(self, onsets_s: Times) -> Times:
        return onsets_s + np.interp(onsets_s, self.onsets_s, self.times_s - self.onsets_s)


def even_clock(times_s: Times) -> tuple[Fraction, Positions] | None:
    """The rate and positions, if the times come from the sample clock, perhaps rounded."""
    steps_s = np.diff(times_s)
    if (
        not len(steps_s)
        or not np.isfinite(times_s).all()
        or not (median_s := np.median(steps_s)) > 0
    ):
        return None
    usual_s = np.mean(steps_s[steps_s < 1.6 * median_s])
    if not usual_s > 0:  # Rows share their stamps.
        return None
    # A clock that was stopped or set comes back between two ticks, so pauses say nothing of it.
    paused = steps_s > max(LONG_PAUSE_S, 8 * usual_s)
    running_s = steps_s[~paused]
    elapsed_s = np.r_[0, np.cumsum(running_s)]
    parts = np.r_[0, np.unique(np.cumsum(~paused)[paused])]

    def error(rate_hz: float, ticks: Times) -> float:
        lag = elapsed_s * rate_hz - ticks
        return float(np.max(np.maximum.reduceat(lag, parts) - np.minimum.reduceat(lag, parts)))

    def placed(rate_hz: float, steps: Times) -> tuple[Fraction, Positions]:
        every = np.diff(np.rint((times_s - times_s[0]) * rate_hz)).clip(1, 1e12)
        every[~paused] = steps
        return exact_rate(rate_hz), np.r_[0, np.cumsum(every)].astype(np.int64)

    for steps in (np.ones(len(running_s)), np.rint(running_s / usual_s).clip(1)):
        ticks = np.r_[0, np.cumsum(steps)]
        rate_hz = ticks[-1] / max(elapsed_s[-1], 1e-12)
        if np.mean(steps > 1) > 0.1 and not (steps_s.min() > 0 and _fall_at_random(steps)):
            continue
        for rate in (usual_rate(rate_hz), round(rate_hz), rate_hz):
            # Rounding moves a time by under half a sample; a missing row moves it by a whole one.
            if rate and error(rate, ticks) < min(
                0.75, 1e-6 + 3 * _roughness(running_s / steps, rate)
            ):
                return placed(rate, steps)
        if error(rate_hz, ticks) < 0.75:
            return placed(rate_hz, steps)
    return None


def _fall_at_random(steps: Times) -> bool:
    """Whether long steps are losses. Those of stamps that are only coarse are evenly spread."""
    so_far = np.cumsum(steps.clip(max=4))
    spans = so_far[SPREAD_ROWS:] - so_far[:-SPREAD_ROWS]
    changes = np.abs(spans[SPREAD_ROWS:] - spans[:-SPREAD_ROWS])
    return len(changes) > SPREAD_ROWS and bool(np.median(changes) >= 2)


def _roughness(steps_s: Times, rate_hz: float) -> float:
    """In samples. Exact stamps give their rate exactly, however near it is to a round one."""
    return float(np.ptp(steps_s) * rate_hz)


def usual_rate(rate_hz: float) -> float:
    """The rate that a board measured at `rate_hz` was most likely set to."""
    nearest = min(USUAL_RATES_HZ, key=lambda usual: abs(usual - rate_hz))
    return nearest if abs(rate_hz / nearest - 1) < 0.01 else float(f"{rate_hz:.4g}")


def measured_rate(stamps_s: Times, positions: Positions) -> float:
    """The rate between pauses, from stamps that may be uneven or coarse; 0 if they stand still."""
    rows = np.flatnonzero(np.diff(stamps_s, append=np.inf))  # The last of each bunch.
    if 2 < len(rows) < len(stamps_s):
        rows = rows[:-1]  # The file may end inside one.
    if len(rows) < 2:
        return 0.0

    def periods_s(apart: int) -> Times:
        first, last = rows[:-apart], rows[apart:]
        return (stamps_s[last] - stamps_s[first]) / (positions[last] - positions[first])

    if not (rough_s := np.median(periods_s(min(len(rows) // 20 + 1, 500)))) > 0:
        return 0.0
    # Once the pauses are known, long spans can keep clear of them.
    lost = (with_pauses(positions, stamps_s, 1 / rough_s) - positions)[rows]
    apart = max(int(np.unique(lost, return_counts=True)[1].max()) // 2, 1)
    clear_s = periods_s(apart)[lost[:-apart] == lost[apart:]]
    return float(1 / (clear_s.mean() if clear_s.sum() > 0 else rough_s))


def with_pauses(
    positions: Positions, stamps_s: Times, rate_hz: float, cycle: int | None = None
) -> Positions:
    """Add the losses that uneven stamps show. A delay that is later made up is not one.

    If a counter gave the positions, `cycle` is the loss that it would miss, or 0 if there is none.
    """
    lag = (stamps_s - stamps_s[0]) * rate_hz - positions
    least = _least_ahead(lag, int(min(CATCH_UP_S * rate_hz, len(lag))) + 1)
    near = int(min(max(rate_hz / 2, 16), len(lag)))
    jitter = float(np.quantile(lag - _least_ahead(lag, near), 0.9))
    shortest = max(2 * jitter, 0.75 if jitter < 0.1 else 2.5)
    if cycle is not None:
        shortest = max(shortest, min(LONG_PAUSE_S * rate_hz, cycle / 2 or np.inf))
    # The row after a loss is itself stamped late, by as much as was lost.
    after = np.flatnonzero(np.minimum(np.diff(least), np.diff(lag) + jitter) > shortest) + 1
    lost = np.zeros(len(lag))
    edges = [0, *after.tolist(), len(lag)]
    for before, at, until in zip(edges, edges[1:], edges[2:], strict=False):
        sides = lag[max(before, at - near) : at], lag[at : min(until, at + near)]
        size, bound = np.median(sides[1]) - np.median(sides[0]), least[at] - least[at - 1]
        lost[at] = size if abs(size - bound) <= 2 * jitter + 1 else bound
    if cycle:
        turns = np.rint(lost / cycle) * cycle
        lost = np.where(np.abs(lost - turns) < max(0.1 * cycle, 2 * jitter), turns, lost)
    return positions + np.cumsum(np.rint(lost.clip(0, 1e12)).astype(np.int64))


def _least_ahead(values: Times, span: int) -> Times:
    """The least of each value and the `span` - 1 that follow it."""
    blocks = np.pad(values, (0, span + -len(values) % span), constant_values=np.inf)
    blocks = blocks.reshape(-1, span)
    to_end = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(blocks, axis=1).ravel()
    return np.minimum(to_end[: len(values)], from_start[span - 1 : span - 1 + len(values)])
