"""A Cyton's counts in hexadecimal: the log on its SD card, or a dump of its serial packets."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from phonate.console import warn
from phonate.errors import RecordingError
from phonate.recordings.recording import Recording
from phonate.signals import Channel, Layout
from phonate.sources.boards.cyton import microvolts_per_count
from phonate_trainer.readers.clocks.gaps import spaced
from phonate_trainer.readers.clocks.sample_counters import by_counter
from phonate_trainer.readers.options import ReadOptions
from phonate_trainer.readers.tables.text_table import LIMIT_BYTES

# Each captures a counter and the channels. A card's file is padded with whatever the card held,
# so lines are matched as bytes, and the rest is passed over.
SD_DAISY, SD_CYTON = (
    re.compile(rb"^([0-9A-F]{2}(?:,[0-9A-F]{6}){%d})(?:,[0-9A-F]{4})*,?\r?$" % n, re.M | re.I)
    for n in (16, 8)
)
PACKET = re.compile(rb"\bA0 ((?:[0-9A-F]{2} ){25})(?:[0-9A-F]{2} ){6}C[0-9A-F] *\r?$", re.M | re.I)


def read(path: Path, options: ReadOptions) -> Recording | None:
    """None if the file is neither."""
    with path.open("rb") as file:
        head = file.read(4096)
        pattern = next((p for p in (SD_DAISY, SD_CYTON, PACKET) if p.search(head)), None)
        if pattern is None:
            return None
        if path.stat().st_size > LIMIT_BYTES:
            raise RecordingError(
                f"{path} is over the limit of {LIMIT_BYTES >> 20} MiB for text. Split it."
            )
        file.seek(0)
        packed, rows, damaged = bytearray(), 0, 0
        for line in iter(lambda: file.readline(4096), b""):
            if match := pattern.search(line):
                packed += bytes.fromhex(match[1].replace(b",", b"").decode())
                rows += 1
            else:
                damaged += line.count(b",") > 1 or b"A0 " in line
    if not rows:
        return None
    octets = np.frombuffer(packed, np.uint8).reshape(rows, -1)
    counts = octets[:, 1::3].view(np.int8).astype(np.int32) << 16
    counts |= octets[:, 2::3].astype(np.int32) << 8 | octets[:, 3::3]
    channels = tuple(
        Channel(f"ch{i + 1}", microvolts_per_count(24)) for i in range(counts.shape[1])
    )
    # The card gets all sixteen channels of a Daisy at 250 Hz, though the radio halves that.
    layout = Layout(options.rate or Fraction(250), channels, named=False)
    recording = Recording(path.name, layout, counts)
    if counted := by_counter(octets[:, 0].astype(float), 256):
        recording = spaced(recording, np.r_[0, np.cumsum(counted.steps)])
    if damaged:
        warn(f"{path}: {damaged} damaged or truncated line(s) left out.")
    if recording.gaps:
        warn(
            f"{path}: the counter jumps {len(recording.gaps)} time(s). Each jump becomes the "
            "shortest gap that explains it, so later times may be early."
        )
    return recording
