"""Channels as header entries, and back.

A header rounds a scale to eight characters and cuts a name to sixteen ASCII ones. phonate keeps
the exact scale in the reserved field and the whole name in the transducer field, which other
readers pass over, and the amplifier's settings in the prefiltering field.
"""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import quote, unquote

from phonate.errors import RecordingError
from phonate.recordings.edf.header import Signal
from phonate.recordings.units import parse_unit
from phonate.signals import RAILS_24_BIT, Channel

CHANNEL, TRACK = "channel=", "track="
SETTINGS = "settings: "
LARGER_UNITS = {"uV": ("mV", "V"), "fT": ("pT", "nT"), "fT/cm": ("pT/cm", "nT/cm")}
PLAIN = " !\"#$&'()*+,/:;<=>?@[\\]^`{|}"


def to_signal(channel: Channel, per_record: int, kind: str = CHANNEL) -> Signal:
    low, high = max(channel.rails[0], RAILS_24_BIT[0]), min(channel.rails[1], RAILS_24_BIT[1])
    unit, gain = channel.unit, channel.scale
    for larger in LARGER_UNITS.get(unit, ()):
        if max(-low, high) * gain >= 9_999_999:
            unit, gain = larger, gain / 1000
    name = quote(channel.name, PLAIN)
    if len(kind + name) > 80:
        raise RecordingError(f"The name '{channel.name}' is too long for a BDF file. Shorten it.")
    exact = f"scale={float(channel.scale)!r}"
    settings = channel.settings and SETTINGS + quote(channel.settings, PLAIN)
    if len(settings) > 80:
        raise RecordingError(f"The settings of '{channel.name}' are too long for a BDF file.")
    ranges = (low, high), (low * gain, high * gain)
    return Signal(name[:16], per_record, *ranges, unit, kind + name, exact, settings)


def to_channel(signal: Signal, name: str) -> Channel:
    unit, size = parse_unit(signal.unit) or ("uV", 1.0)
    scale = abs(signal.gain) * size or size
    with suppress(ValueError):
        exact = float(signal.reserved.partition("scale=")[2])
        # If they disagree, another tool has rescaled the file and kept our field.
        scale = exact if math.isclose(exact, scale, rel_tol=1e-2) else scale
    low, high = sorted(~count if signal.gain < 0 else count for count in signal.digital)
    settings = (
        signal.prefilter.removeprefix(SETTINGS) if signal.prefilter.startswith(SETTINGS) else ""
    )
    return Channel(name, scale, unit, (low, high), unquote(settings))


def name_of(signal: Signal) -> str:
    kind, equals, name = signal.transducer.partition("=")
    ours = kind + equals in (CHANNEL, TRACK) and name[:16].strip() == signal.label
    return unquote(name) if ours else signal.label


def distinct(names: Sequence[str]) -> list[str]:
    """Number the names that are blank or repeated, by position."""
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name}#{position}"
        for position, name in enumerate(names, 1)
    ]
