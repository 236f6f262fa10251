"""The OpenBCI Cyton, alone or with a Daisy, through its radio dongle."""

from fractions import Fraction

from phonate._native import lib
from phonate.errors import SourceError
from phonate.signals import Channel, Layout
from phonate.sources.address import Address
from phonate.sources.amplifier import Driver
from phonate.sources.port import Port

CHANNEL_KEYS = "12345678QWERTYUI"
GAINS = ("1", "2", "4", "6", "8", "12", "24")
SWITCH = ("off", "on")
SETTINGS = {
    "gain": (GAINS, "24"),
    "input": (
        ("normal", "short", "bias", "supply", "temperature", "test", "bias-p", "bias-n"),
        "normal",
    ),
    "bias": (SWITCH, "on"),
    "srb2": (SWITCH, "on"),
    "srb1": (SWITCH, "off"),
}
"""Option -> its values in the order of their codes, and its default; in the `x` command's order."""
DEFAULT_CODES = "060110"
REPLY_S, PROBE_S = 3.0, 0.3


def microvolts_per_count(gain: int) -> float:
    return 4.5e6 / gain / (2**23 - 1)


class Cyton(Driver):
    title = "Cyton"
    packet_format = lib.PHN_CYTON
    counter_wrap = 256
    default_baud = 115_200
    options = (*Driver.options, "off", *SETTINGS)
    rate_hz = Fraction(250)
    channels = 8

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        numbers = [str(number + 1) for number in range(self.channels)]
        off = address.choices("off", numbers)
        columns = [[int(number in off) for number in numbers]]
        for option, (allowed, default) in SETTINGS.items():
            values = address.choices(option, allowed, default)
            if len(values) not in (1, self.channels):
                raise SourceError(
                    f"{option} has {len(values)} values. "
                    f"Give one for all channels, or {self.channels} separated by slashes."
                )
            columns.append([allowed.index(v) for v in values] * (self.channels // len(values)))
        self._codes = ["".join(map(str, codes)) for codes in zip(*columns, strict=True)]

    def prepare(self, port: Port) -> Layout:
        self.stop(port)
        port.drain()
        changed = {
            key: codes
            for key, codes in zip(CHANNEL_KEYS, self._codes, strict=False)
            if codes != DEFAULT_CODES
        }
        # A soft reset takes most of a second, and firmware 3 can be set up without one.
        port.write(b"V")
        if b"v3." in port.listen(PROBE_S, lambda heard: b"$$$" in heard):
            self._undo_rate(port)
            self._select_channels(port, banner=b"")
            self._ask(port, "d", b"default")
        else:
            banner = self._ask(port, "v", b"OpenBCI")
            if changed and b"Firmware: v3" in banner:
                self._undo_rate(port)
            self._select_channels(port, banner)
        for key, codes in changed.items():
            self._ask(port, f"x{key}{codes}X", b"Success")
        channels = tuple(
            Channel(f"ch{number}", microvolts_per_count(int(GAINS[int(codes[1])])))
            for number, codes in enumerate(self._codes, 1)
        )
        return Layout(self.rate_hz, channels, named=False)

    def _undo_rate(self, port: Port) -> None:
        """`b` would undo another program's rate itself, but lose our settings as it did."""
        if b" 250Hz" not in self._ask(port, "~~", b"Success"):
            self._ask(port, "~6", b"Success")

    def _select_channels(self, port: Port, banner: bytes) -> None:
        port.write(b"c")  # only a board that has a Daisy replies

    def _ask(self, port: Port, command: str, expected: bytes) -> bytes:
        def answered(heard: bytes) -> bool:
            # An earlier command's reply may still be on its way, so any `$$$` will not do.
            return any(b"$$$" in heard.partition(word)[2] for word in (expected, b"Failure"))

        port.write(command.encode())
        reply = port.listen(REPLY_S, answered)
        if b"Communications timeout" in reply:
            raise SourceError(
                f"The dongle on {port.path} cannot hear the board. "
                "Switch the board to PC, and check its battery and its radio channel."
            )
        if not reply:
            raise SourceError(
                f"Nothing answers on {port.path}. "
                "Check that it is the dongle's port, and that the dongle's switch is at GPIO6."
            )
        if expected not in reply:
            raise SourceError(
                f"The device on {port.path} answered '{command}' with {reply[:60]!r}, which is not "
                "what a Cyton says. Check the kind of board and the baud rate."
            )
        return reply


class Daisy(Cyton):
    title = "Cyton and Daisy"
    packet_format = lib.PHN_DAISY
    counter_wrap = 128
    rate_hz = Fraction(125)
    channels = 16

    def _select_channels(self, port: Port, banner: bytes) -> None:
        if b"Daisy" not in banner:
            port.write(b"C")
            reply = port.listen(REPLY_S, lambda heard: heard.endswith((b"8$$$", b"16$$$")))
            if b"16$$$" not in reply:
                raise SourceError(
                    f"The Cyton on {port.path} has no Daisy. Seat it, or use cyton:{port.path}."
                )
