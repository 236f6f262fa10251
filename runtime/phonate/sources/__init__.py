"""Where samples come from. A new board is one driver and one row of BOARDS.

May import `recordings`.
"""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonate.console import suggest, warn
from phonate.errors import SourceError
from phonate.recordings.edf import read_edf
from phonate.signals import Layout
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier, Driver
from phonate.sources.boards.channel_settings import differences
from phonate.sources.boards.chords import Chords
from phonate.sources.boards.cyton import Cyton, Daisy
from phonate.sources.boards.freeeeg32 import FreeEEG32
from phonate.sources.boards.lines import Lines
from phonate.sources.boards.native import Native
from phonate.sources.clocks.rates import unusable_rate
from phonate.sources.file import FileSource
from phonate.sources.source import Block, Source, SourceSettings
from phonate.system import serial_ports

__all__ = ["Block", "Source", "SourceSettings", "open_source", "serial_port"]

BOARDS: dict[str, type[Driver]] = {
    "chords": Chords,
    "cyton": Cyton,
    "daisy": Daisy,
    "freeeeg32": FreeEEG32,
    "lines": Lines,
    "native": Native,
}


def open_source(
    spec: str,
    settings: SourceSettings | None = None,
    trained: Layout | None = None,
    warn: Callable[[str], None] = warn,
) -> Source:
    """Connect to `BOARD:PORT`, `lsl:NAME` or `brainflow:BOARD`, or open a recording's path.

    `trained` is a model's layout. A board is set as it was for that model, where `spec` is silent.
    `warn` is told of what is found amiss while connecting.
    """
    source = _open(spec, settings or SourceSettings(), trained, warn)
    if source.live and not trained and (problem := unusable_rate(true_rate_hz(source))):
        warn(problem)
    if trained and (changes := differences(trained, source.layout)):
        cure = "Leave those options out" if source.live else "Use a recording made like those"
        warn(
            f"The source is not set as the model's recordings were: {'; '.join(changes)}. "
            f"{cure}, or train again with these settings."
        )
    return source


def true_rate_hz(source: Source) -> float:
    return source.measured_hz or float(source.layout.rate_hz)


def _board(driver: Driver, settings: SourceSettings, warn: Callable[[str], None]) -> Amplifier:
    """A port that is shared explains most faults, since each byte reaches only one program."""
    others = [] if driver.address.scheme else serial_ports.other_users(driver.path)
    shared = (
        f"Another program has {driver.path} open: {', '.join(others)}. Whatever it reads is lost "
        "to phonate. Close it."
    )
    try:
        amplifier = Amplifier(driver, settings)
    except SourceError as error:
        if others:
            raise SourceError(f"{shared} That may be the cause of this: {error}") from None
        raise
    if others and (driver.measured_hz or math.inf) < amplifier.layout.rate_hz:
        amplifier.close()
        raise SourceError(shared)
    for caution in [shared] * bool(others) + [*driver.cautions]:
        warn(caution)
    return amplifier


def _open(
    spec: str, settings: SourceSettings, trained: Layout | None, warn: Callable[[str], None]
) -> Source:
    kind, colon, _ = spec.partition(":")
    if colon and kind in BOARDS:
        address = Address.parse(spec)
        if os.path.isfile(address.target):  # noqa: PTH113 (a path that cannot be read is no file)
            raise SourceError(
                f"'{address.target}' is a file, not a serial port. Give the board's port; or, if "
                f"the file holds a board's bytes, check them with: phonate doctor {spec}"
            )
        remembered = BOARDS[kind].options_of(trained) if trained else {}
        address = replace(address, options={**remembered, **address.options})
        return _board(BOARDS[kind](address), settings, warn)
    if colon and kind == "lsl":
        from phonate.sources.libraries.lsl import LslSource

        return LslSource(Address.parse(spec), settings, warn)
    if colon and kind == "brainflow":
        from phonate.sources.libraries.brainflow import BrainFlowSource

        return BrainFlowSource(Address.parse(spec), settings)
    if colon and kind in (added := _added_sources()).names:
        return added[kind].load()(Address.parse(spec), settings)
    if kind in ("tcp", "udp") and "://" in spec:
        raise SourceError(f"Give the format too, as in native:{spec} or lines:{spec},rate=500.")
    path = Path(spec)
    if serial_ports.is_port(spec) or (spec in BOARDS and not path.exists()):
        raise SourceError(
            f"Give both the board and its port, as in cyton:{serial_ports.EXAMPLE}, "
            f"not '{spec}'. The boards are: {', '.join(BOARDS)}."
        )
    if colon and not (path.drive or path.exists()):
        raise SourceError(
            f"'{spec}' is not a file, and '{kind}' is not a kind of source. "
            + suggest(kind, [*BOARDS, "lsl", "brainflow", *added.names])
        )
    return FileSource(read_edf(path))


def serial_port(spec: str) -> str | None:
    """The port that a SOURCE string names, if it is a serial board's."""
    if spec.partition(":")[0] not in BOARDS:
        return None
    address = Address.parse(spec)
    return None if address.scheme else address.target


def _added_sources() -> Any:
    """Such as phonate_sim's `sim:`. The look-up's modules take 2 MB, so a board does without."""
    from importlib.metadata import entry_points

    return entry_points(group="phonate.sources")
