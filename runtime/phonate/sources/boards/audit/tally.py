"""What an audit of a board's bytes found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from phonate._native import ffi, lib
from phonate.sources.links.sniffing import is_text

DAMAGE = (
    "Other packets are sound, so suspect the link: try another cable or a lower baud rate, and "
    "check that nothing else prints to the port or reads from it."
)


class Flaw(NamedTuple):
    name: str
    cure: str
    by_chance: bool = True
    """Whether a bad link can cause it. Then `cure` applies only if hardly a packet is sound."""


STRAY = Flaw("no header", "Have the firmware send nothing but packets once it has started.")
JUMP = Flaw(
    "a lone jump, as damage makes",
    "Suspect the link. If the signal really has such spikes, give guard=off.",
    by_chance=False,
)


@dataclass
class Rejection:
    packets: int
    offset: int
    example: str
    """What is wrong with the first, which begins at that offset."""


@dataclass
class Tally:
    sound: int = 0
    """Packets."""
    rejections: dict[Flaw, Rejection] = field(default_factory=dict)
    channels: int = 0
    samples: int = 0
    """That the parser gives."""
    missing: int = 0
    """Samples, as far as the parser can tell; rejected ones included."""
    cautions: list[str] = field(default_factory=list)

    @property
    def rejected(self) -> int:
        return sum(rejection.packets for rejection in self.rejections.values())

    def reject(self, flaw: Flaw, offset: int, example: str = "", packets: int = 1) -> None:
        self.rejections.setdefault(flaw, Rejection(0, offset, example)).packets += packets

    def reasons(self) -> list[str]:
        """A count and a cure for each flaw, the commonest first."""
        reasons, total = [], self.sound + self.rejected
        for flaw, found in sorted(self.rejections.items(), key=lambda pair: -pair[1].packets):
            cure = DAMAGE if flaw.by_chance and self.sound > max(2, total / 10) else flaw.cure
            example = f": {found.example}" if found.example else ""
            reasons.append(
                f"{found.packets} of {total} packets: {flaw.name}. "
                f"The first is at byte {found.offset}{example}. {cure}"
            )
        return reasons

    def parse(self, parser: Any, heard: bytes, offsets: Sequence[int]) -> list[int]:
        """Give a `phn_parser *` the bytes, and count the samples that it gives and misses.

        `offsets` are those of the well-formed packets. Returns, after each of these, how many
        samples it has given or its guard has rejected.
        """
        counts, lost = ffi.new("int32_t[]", lib.PHN_PARSER_COUNTS), ffi.new("uint32_t *")
        self.channels, jumps, settled = parser.channels, 0, []
        for index, (start, end) in enumerate(pairwise([*offsets, len(heard)])):
            for at in range(start, end, lib.PHN_MAX_WRITE):
                piece = heard[at : min(at + lib.PHN_MAX_WRITE, end)]
                lib.phn_parser_write(parser, piece, len(piece))
                while samples := lib.phn_parser_read(parser, counts, lost):
                    self.samples += samples
                    self.missing += lost[0] if lost[0] < 2**31 else 0  # the counter may restart
            if new := parser.rejected_jumps - jumps:  # known only once the next packet is in
                self.reject(JUMP, offsets[index - 1], packets=new)
                self.sound, jumps = self.sound - new, jumps + new
            settled.append(self.samples + jumps)
        return settled


def shown(stretch: bytes) -> str:
    if is_text(stretch):
        return f"it reads {stretch[:40].decode(errors='replace')!r}"
    return f"it begins with {stretch[:8].hex(' ').upper()}"
