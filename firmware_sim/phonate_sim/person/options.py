"""What follows the commas in `sim:SCENARIO,option=value`."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from phonate.errors import SourceError
from phonate.sources.address import Address

SPEED_VARIABLE = "PHONATE_SIM_SPEED"
NAMES = "seed", "session", "speed", "day", "turn", "swap", "quick", "hold", "loss", "gap", "text"


@dataclass(frozen=True)
class Options:
    seed: int
    session: int
    speed: float
    day: int
    turn: int
    swap: tuple[int, ...]
    quick_s: float | None
    """The pause between the words of a run. With None, each word stands alone."""
    hold_s: float
    loss: float
    """The share of the samples that never arrive."""
    longest_gap_ms: float
    text: str
    """What the person spells, in a run that has a layout."""

    @classmethod
    def of(cls, address: Address) -> Self:
        address.allow(NAMES)
        given = address.options
        if "gap" in given and "loss" not in given:
            raise SourceError("gap is the longest gap of a lossy link. Add loss, as in loss=0.01.")
        swapped = given["swap"].split("/") if "swap" in given else []
        return cls(
            seed=_whole("seed", given.get("seed", "0")),
            session=_whole("session", given.get("session", "1")),
            speed=address.positive("speed", _usual_speed()),
            day=_whole("day", given.get("day", "1"), least=1),
            turn=_whole("turn", given.get("turn", "0")),
            swap=tuple(_whole("Each channel of swap=A/B", text, least=1) for text in swapped),
            quick_s=_number(address, "quick", 0, 2, "seconds between words"),
            hold_s=_number(address, "hold", 0, 600, "seconds") or 0,
            loss=_number(address, "loss", 0, 0.5, "of the samples (0.01 is 1%)") or 0,
            longest_gap_ms=_number(address, "gap", 1, 1000, "milliseconds") or 40,
            text=given.get("text", "I need water"),
        )


def _whole(what: str, text: str, least: int = 0) -> int:
    if not (text.isdecimal() and len(text) < 40 and int(text) >= least):
        raise SourceError(f"{what} must be a whole number, {least} or more, not '{text}'.")
    return int(text)


def _number(address: Address, key: str, least: float, most: float, unit: str) -> float | None:
    if (text := address.options.get(key)) is None:
        return None
    with suppress(ValueError):
        if least <= float(text) <= most:
            return float(text)
    raise SourceError(f"{key} must be from {least:g} to {most:g} {unit}, not '{text}'.")


def _usual_speed() -> float:
    given = {SPEED_VARIABLE: os.environ.get(SPEED_VARIABLE) or "1"}
    return Address("sim", "", given).positive(SPEED_VARIABLE, 1)
