"""What goes wrong at an electrode, done to counts: for a simulated board, or for a recording."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from numpy.typing import NDArray

from phonate.errors import PhonateError
from phonate.recordings.recording import Recording
from phonate.signals import Counts
from phonate_sim.faults import KINDS, Fault

Floats = NDArray[np.float64]

MEASURED_S = 60
WANDER_HZ = np.array([0.31, 0.73, 1.37, 2.9, 4.3])
POP_EVERY_S, POP_DECAY_S = 0.9, 0.15


@dataclass(frozen=True)
class Spoiler:
    """Faults are sized by each channel's own standard deviation, so they suit any amplifier."""

    rate_hz: float
    mean: Floats
    std: Floats
    seed: int = 0

    @classmethod
    def of(cls, recording: Recording, seed: int = 0) -> "Spoiler":
        rate_hz = float(recording.layout.rate_hz)
        length = min(ceil(MEASURED_S * rate_hz), 2**22 // len(recording.layout.channels))
        counts = np.asarray(recording.counts[:length], float)
        # By the second, or an electrode's drift would pass for its signal.
        seconds = np.array_split(counts, max(int(len(counts) / rate_hz), 1))
        std = np.sqrt(np.mean([second.var(axis=0) for second in seconds], axis=0))
        return cls(rate_hz, counts.mean(axis=0), np.maximum(std, 1), seed)

    def apply(self, fault: Fault, counts: Floats, first: int) -> None:
        """Spoil, in place, counts that begin at sample `first`. Nothing is rounded or clipped."""
        time_s = (first + np.arange(len(counts))) / self.rate_hz
        if fault.kind == "hum":
            phases = np.random.default_rng(self.seed).uniform(0, 1, counts.shape[1])
            counts += 2 * self.std * np.sin(2 * np.pi * fault.amount * time_s[:, None] + phases)
            return
        at = fault.amount - 1
        if fault.kind == "swap":
            pair = [at, (at + 1) % counts.shape[1]]
            counts[:, pair] = counts[:, pair[::-1]]
            return
        own, mean, std = counts[:, at], self.mean[at], self.std[at]
        noise = np.random.default_rng([self.seed, at, first]).standard_normal(len(counts))
        spoilt: dict[str, Callable[[], Floats | float]] = {
            "rail": lambda: np.inf,
            "stuck": lambda: mean,
            "flat": lambda: round(mean) + noise * max(std / 1000, 0.3),
            "noisy": lambda: own + 4 * std * noise,
            "loose": lambda: mean + 0.3 * (own - mean) + std * (noise + self._motion(time_s)),
            "invert": lambda: 2 * mean - own,
        }
        counts[:, at] = spoilt[fault.kind]()

    def _motion(self, time_s: Floats) -> Floats:
        """A contact that wanders, and pops now and then."""
        phases = np.random.default_rng(self.seed).uniform(0, 2 * np.pi, len(WANDER_HZ))
        wander = np.sin(2 * np.pi * np.outer(time_s, WANDER_HZ) + phases).sum(axis=1)
        pop, since = np.divmod(time_s + 0.3 * np.sin(time_s), POP_EVERY_S)
        return 2 * wander + 8 * np.sin(pop**2) * np.exp(-since / POP_DECAY_S)


def check_channel(fault: Fault, channels: int) -> None:
    if KINDS[fault.kind].electrode and fault.kind != "hum" and fault.amount > channels:
        raise PhonateError(
            f"There is no channel {fault.amount} for the fault {fault.kind}. "
            f"Choose from 1 to {channels}."
        )


def spoil(recording: Recording, specs: Iterable[str], seed: int = 0) -> Recording:
    """The recording with electrode faults, written as for `phonate sim`, such as 'loose:3@20+5'."""
    layout, spoiler = recording.layout, Spoiler.of(recording, seed)
    counts, random = np.array(recording.counts[:], float), np.random.default_rng(seed)
    for fault in map(Fault.parse, specs):
        if not KINDS[fault.kind].electrode:
            kinds = ", ".join(name for name, kind in KINDS.items() if kind.electrode)
            raise PhonateError(f"{fault.kind} needs a simulated board. A recording takes {kinds}.")
        check_channel(fault, len(layout.channels))
        end_s = 0.0
        while end_s < recording.duration_s:
            start_s = end_s + random.exponential(fault.time_s) if fault.recurs else fault.time_s
            end_s = min(start_s + fault.seconds, recording.duration_s)
            first, stop = (ceil(time_s * layout.rate_hz) for time_s in (start_s, end_s))
            spoiler.apply(fault, counts[first:stop], first)
            if not fault.recurs:
                break
    low, high = np.array([channel.rails for channel in layout.channels]).T
    spoilt: Counts = np.rint(counts.clip(low, high)).astype(np.int32)
    return replace(recording, counts=spoilt)
