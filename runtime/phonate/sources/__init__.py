"""Where samples come from. A new board is one driver and one row of BOARDS."""

from pathlib import Path

from phonate.console import suggest
from phonate.errors import SourceError
from phonate.recordings.edf import read_edf
from phonate.sources.address import Address
from phonate.sources.amplifier import Amplifier, Driver
from phonate.sources.cyton import Cyton, Daisy
from phonate.sources.file import FileSource
from phonate.sources.freeeeg32 import FreeEEG32
from phonate.sources.native import Native
from phonate.sources.source import Block, Source, SourceSettings

__all__ = ["Block", "Source", "SourceSettings", "open_source", "serial_port"]

BOARDS: dict[str, type[Driver]] = {
    "cyton": Cyton,
    "daisy": Daisy,
    "freeeeg32": FreeEEG32,
    "native": Native,
}


def open_source(spec: str, settings: SourceSettings | None = None) -> Source:
    """Connect to `BOARD:PORT`, `lsl:NAME` or `brainflow:BOARD`, or open a recording's path."""
    settings = settings or SourceSettings()
    kind, colon, _ = spec.partition(":")
    if colon and kind in BOARDS:
        return Amplifier(BOARDS[kind](Address.parse(spec)), settings)
    if colon and kind == "lsl":
        from phonate.sources.lsl import LslSource

        return LslSource(Address.parse(spec), settings)
    if colon and kind == "brainflow":
        from phonate.sources.brainflow import BrainFlowSource

        return BrainFlowSource(Address.parse(spec), settings)
    path = Path(spec)
    if path.is_char_device() or (spec in BOARDS and not path.exists()):
        raise SourceError(
            f"Give both the board and its port, as in cyton:/dev/ttyUSB0, not '{spec}'. "
            f"The boards are: {', '.join(BOARDS)}."
        )
    if colon and not path.exists():
        raise SourceError(
            f"'{spec}' is not a file, and '{kind}' is not a kind of source. "
            + suggest(kind, [*BOARDS, "lsl", "brainflow"])
        )
    return FileSource(read_edf(path))


def serial_port(spec: str) -> str | None:
    """The port that a SOURCE string names, if it is a serial board's."""
    return Address.parse(spec).target if spec.partition(":")[0] in BOARDS else None
