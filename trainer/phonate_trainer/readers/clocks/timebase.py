"""A file's clocks and counters, weighed together: its rate, and where each row belongs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from phonate.console import note, warn
from phonate.errors import RecordingError
from phonate_trainer.readers.clocks.gaps import LONGEST_PAUSE_S
from phonate_trainer.readers.clocks.sample_counters import Counted
from phonate_trainer.readers.clocks.time_formats import DAY_S, SECONDS_IN
from phonate_trainer.readers.clocks.timestamps import (
    Positions,
    Times,
    WallClock,
    even_clock,
    measured_rate,
    usual_rate,
    with_pauses,
)
from phonate_trainer.readers.options import exact_rate

LOWEST_GUESS_HZ = 20
RESTART_ROWS = 20
END_ROWS = 256
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


@dataclass(frozen=True)
class Stamps:
    title: str
    values: Times
    unit: str | None = None
    """None if the file does not say."""


@dataclass(frozen=True)
class Clock:
    times_s: Times
    """Rising, with no step where the clock was set."""
    written_s: Times
    restarts: NDArray[np.bool_]
    """For each step between rows, whether the clock went back, or ahead by over a day."""
    unit: str


@dataclass(frozen=True)
class Timing:
    rate_hz: Fraction
    positions: Positions
    restarts: NDArray[np.bool_]
    """For each step between rows, whether time starts anew. That leaves a gap of one sample."""
    own_hz: float
    """What the stamps say, if there are any."""
    clocks: tuple[WallClock, ...] = ()


def with_stamps(clocks: list[Stamps], new: Stamps) -> list[Stamps]:
    """`new` is one more clock, or the fraction that goes with the last one's whole seconds."""
    if clocks and clocks[-1].unit in ("s", None) and new.unit in ("ms", "us", "ns"):
        whole_s, fraction_s = clocks[-1].values, new.values * SECONDS_IN[new.unit]
        if not np.any(whole_s % 1) and fraction_s.max() < 1 and np.any(np.diff(fraction_s) < 0):
            return [*clocks[:-1], Stamps(clocks[-1].title, whole_s + fraction_s, "s")]
    return [*clocks, new]


def find_timing(
    name: str,
    rows: int,
    stamps: Sequence[Stamps],
    counters: Sequence[Counted],
    known_hz: Fraction | None,
) -> Timing:
    steps = np.max([np.ones(rows - 1, np.int64), *(each.steps for each in counters)], axis=0)
    positions = np.r_[0, np.cumsum(steps)]
    clocks = [clock for each in stamps if (clock := _in_seconds(name, each, positions, known_hz))]
    if not clocks:
        if known_hz is None:
            raise RecordingError(
                f"{name} does not give its sample rate. Give it, as in --rate 250."
            )
        restarts = np.zeros(rows - 1, bool)
        for each in counters:
            restarts |= each.turns & (not each.cycle)
        positions = np.r_[0, np.cumsum(np.where(restarts, 2, steps))]
        return Timing(known_hz, positions, restarts, float(known_hz))

    evens = [even_clock(clock.times_s) for clock in clocks]
    best = next((i for i, even in enumerate(evens) if even), 0)
    times_s, restarts, measured_hz = clocks[best].times_s, clocks[best].restarts, 0.0
    if even := evens[best]:
        own_hz, steps = even[0], np.maximum(steps, np.diff(even[1]))
    else:
        measured_hz = measured_rate(times_s, positions)
        own_hz = exact_rate(usual_rate(measured_hz))
        cycle = max((each.cycle for each in counters), default=None)
        steps = np.diff(with_pauses(positions, times_s, measured_hz, cycle))
    rate_hz = known_hz or own_hz
    if not 1 <= rate_hz <= 1e6:
        raise RecordingError(
            f"{name} does not give its sample rate: its times would mean {float(rate_hz):g} Hz. "
            "Give it, as in --rate 250."
        )
    if measured_hz and not known_hz:
        note(
            f"{name}: its uneven time stamps run at {measured_hz:.5g} Hz, so it is read at "
            f"{float(rate_hz):g} Hz. If the board's rate is another, give --rate."
        )
    elif abs(rate_hz / own_hz - 1) > (0.01 if even or times_s[-1] - times_s[0] > 5 else 0.1):
        warn(
            f"{name} is read at {float(rate_hz):g} Hz, but its times run at {float(own_hz):g} Hz. "
            f"If they are right, give --rate {float(own_hz):g}."
        )
    positions = np.r_[0, np.cumsum(np.where(restarts, 2, steps))]
    walls = (
        WallClock.through(clock.written_s, positions, float(rate_hz), clock.unit)
        for clock in clocks
        if np.all(np.diff(clock.written_s)[clock.restarts] > 0)
    )
    return Timing(rate_hz, positions, restarts, float(own_hz), tuple(walls))


