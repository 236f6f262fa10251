"""The FreeEEG32, which takes no commands and streams from the moment it has power."""

from fractions import Fraction

from phonate._native import lib
from phonate.signals import Channel, Layout
from phonate.sources.boards.amplifier import Driver
from phonate.sources.boards.audit.bare import Framing, audit_fixed
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.links.port import Port

MICROVOLTS_PER_COUNT = 2.5e6 / 8 / (2**23 - 1)
LAYOUT = Layout(
    Fraction(512),
    tuple(Channel(f"ch{number + 1}", MICROVOLTS_PER_COUNT) for number in range(32)),
    named=False,
)
FRAMING = Framing(
    b"\xa0",
    range(99, 161),
    (0xC0,),
    "A packet is 99 to 160 bytes: A0, a counter, 32 counts of 3 bytes, any padding, and C0.",
)


class FreeEEG32(Driver):
    title = "FreeEEG32"
    packet_format = lib.PHN_FREEEEG32
    counter_wrap = 256
    default_baud = 921_600
    speaks = False

    def prepare(self, port: Port) -> Layout:
        return LAYOUT

    def audit(self, heard: bytes) -> Tally:
        return audit_fixed(heard, FRAMING, self.packet_format, self.guard)

    def start(self, port: Port) -> None:
        port.discard_input()

    def stop(self, port: Port) -> None:
        pass
