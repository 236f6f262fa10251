"""What each column of an LSL stream is, by the stream's own description, live or in an XDF file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from phonate.recordings.roles import Role, role_of
from phonate.recordings.units import parse_stream_unit
from phonate.signals import Channel

OTHER_TYPES = ("misc", "syst", "ias", "exci", "chpi", "resp", "gsr", "temperature", "ppg")
"""Types of sensor that are no electrode. They are signal only in a stream that has no other."""


class Described(NamedTuple):
    """One `<channel>` of the description. What it leaves out is empty."""

    label: str = ""
    type: str = ""
    unit: str = ""

    @property
    def role(self) -> Role:
        roles = role_of(self.label), role_of(self.type)
        if Role.TRIGGER in roles and roles[0] is not Role.HOUSEKEEPING:
            return Role.TRIGGER
        return roles[1] if roles[0] is Role.SIGNAL else roles[0]


@dataclass(frozen=True)
class StreamColumns:
    signals: dict[int, Channel]
    """By column. A scale is the size of a value of 1."""
    named: bool
    triggers: list[int]
    unknown_units: dict[int, str]
    """The signals whose unit is given but means nothing here. They are taken to be in uV."""

    @classmethod
    def of(cls, described: Sequence[Described]) -> "StreamColumns":
        signals = {i: each for i, each in enumerate(described) if each.role is Role.SIGNAL}
        electrodes = {i: s for i, s in signals.items() if s.type.lower() not in OTHER_TYPES}
        signals = electrodes or signals
        labels = {each.label for each in signals.values()}
        named = len(labels - {""}) == len(signals)
        channels, unknown = {}, {}
        for column, (label, kind, text) in signals.items():
            parsed = parse_stream_unit(text, kind)
            if text.strip() and not parsed:
                unknown[column] = text
            unit, size = parsed or ("uV", 1.0)
            channels[column] = Channel(label if named else f"ch{column + 1}", size, unit)
        triggers = [i for i, each in enumerate(described) if each.role is Role.TRIGGER]
        return cls(channels, named, triggers, unknown)

    def unit_warning(self, stream: str, cure: str) -> str | None:
        if not self.unknown_units:
            return None
        units = ", ".join(repr(unit) for unit in dict.fromkeys(self.unknown_units.values()))
        names = [self.signals[column].name for column in self.unknown_units]
        listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if names[4:] else "")
        return f"{stream} gives an unknown unit, {units}, for {listed}; uV is assumed. {cure}"
