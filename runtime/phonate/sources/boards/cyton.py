"""The OpenBCI Cyton, alone or with a Daisy, through its radio dongle."""

from fractions import Fraction
from itertools import cycle

from phonate._native import lib
from phonate.errors import SourceError
from phonate.signals import Channel, Layout
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Driver
from phonate.sources.boards.audit.bare import Framing, audit_fixed
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.boards.channel_settings import settings_of, spell
from phonate.sources.links.port import Port
from phonate.sources.links.sniffing import resemblance
from phonate.sources.source import IDLE_S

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
CHIP_CHANNELS = 8
FRAMING = Framing(
    b"\xa0",
    (33,),
    range(0xC0, 0xD0),
    "A packet is 33 bytes: A0, a counter, 8 counts of 3 bytes, 6 more bytes, and one of C0 to CF.",
)
REPLY_S, PROBE_S = 3.0, 0.3
POLLED_S = 0.15
"""The dongle holds an unanswered command until the board's next poll, and then throws away what
has been appended to it."""


def microvolts_per_count(gain: int) -> float:
    return 4.5e6 / gain / (2**23 - 1)


def codes_of(settings: dict[str, str]) -> str:
    """The six digits of an `x` command."""
    codes = [allowed.index(settings[option]) for option, (allowed, _) in SETTINGS.items()]
    return "".join(map(str, [int(settings["power"] == "off"), *codes]))


class Cyton(Driver):
    title = "Cyton"
    packet_format = lib.PHN_CYTON
    counter_wrap = 256
    default_baud = 115_200
    options = (*Driver.options, "off", *SETTINGS)
    rate_hz = Fraction(250)
    channels = 8
    needs_reset = False

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        numbers = [str(number + 1) for number in range(self.channels)]
        off = address.choices("off", numbers)
        self.settings = [{"power": SWITCH[number not in off]} for number in numbers]
        """Each channel's."""
        for option, (allowed, default) in SETTINGS.items():
            values = address.choices(option, allowed, default)
            if len(values) not in (1, self.channels):
                raise SourceError(
                    f"{option} has {len(values)} values. "
                    f"Give one for all channels, or {self.channels} separated by slashes."
                )
            for settings, value in zip(self.settings, cycle(values)):
                settings[option] = value
        for first in range(0, self.channels, CHIP_CHANNELS):
            if len({each["srb1"] for each in self.settings[first:][:CHIP_CHANNELS]}) > 1:
                raise SourceError(
                    f"srb1 is one switch for all of channels {first + 1} to "
                    f"{first + CHIP_CHANNELS}. Give them the same value, or use srb2."
                )

    @classmethod
    def options_of(cls, trained: Layout) -> dict[str, str]:
        known = [settings_of(channel) for channel in trained.channels]
        if len(known) != cls.channels or any(each.keys() != {"power", *SETTINGS} for each in known):
            return {}
        options = {option: "/".join(each[option] for each in known) for option in SETTINGS}
        off = [str(number) for number, each in enumerate(known, 1) if each["power"] == "off"]
        return options | ({"off": "/".join(off)} if off else {})

    def prepare(self, port: Port, reset: bool = False) -> Layout:
        """A soft reset takes most of a second, so firmware 3 gets one only if `reset` asks."""
        self.stop(port)
        port.pause(POLLED_S - IDLE_S)
        port.drain()
        changed = {
            key: codes
            for key, codes in zip(CHANNEL_KEYS, map(codes_of, self.settings), strict=False)
            if codes != DEFAULT_CODES
        }
        if modern := self._is_firmware_3(port):
            self._undo_rate(port)
        if reset or self.needs_reset or not modern:
            banner = self._ask(port, "v", b"OpenBCI")
            if not modern and b"Firmware: v3" in banner:  # the radio lost the first question
                self._undo_rate(port)
                self._ask(port, "v", b"OpenBCI")
            self._select_channels(port, banner)
        else:
            self._select_channels(port, banner=b"")
            self._ask(port, "d", b"default")
        for key, codes in changed.items():
            self._ask(port, f"x{key}{codes}X", b"Channel set")  # firmware 2 says no "Success"
        channels = tuple(
            Channel(f"ch{number}", microvolts_per_count(int(each["gain"])), settings=spell(each))
            for number, each in enumerate(self.settings, 1)
        )
        self.boot_s = 0  # it has proved to be a dongle, which reopening will not restart
        return Layout(self.rate_hz, channels, named=False)

    def audit(self, heard: bytes) -> Tally:
        return audit_fixed(heard, FRAMING, self.packet_format, self.guard)

    def drive_leads(self, port: Port, channel: int, p: bool, n: bool) -> None:
        """Switch the lead-off current of a channel's two inputs, while the stream is stopped."""
        self._ask(port, f"z{CHANNEL_KEYS[channel]}{p:d}{n:d}Z", b"Lead off set")

    def _is_firmware_3(self, port: Port) -> bool:
        port.write(b"V")
        return b"v3." in port.listen(PROBE_S, lambda heard: b"$$$" in heard)

    def _undo_rate(self, port: Port) -> None:
        """`b` would undo another program's rate itself, but lose our settings as it did."""
        if b" 250Hz" not in self._ask(port, "~~", b"Success"):
            self._ask(port, "~6", b"Success")

    def _select_channels(self, port: Port, banner: bytes) -> None:
        port.write(b"c")  # only a board that has a Daisy is sure to reply
        port.listen(POLLED_S, lambda heard: b"$$$" in heard)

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
                "what a Cyton says. "
                + (resemblance(reply, port.path, self.address.kind) or port.wrong_board)
            )
        return reply


class Daisy(Cyton):
    title = "Cyton and Daisy"
    packet_format = lib.PHN_DAISY
    counter_wrap = 128
    rate_hz = Fraction(125)
    channels = 16
    needs_reset = True
    """Once `c` has put a Daisy to sleep, nothing else gives it back its voltage reference."""

    def _select_channels(self, port: Port, banner: bytes) -> None:
        if b"Daisy" not in banner:
            raise SourceError(
                f"The Cyton on {port.path} has no Daisy. Seat it, or use cyton:{port.path}."
            )
