"""Names the format that unexpected bytes resemble, for the error that refuses them."""

import re
from collections import Counter
from itertools import pairwise

UNREAD = "which phonate does not read. Have the board send lines of text or the native format"
SIGNATURES = (
    (rb"\x01\xc7\x7c", range(6, 69), "the Chords firmware's packets", ("chords",)),
    (rb"PN\x01[\x01\x02]", range(19, 65552), "phonate's native packets", ("native",)),
    (rb"[\xc0-\xc6]\xa0", (33,), "an OpenBCI Cyton's packets", ("cyton", "daisy")),
    (rb"\xc0\xa0", range(99, 161), "a FreeEEG32's packets", ("freeeeg32",)),
    (rb"\xa5\x5a\x02", (17,), "OpenEEG P2 packets", ()),
    (rb"\xdc\xba\xab\xcd", (37,), "a Cerelog ESP-EEG's packets", ()),
    (rb"\x82\xa1C\xcc\xc8\xa1D", (44,), "a HackEEG's MessagePack", ()),
)
"""What marks each packet, the lengths that one can have, its name, and the boards that send it."""
SPIKER_FRAMES = re.compile(rb"(?:[\x80-\xff](?:[\0-\x7f]{2}){0,5}[\0-\x7f]){40}")
"""Samples of two 7-bit bytes; only a frame's first byte has its top bit set."""
NUMBERS = re.compile(rb"(?:[\t -~]*\d[\t ,;]*[\r\n]+){4}")
UNPRINTABLE = re.compile("[\0-\x08\x0e-\x1f\x7f\ufffd]")
SNIFFED_BYTES = 8192
LEAST_PACKETS = 3


def is_text(heard: bytes) -> bool:
    """A few bytes of noise are allowed, as a board makes them when it starts."""
    text = heard[-SNIFFED_BYTES:].decode(errors="replace")
    return len(UNPRINTABLE.findall(text)) <= len(text) / 20


def sniff(heard: bytes) -> tuple[str, tuple[str, ...]]:
    """What the bytes look like, if anything, and the kinds of SOURCE that read that."""
    heard = heard[-SNIFFED_BYTES:]
    for mark, lengths, name, kinds in SIGNATURES:
        starts = (found.start() for found in re.finditer(mark, heard))
        steps = Counter(after - before for before, after in pairwise(starts))
        if any(n >= LEAST_PACKETS and step in lengths for step, n in steps.most_common(1)):
            return name, kinds
    if is_text(heard) and NUMBERS.search(heard):
        return "lines of numbers", ("lines",)
    if frames := SPIKER_FRAMES.search(heard):
        # Text at the wrong baud rate also mixes high and low bytes, but not evenly.
        starts = (at for at, byte in enumerate(frames[0]) if byte > 0x7F)
        if len({after - before for before, after in pairwise(starts)}) == 1:
            return "a Backyard Brains SpikerBox's frames", ()
    return "", ()


def resemblance(heard: bytes, port: str, tried: str = "") -> str | None:
    """How to read the bytes, if they look like a format other than that of the kind `tried`."""
    name, kinds = sniff(heard)
    if not name or tried in kinds:
        return None
    if not kinds:
        return f"It looks like {name}, {UNREAD}."
    sources = (f"{kind}:{port}" + ",rate=HZ" * (kind == "lines") for kind in kinds)
    return f"It looks like {name}. Try {' or '.join(sources)}."
