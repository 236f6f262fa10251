"""Native packets, checked field by field, for whoever is writing the firmware."""

import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from phonate._native import ffi, lib
from phonate.sources.boards.audit.tally import STRAY, Flaw, Tally, shown

HEADER = struct.Struct("<2sBBIHH")
START = re.compile(rb"PN(?=.{10})", re.DOTALL)
KINDS = lib.PHN_NATIVE_DESCRIPTION, lib.PHN_NATIVE_SAMPLES
COUNT_BYTES, CRC_BYTES = 3, 4

HEADER_CHECK = Flaw(
    "wrong header check",
    "Bytes 10 and 11 must be the low 16 bits of zlib's CRC-32 of bytes 0 to 9, little-endian.",
)
CRC = Flaw(
    "wrong CRC",
    "The last four bytes must be zlib's CRC-32 of the header and the payload, little-endian.",
)
LENGTH = Flaw(
    "not as long as the header says",
    "Bytes 8 and 9 must give the length of the payload alone, without the header or the CRC.",
)
VERSION = Flaw("another version", f"Byte 2 must be {lib.PHN_NATIVE_VERSION}.", by_chance=False)
KIND = Flaw("unknown kind", "Byte 3 must be 1 for a description, 2 for samples.", by_chance=False)
DESCRIPTION = Flaw("wrong description", "Correct the firmware.", by_chance=False)
CHANNELS = Flaw(
    "wrong channel count",
    "Send three bytes for each channel that the description lists, in every sample.",
    by_chance=False,
)
COUNTER = Flaw(
    "wrong counter",
    "Bytes 4 to 7 must number the packet's first sample, so they count samples and not packets.",
    by_chance=False,
)


class Packet(NamedTuple):
    """One that has passed both checks."""

    offset: int
    counter: int
    payload: bytes


def audit_packets(heard: bytes, tally: Tally) -> tuple[list[Packet], list[Packet]]:
    """The descriptions and the packets of samples. Those of samples are not counted yet."""
    found: dict[int, list[Packet]] = {kind: [] for kind in KINDS}
    for offset, packet in _intact(heard, tally):
        _, version, kind, counter, _, _ = HEADER.unpack_from(packet)
        if version != lib.PHN_NATIVE_VERSION:
            tally.reject(VERSION, offset, f"it has {version}")
        elif kind not in KINDS:
            tally.reject(KIND, offset, f"it has {kind}")
        else:
            found[kind].append(Packet(offset, counter, packet[HEADER.size : -CRC_BYTES]))
    return found[lib.PHN_NATIVE_DESCRIPTION], found[lib.PHN_NATIVE_SAMPLES]


def audit_samples(heard: bytes, packets: list[Packet], channels: int | None, tally: Tally) -> None:
    """`channels` is the description's count. Without one, the counter shows it."""
    if not packets:
        return
    steps = Counter(
        (len(packet.payload), (after.counter - packet.counter) % 2**32)
        for packet, after in pairwise(packets)
    )
    (length, step), _ = max(steps.items(), key=lambda pair: pair[1], default=((0, 0), 0))
    by_counter = length // (COUNT_BYTES * step) if step and not length % (COUNT_BYTES * step) else 0
    channels = channels or min(by_counter, lib.PHN_MAX_CHANNELS) or 1
    sample_bytes = COUNT_BYTES * channels

    # A loss also makes a step of another size, but no run of them.
    in_step = any(length == step * sample_bytes for length, step in steps)
    miscounted = steps.total() >= 3 and not in_step
    fits = [f"{by_counter} channels"] if by_counter else []
    fits += [f"counts of {n} bytes" for n in (2, 4) if length == n * step * channels > 0]
    evidence = f"the counter rises by {step} for {length} bytes of samples"
    evidence += f", which fits {' or '.join(fits)}" * bool(fits)
    for offset, _, payload in packets:
        if not payload or len(payload) % sample_bytes:
            example = evidence if miscounted else f"it has {len(payload)} bytes of samples"
            tally.reject(CHANNELS, offset, f"the description has {channels}, but {example}")
        elif miscounted:
            flaw = CHANNELS if step > 1 and fits else COUNTER
            tally.reject(flaw, offset, f"the description has {channels} channels, but {evidence}")
        else:
            tally.sound += 1
    if not miscounted:
        parser = ffi.new("phn_parser *")
        lib.phn_parser_init(parser, lib.PHN_NATIVE, channels, False)
        tally.parse(parser, heard, [packet.offset for packet in packets])


def _intact(heard: bytes, tally: Tally) -> Iterator[tuple[int, bytes]]:
    """Each packet that passes both checks. The bytes may begin and end in the middle of one."""
    at = next_header(heard, 0)
    while at < len(heard):
        *_, length, check = HEADER.unpack_from(heard, at)
        end = at + length + lib.PHN_NATIVE_OVERHEAD
        packet = heard[at:end]
        crc, right = int.from_bytes(packet[-CRC_BYTES:], "little"), zlib.crc32(packet[:-CRC_BYTES])
        if check == _header_check(heard, at) and end <= len(heard) and crc == right:
            yield at, packet
            following = next_header(heard, end)
            if end < following and (following < len(heard) or following - end >= len(packet)):
                stray = heard[end:following]
                tally.reject(STRAY, end, shown(stray), max(round(len(stray) / len(packet)), 1))
        else:
            following = next_header(heard, at + 2)
            came = following - at
            if check != (wanted := _header_check(heard, at)):
                tally.reject(HEADER_CHECK, at, f"it has {check:04X} in place of {wanted:04X}")
            elif following < len(heard) and following != end:
                tally.reject(LENGTH, at, f"it has {came} bytes in place of {end - at}")
            elif end <= len(heard):
                example = f"it has {crc:08X} in place of {right:08X}{_mistake(packet, crc)}"
                tally.reject(CRC, at, example)
        at = following


def _header_check(heard: bytes, at: int) -> int:
    return zlib.crc32(heard[at : at + HEADER.size - 2]) & 0xFFFF


def next_header(heard: bytes, start: int) -> int:
    """Of a packet that is sound or nearly so; the length of the bytes if there is none."""
    for found in START.finditer(heard, start):
        _, version, kind, _, _, check = HEADER.unpack_from(heard, at := found.start())
        if check == _header_check(heard, at) or (version == 1 and kind in KINDS):
            return at
    return len(heard)


def _mistake(packet: bytes, crc: int) -> str:
    covered = packet[:-CRC_BYTES]
    usual = {
        int.from_bytes(zlib.crc32(covered).to_bytes(4), "little"): "its bytes are reversed",
        zlib.crc32(covered) ^ 0xFFFFFFFF: "the final inversion is missing",
        zlib.crc32(covered[HEADER.size :]): "it leaves out the header",
    }
    return f", so {usual[crc]}" if crc in usual else ""
