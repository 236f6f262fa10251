"""phonate's own protocol: any rate, up to 512 channels, self-described and checksummed."""

import struct
from fractions import Fraction
from math import isfinite
from typing import Any

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.signals import RAILS_24_BIT, Channel, Layout
from phonate.sources.boards.amplifier import Driver
from phonate.sources.boards.audit.native import (
    DESCRIPTION,
    audit_packets,
    audit_samples,
    next_header,
)
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.links.port import Port

RATE_AND_COUNT = struct.Struct("<IIH")
SCALE_AND_RAILS = struct.Struct("<dii")
REPLY_S, TRIES = 0.8, 4
"""A question may be lost, or find the sketch still busy in its setup()."""


def find_description(heard: bytes) -> tuple[int, bytes] | None:
    """The protocol version and the payload of the first description among these bytes."""
    packet: Any = ffi.new("phn_native_packet *")
    while True:
        offset = lib.phn_native_find(heard, len(heard), packet)
        if not packet.payload:
            return None
        if packet.kind == lib.PHN_NATIVE_DESCRIPTION:
            return packet.version, ffi.buffer(packet.payload, packet.payload_bytes)[:]
        heard = heard[offset + packet.payload_bytes + lib.PHN_NATIVE_OVERHEAD :]


def parse_description(payload: bytes) -> Layout:
    """Raises ValueError with what is wrong."""
    channels = []
    try:
        numerator, denominator, count = RATE_AND_COUNT.unpack_from(payload)
        at = RATE_AND_COUNT.size
        for _ in range(count):
            scale, low, high = SCALE_AND_RAILS.unpack_from(payload, at)
            at += SCALE_AND_RAILS.size
            texts = []
            for _ in "name", "unit":
                (text,) = struct.unpack_from(f"{payload[at]}s", payload, at + 1)
                texts.append(text.decode(errors="replace"))
                at += 1 + len(text)
            channels.append(Channel(texts[0], scale, texts[1], (low, high)))
    except (struct.error, IndexError):
        raise ValueError("it is cut short") from None

    if not 1 <= count <= lib.PHN_MAX_CHANNELS:
        raise ValueError(f"it has {count} channels, not 1 to {lib.PHN_MAX_CHANNELS}")
    if not 0 < denominator <= numerator <= lib.PHN_MAX_RATE_HZ * denominator:
        raise ValueError(f"its rate, {numerator}/{denominator}, is not 1 to {lib.PHN_MAX_RATE_HZ}")
    for number, channel in enumerate(channels, 1):
        if not (isfinite(channel.scale) and channel.scale):
            raise ValueError(f"channel {number} has a scale of {channel.scale}")
        if channel.rails[0] >= channel.rails[1]:
            raise ValueError(f"channel {number} has its low rail at or above its high one")
    names = {channel.name for channel in channels}
    named = names != {""}
    if named and (len(names) < count or "" in names):
        raise ValueError("its channels' names are neither all different nor all empty")
    lowest, highest = RAILS_24_BIT
    return Layout(
        Fraction(numerator, denominator),
        tuple(
            Channel(
                channel.name or f"ch{number}",
                channel.scale,
                channel.unit,
                (max(channel.rails[0], lowest), min(channel.rails[1], highest)),
            )
            for number, channel in enumerate(channels, 1)
        ),
        named,
    )


def _skip_backlog(port: Port) -> None:
    """A board that streams unasked has done so all the while that it was given to start."""
    buffer = bytearray(port.read_bytes)
    while port.read_into(buffer) == len(buffer):
        pass


class Native(Driver):
    title = "native board"
    packet_format = lib.PHN_NATIVE
    counter_wrap = 2**32
    default_baud = 921_600
    options = ("baud",)
    networked = True
    _channels: int | None = None

    def recognises(self, datagram: bytes) -> bool:
        """Even one that is split or flawed, so that the error can say what is wrong with it."""
        return next_header(datagram, 0) < len(datagram)

    def prepare(self, port: Port) -> Layout:
        self.stop(port)
        if port.serial:  # on a network, a board may stream on, and describe itself unasked
            port.drain()
        heard = b""
        for _ in range(TRIES):
            # Should a slow bootloader still be listening, `s` makes it give up before it reads `d`.
            self.stop(port)
            port.write(b"d")
            heard += port.listen(REPLY_S, find_description)
            if found := find_description(heard):
                break
        else:
            raise SourceError(
                self._wrong_reply(port, heard)
                if heard
                else f"Nothing answers on {port.path}. Check the port, and that the board is on."
            )
        if self.boot_s and not (port.serial or port.datagrams):
            _skip_backlog(port)
        version, payload = found
        if version != lib.PHN_NATIVE_VERSION:
            raise SourceError(
                f"The board on {port.path} speaks version {version} of the native protocol, and "
                f"this phonate version {lib.PHN_NATIVE_VERSION}. Update the older one."
            )
        try:
            layout = parse_description(payload)
        except ValueError as error:
            raise SourceError(
                f"The description from the board on {port.path} is wrong: {error}. "
                "Correct its firmware."
            ) from error
        self._channels = len(layout.channels)
        return layout

    def audit(self, heard: bytes) -> Tally:
        tally, channels = Tally(), self._channels
        descriptions, samples = audit_packets(heard, tally)
        for offset, _, payload in descriptions:
            try:
                channels = len(parse_description(payload).channels)
                tally.sound += 1
            except ValueError as error:
                tally.reject(DESCRIPTION, offset, str(error))
        if samples and not (channels or descriptions):
            tally.cautions.append(
                "There is no description, so the counter gave the number of channels. To check "
                "that too, send the board 'd' before 'b'."
            )
        audit_samples(heard, samples, channels, tally)
        return tally

    def _wrong_reply(self, port: Port, heard: bytes) -> str:
        tally = self.audit(heard)
        if tally.sound and not tally.rejected:
            return (
                f"The board on {port.path} sends native packets, but no description. Have it "
                "answer 'd' with one, or send one every second."
            )
        cure = self.explain(heard, port)
        if tally.rejected:
            return f"The board on {port.path} sends no sound description. {cure}"
        return f"The device on {port.path} does not speak the native protocol. {cure}"
