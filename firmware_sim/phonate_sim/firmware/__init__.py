"""Simulated firmwares. A new board is one file and one row of FIRMWARES."""

from phonate.console import suggest
from phonate.errors import PhonateError
from phonate_sim.firmware.base import Firmware
from phonate_sim.firmware.cyton import Cyton, Daisy
from phonate_sim.firmware.freeeeg32 import FreeEEG32
from phonate_sim.firmware.native import Native

FIRMWARES: dict[str, type[Firmware]] = {
    "cyton": Cyton,
    "daisy": Daisy,
    "freeeeg32": FreeEEG32,
    "native": Native,
}


def firmware_of(board: str) -> type[Firmware]:
    if board not in FIRMWARES:
        raise PhonateError(f"There is no board '{board}'. {suggest(board, FIRMWARES)}")
    return FIRMWARES[board]
