"""Each electrode's impedance, from the voltage that a Cyton's lead-off current raises across it."""

from contextlib import closing, suppress
from dataclasses import dataclass
from math import cos, inf, nan, pi

import numpy as np
from numpy.typing import NDArray

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.signals import Counts, Layout
from phonate.sources.boards.cyton import POLLED_S, Cyton
from phonate.sources.links.port import Port

DRIVE_NA, DRIVE_HZ = 6.0, 31.25
SERIES_KOHM = 2.2
"""The board's own resistor in each lead."""
CONVERSIONS_HZ = 250
SETTLE_S, MEASURE_S = 0.3, 1.2
BESIDE_HZ = [DRIVE_HZ + offset for offset in (-6, -5, -4, -3, -2, 2, 3, 4, 5, 6)]
LEAST_SNR = 4
"""Noise at the drive's frequency is seldom more than this many times its median at those."""


@dataclass(frozen=True)
class Electrode:
    channel: str
    pin: str
    """N or P."""
    kilohms: float
    """Infinite where the channel rails, and NaN where no current can have flowed."""
    upper_bound: bool = False
    """Whether the channel's noise hides the current, so that `kilohms` is the most it can be."""


def measure_impedance(cyton: Cyton, port: Port) -> list[Electrode]:
    """Of every electrode that one channel has to itself. The current is left off."""
    with closing(port):
        cyton.open(port)
        try:
            # Any change of rate, by any program, leaves the current steady until the next reset.
            layout = cyton.prepare(port, reset=True)
            found = [each for pin in "NP" for each in _measure_pins(cyton, port, layout, pin)]
        except OSError as error:
            raise SourceError(f"The dongle on {port.path} was unplugged. Plug it in.") from error
    return sorted(found, key=lambda electrode: layout.names.index(electrode.channel))


def _measure_pins(cyton: Cyton, port: Port, layout: Layout, pin: str) -> list[Electrode]:
    shared_by = {"N": "srb1", "P": "srb2"}[pin]
    channels = [
        index
        for index, each in enumerate(cyton.settings)
        if (each["power"], each["input"], each[shared_by]) == ("on", "normal", "off")
    ]
    if not channels:
        return []
    try:
        for index in channels:
            cyton.drive_leads(port, index, p=pin == "P", n=pin == "N")
        cyton.start(port)
        heard = port.listen(SETTLE_S + MEASURE_S, lambda _: False)
    finally:
        with suppress(OSError):
            cyton.stop(port)
            port.pause(POLLED_S)
            port.drain()
            for index in channels:
                cyton.drive_leads(port, index, p=False, n=False)
    times_s, counts = _parse(cyton, heard)
    times_s, counts = times_s[times_s >= SETTLE_S], counts[times_s >= SETTLE_S]
    if len(counts) < MEASURE_S * layout.rate_hz / 3:
        raise SourceError("Too few samples came to measure impedance. Bring the dongle nearer.")
    microvolts, *beside = _amplitudes(times_s, counts * layout.scales)
    noise = LEAST_SNR * np.median(beside, axis=0)
    hidden = microvolts <= noise
    microvolts += hidden * noise
    if layout.rate_hz < CONVERSIONS_HZ:  # a Daisy sends the mean of two conversions
        microvolts /= cos(pi * DRIVE_HZ / CONVERSIONS_HZ)
    kilohms = microvolts / DRIVE_NA - SERIES_KOHM
    # The current cannot raise less than it does across the board's resistor alone.
    possible = kilohms >= -SERIES_KOHM / 4
    flowing = (possible & ~hidden)[channels].any()
    kilohms = np.where(possible & flowing, kilohms.clip(0), nan)
    kilohms[np.isin(counts, layout.channels[0].rails).mean(0) > 0.05] = inf
    return [Electrode(layout.names[n], pin, float(kilohms[n]), bool(hidden[n])) for n in channels]


def _parse(cyton: Cyton, heard: bytes) -> tuple[NDArray[np.float64], Counts]:
    """The samples that came, each with its time, so that a lost packet shifts no phase."""
    parser, lost = ffi.new("phn_parser *"), ffi.new("uint32_t *")
    lib.phn_parser_init(parser, cyton.packet_format, cyton.channels, cyton.guard)
    lib.phn_parser_write(parser, heard, len(heard))
    run = np.empty((lib.PHN_PARSER_COUNTS // cyton.channels, cyton.channels), np.int32)
    numbers: list[int] = []
    runs = [run[:0]]
    while samples := lib.phn_parser_read(parser, ffi.from_buffer("int32_t[]", run), lost):
        first = (numbers[-1] + 1 if numbers else 0) + lost[0]
        numbers += range(first, first + samples)
        runs.append(run[:samples].copy())
    return np.array(numbers) / float(cyton.rate_hz), np.concatenate(runs)


def _amplitudes(times_s: NDArray[np.float64], values: NDArray[np.float64]) -> NDArray[np.float64]:
    """At the drive's frequency, then those beside it. Drift and mains are fitted too, so as not to
    leak into them."""
    phases = 2 * pi * np.outer(times_s, [DRIVE_HZ, *BESIDE_HZ, 50, 60])
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(len(times_s), -1)
    fitted = np.linalg.lstsq(np.hstack([waves, np.vander(times_s, 3)]), values, rcond=None)[0]
    wanted = fitted[: 2 * (1 + len(BESIDE_HZ))]
    return np.hypot(wanted[0::2], wanted[1::2])
