"""Faults to inject, written `KIND[:AMOUNT][@WHEN][+SECONDS]`."""

import re
from dataclasses import dataclass
from math import inf
from typing import Self

from phonate.console import suggest
from phonate.errors import PhonateError


@dataclass(frozen=True)
class Kind:
    meaning: str
    amount: int | None = None
    """The default amount, if it takes one."""
    seconds: float | None = None
    """How long it lasts by default, if it is not over at once."""
    amounts: range = range(1, 1_000_001)
    electrode: bool = False
    """Whether it spoils the signal itself, and not the link."""
    datagram: bool = False
    """Whether only UDP suffers it."""


def _at_electrode(meaning: str, amount: int = 1) -> Kind:
    return Kind(meaning, amount, seconds=inf, electrode=True)


KINDS = {
    "lose-bytes": Kind("lose AMOUNT bytes in a row", amount=1),
    "flip-bits": Kind("flip AMOUNT bits of one packet", amount=1),
    "insert-bytes": Kind("insert AMOUNT random bytes", amount=1),
    "lose-packets": Kind("lose AMOUNT packets in a row", amount=1),
    "dropout": Kind("lose from one packet to AMOUNT ms, as a radio does", amount=20),
    "duplicate": Kind("send AMOUNT datagrams twice", amount=1, datagram=True),
    "reorder": Kind("let AMOUNT datagrams overtake one", amount=1, datagram=True),
    "split": Kind("split datagrams at AMOUNT bytes, as an ESP32 does", 1460, inf, datagram=True),
    "burst": Kind("deliver only every AMOUNT ms", amount=16, seconds=inf),
    "drift": Kind("run the clock AMOUNT ppm fast", 1000, inf, amounts=range(-100_000, 100_001)),
    "stall": Kind("hold the stream back, then deliver it", seconds=0.5),
    "silence": Kind("lose everything in both directions", seconds=1),
    "dongle": Kind("silence, with the dongle's failure text", seconds=1),
    "reset": Kind("restart the board", seconds=0.5),
    "unplug": Kind("remove the port, then put it back", seconds=1),
    "rail": _at_electrode("hold channel AMOUNT at full scale"),
    "stuck": _at_electrode("hold channel AMOUNT at one value"),
    "flat": _at_electrode("leave channel AMOUNT only a trace of noise"),
    "noisy": _at_electrode("drown channel AMOUNT in noise"),
    "loose": _at_electrode("let channel AMOUNT fade, wander and pop"),
    "hum": _at_electrode("add hum at AMOUNT Hz to every channel", amount=50),
    "swap": _at_electrode("swap channel AMOUNT with the next"),
    "invert": _at_electrode("reverse the two leads of channel AMOUNT"),
}

NUMBER = r"\d+\.?\d*|\.\d+"
SYNTAX = re.compile(
    rf"(?P<kind>[a-z-]+)(:(?P<amount>-?\d+))?(@(?P<random>~)?(?P<time>{NUMBER}))?"
    rf"(\+(?P<seconds>{NUMBER}|inf))?"
)
MIN_INTERVAL_S = 0.001


@dataclass(frozen=True)
class Fault:
    kind: str
    amount: int
    time_s: float
    """From the start of the stream; or, if it recurs, the mean time from one to the next."""
    seconds: float
    recurs: bool

    @classmethod
    def parse(cls, spec: str) -> Self:
        found = SYNTAX.fullmatch(spec)
        if not found:
            raise PhonateError(
                f"'{spec}' is not a fault. Write KIND[:AMOUNT][@WHEN][+SECONDS], "
                "as in lose-packets:256@2, flip-bits@~10 or unplug@5+1.5."
            )
        name = found["kind"]
        if name not in KINDS:
            raise PhonateError(f"There is no fault '{name}'. {suggest(name, KINDS)}")
        kind = KINDS[name]
        if found["amount"] and kind.amount is None:
            raise PhonateError(f"{name} takes no amount. Give its length, as in {name}@2+0.5.")
        if found["amount"] and int(found["amount"]) not in kind.amounts:
            raise PhonateError(
                f"The amount in '{spec}' must be {kind.amounts[0]} to {kind.amounts[-1]}."
            )
        if found["seconds"] and kind.seconds is None:
            raise PhonateError(f"{name} is over at once. Give an amount, as in {name}:3@2.")
        fault = cls(
            name,
            amount=int(found["amount"] or kind.amount or 0),
            time_s=float(found["time"] or 0),
            seconds=float(found["seconds"] or kind.seconds or 0),
            recurs=bool(found["random"]),
        )
        if fault.recurs and fault.time_s < MIN_INTERVAL_S:
            raise PhonateError(f"The mean interval in '{spec}' must be {MIN_INTERVAL_S} s or more.")
        return fault
