"""Time-stamped annotation lists, the text that EDF+ keeps in each data record."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction

from phonate.recordings.edf.header import decode_text
from phonate.recordings.recording import Annotation

# MNE leaves out spans whose label starts with BAD, and does not filter across this first one.
GAP = "BAD_ACQ_SKIP"
PADDING = "BAD_PADDING"
"""Covers the filler that completes the last record."""

ENTRY = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}\.?\d*|\.\d+)?)?\x14([^\0]*)\x14\0")
SEPARATORS = str.maketrans("\0\x14\x15", "   ")


def decode(raw: bytes) -> Iterator[Annotation]:
    """A record's annotations. The first has no label: its onset is the record's own."""
    for onset, duration, labels in ENTRY.findall(raw.rstrip(b"\0") + b"\0"):
        for label in labels.split(b"\x14"):
            yield Annotation(float(onset), float(duration or 0), decode_text(label))


def encode(onset_s: float, duration_s: float = 0.0, label: str = "") -> bytes:
    onset, duration = (f"{s:+.9f}".rstrip("0").rstrip(".") for s in (onset_s, duration_s))
    timing = f"{onset}\x15{duration[1:]}" if duration_s > 0 else onset
    return f"{timing}\x14{label.translate(SEPARATORS)}\x14\0".encode(errors="replace")


def encode_span(start: int, stop: int, rate_hz: Fraction, label: str) -> bytes:
    """Cover whole samples. Times round down, so that no span reaches past the file's end."""
    onset_us, end_us = (math.floor(sample * 10**6 / rate_hz) for sample in (start, stop))
    return encode(onset_us / 1e6, (end_us - onset_us) / 1e6, label)