def _in_seconds(
    name: str, stamps: Stamps, positions: Positions, known_hz: Fraction | None
) -> Clock | None:
    stray = _stray(stamps.values)
    known = np.flatnonzero(np.isfinite(stamps.values) & ~stray)
    if len(known) < 2 or stamps.unit == "samples":
        return None
    values = _unwrapped(stamps.values[known])
    steps = np.diff(values) / np.diff(positions[known])
    if np.mean(steps < 0) > 0.9:
        raise RecordingError(f"{name}: '{stamps.title}' runs backwards. Sort the rows by it.")
    if not (steps > 0).any():
        return None
    usual = np.mean(steps.clip(0, np.quantile(steps[steps > 0], 0.9)))
    if not (unit := stamps.unit or _guess_unit(values[0], usual, known_hz)):
        return None
    was_set = (steps < -RESTART_ROWS * usual) | (steps * SECONDS_IN[unit] > LONGEST_PAUSE_S)
    restarts = np.zeros(len(positions) - 1, bool)
    restarts[known[1:][was_set] - 1] = True
    rising = values + np.r_[0, np.cumsum(np.where(was_set, usual - np.diff(values), 0))]

    def for_each_row(own: Times) -> Times:
        if len(known) < len(positions):
            ideal = usual * positions
            own = ideal + np.interp(positions, positions[known], own - ideal[known])
        return own * SECONDS_IN[unit]

    times_s, written_s = for_each_row(rising), for_each_row(values)
    if not measured_rate(times_s, positions):
        return None
    if not stamps.unit and unit != "s":
        said = f"{name}: '{stamps.title}' is taken to be in {UNIT_NAMES.get(unit, unit)} ({unit})."
        if math.isclose(usual, 1) and values[0] < 1e9 and not known_hz:
            warn(f"{said} That means 1000 Hz; if it counts samples, give --rate.")
        else:
            note(said)
    if stray.any():
        note(
            f"{name}: {stray.sum()} damaged time(s) in '{stamps.title}' are passed over, the "
            f"first on sample {stray.argmax() + 1}."
        )
    return Clock(times_s, written_s, restarts, unit)


def _stray(values: Times) -> NDArray[np.bool_]:
    """Single stamps far from both their neighbours, as a garbled line leaves them."""
    stray = np.zeros(len(values), bool)
    with np.errstate(invalid="ignore"):
        steps, across = np.abs(np.diff(values)), values[2:] - values[:-2]
        stray[1:-1] = (across > 0) & (np.minimum(steps[1:], steps[:-1]) > RESTART_ROWS * across)
        if len(values) > 2 * RESTART_ROWS:  # At either end, it is far from all that lie near.
            stray[0] = steps[0] > np.ptp(values[1:END_ROWS]) > 0
            stray[-1] = steps[-1] > np.ptp(values[-END_ROWS:-1]) > 0
    return stray


def _unwrapped(values: Times) -> Times:
    """Past midnight, and past the top of a microcontroller's timer."""
    steps = np.diff(values)
    for top in (DAY_S, 2**16, 2**32):
        steps = np.where((steps < -0.98 * top) & (steps > -top), steps + top, steps)
    return values + np.r_[0, np.cumsum(steps - np.diff(values))]


def _guess_unit(first: float, step: float, known_hz: Fraction | None) -> str | None:
    rates_hz = {unit: 1 / (step * SECONDS_IN[unit]) for unit in (*UNIT_NAMES, "days")}
    if known_hz:
        unit = min(rates_hz, key=lambda unit: abs(math.log(rates_hz[unit] / known_hz)))
        counts_samples = math.isclose(step, 1) and known_hz != 1000
        return None if counts_samples or not 0.2 < rates_hz[unit] / known_hz < 5 else unit
    if rates_hz["s"] > 5e5:
        return "days"  # As spreadsheets and MATLAB keep dates.
    # Steps of 0.1 are slow seconds sooner than fast milliseconds, and 1e9 is a date in seconds.
    if 0.05 < step < 0.2 or (1e9 < first < 4e9 and step < 1):
        return "s"
    return next((unit for unit in UNIT_NAMES if rates_hz[unit] >= LOWEST_GUESS_HZ), None)
