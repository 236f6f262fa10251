"""What every stream of samples says about itself, whether it is a file or an amplifier."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int32]
"""ADC counts, shaped (samples, channels)."""

FRAMES_PER_SECOND = 100
MAINS_HZ = (50, 60)
RAILS_24_BIT = (-(2**23), 2**23 - 1)


@dataclass(frozen=True)
class Channel:
    name: str
    scale: float
    """Units per count. A constant offset is not kept: the kernel removes it."""
    unit: str = "uV"
    """Voltages are always in uV; magnetometers are in fT and gradiometers in fT/cm."""
    rails: tuple[int, int] = RAILS_24_BIT
    """The lowest and highest count. A sample at either one is clipped."""
    settings: str = ""
    """How the amplifier was set, where that is known: `option=value`, separated by spaces."""


@dataclass(frozen=True)
class Layout:
    rate_hz: Fraction
    channels: tuple[Channel, ...]
    named: bool = True
    """False for a board that sends no names; its channels are then matched by position."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def scales(self) -> NDArray[np.float64]:
        return np.array([channel.scale for channel in self.channels])


def frames_in(samples: int, rate_hz: Fraction) -> int:
    """How many frames the first `samples` samples finish."""
    ended = ((samples + 1) * FRAMES_PER_SECOND * rate_hz.denominator - 1) // rate_hz.numerator
    return ended if samples else 0


def frame_end(index: int, rate_hz: Fraction) -> int:
    """How many samples have arrived when frame `index` ends."""
    arrived = (index + 1) * rate_hz.numerator // (FRAMES_PER_SECOND * rate_hz.denominator)
    return arrived or int(index >= 0)
