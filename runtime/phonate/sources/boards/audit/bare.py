"""Packets without a checksum: a header, an 8-bit counter, counts and a footer."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phonate._native import ffi, lib
from phonate.sources.boards.audit.tally import STRAY, Flaw, Tally, shown
from phonate.sources.links.sniffing import LEAST_PACKETS, SNIFFED_BYTES, is_text

LENGTHS_TRIED = range(5, 400)
COUNTER = Flaw(
    "wrong counter", "The byte after the header must rise by one each time.", by_chance=False
)


class Framing(NamedTuple):
    header: bytes
    lengths: Collection[int]
    footers: Collection[int]
    rule: str
    """The same, in words."""


def audit_framing(heard: bytes, framing: Framing, tally: Tally) -> list[tuple[int, bytes]]:
    """The sound packets, after their offsets. The bytes may begin and end in the middle of one."""
    octets, header = np.frombuffer(heard, np.uint8), framing.header
    headed = np.ones(max(len(heard) - len(header), 0), bool)
    for place, byte in enumerate(header):
        headed &= octets[place:][: len(headed)] == byte
    if not (length := _usual_length(headed)):
        return []

    # A header's bytes also occur among the counts, so the counter and the footer must bear out
    # where a packet starts; unless the firmware gets one of those wrong.
    starts = np.flatnonzero(headed[:-length] & headed[length:])
    counters = octets[len(header) :]
    steps = counters[starts + length] - counters[starts]
    rising, ended = steps == 1, np.isin(octets[starts + length - 1], list(framing.footers))
    enough = min(len(starts), len(heard) / length) / 20
    for borne_out in rising & ended, ended, rising:
        if borne_out.sum() > enough:
            starts, steps = starts[borne_out], steps[borne_out]
            break
    counts_up = rising.sum() > enough

    wrong_length = Flaw("wrong length", framing.rule)
    wrong_footer = Flaw("wrong footer", framing.rule)
    sound, at = [], int(starts[0])
    while at + length <= len(heard):
        packet, end = heard[at : at + length], at + length
        if headed[at] and length not in framing.lengths:
            tally.reject(wrong_length, at, f"it has {length} bytes")
        elif headed[at] and packet[-1] in framing.footers:
            if counts_up:
                sound.append((at, packet))
            else:
                tally.reject(COUNTER, at, f"it rises by {np.median(steps):.0f}")
        elif headed[at] and header.startswith(heard[end : end + len(header)]):
            tally.reject(wrong_footer, at, f"it ends with {packet[-1]:02X}")
        else:
            end = _next_start(heard, starts, at, length, framing)
            stretch = heard[at:end]
            packets = max(round(len(stretch) / length), 1)
            if headed[at] and not is_text(stretch[len(header) :]):
                example = f"it has {len(stretch)} bytes in place of {packets * length}"
                tally.reject(wrong_length, at, example, packets)
            else:
                tally.reject(STRAY, at, shown(stretch), 1 if is_text(stretch) else packets)
        at = end
    tally.sound += len(sound)
    return sound


def _usual_length(headed: NDArray[np.bool_]) -> int:
    """The distance at which headers recur, or 0. Its multiples do nearly as well."""
    first = int(headed.argmax()) if len(headed) else 0
    headed = headed[first:][: 16 * SNIFFED_BYTES]
    repeats = {n: int((headed[:-n] & headed[n:]).sum()) for n in LENGTHS_TRIED}
    length = next(n for n in repeats if repeats[n] >= 0.9 * max(repeats.values()))
    return length if repeats[length] >= max(LEAST_PACKETS, 0.1 * len(headed) / length) else 0


def _next_start(heard: bytes, starts: NDArray[Any], at: int, length: int, framing: Framing) -> int:
    index = np.searchsorted(starts, at, "right")
    start = int(starts[index]) if index < len(starts) else len(heard)
    # The packet before that may be sound too, with only its successor's counter against it.
    while start - length > at and heard.startswith(framing.header, start - length):
        start -= length
    return start


def audit_fixed(heard: bytes, framing: Framing, packet_format: int, guard: bool) -> Tally:
    """For a board whose format fixes its channels."""
    tally, parser = Tally(), ffi.new("phn_parser *")
    if sound := audit_framing(heard, framing, tally):
        lib.phn_parser_init(parser, packet_format, 0, guard)
        tally.parse(parser, heard, [offset for offset, _ in sound])
    return tally
