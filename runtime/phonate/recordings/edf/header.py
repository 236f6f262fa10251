"""The header of an EDF or BDF file: fixed-width text that says what each data record holds."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import accumulate
from typing import BinaryIO

BDF_MAGIC = b"\xffBIOSEMI"
SHIFT_JIS_MICRO = "\x83\xca"
KIND_AT, RECORD_COUNT_AT = 192, 236
FILE_WIDTHS = (80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
MAKER = "phonate"


@dataclass(frozen=True)
class Signal:
    label: str
    per_record: int
    digital: tuple[int, int]
    physical: tuple[float, float]
    unit: str = ""
    transducer: str = ""
    reserved: str = ""
    prefilter: str = ""

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    @property
    def gain(self) -> float:
        """Physical units per count; zero if the header gives no range."""
        counts = self.digital[1] - self.digital[0]
        gain = (self.physical[1] - self.physical[0]) / counts if counts else 0.0
        return gain if math.isfinite(gain) else 0.0


@dataclass(frozen=True)
class Header:
    signals: tuple[Signal, ...]
    record_s: Fraction
    records: int
    sample_bytes: int = 3
    continuous: bool = True
    tags: tuple[str, ...] | None = None
    """What phonate adds to the recording field; None in a file written by anything else."""
    started: datetime | None = None
    """In the recorder's own time zone, which the format does not name."""

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def offsets(self) -> list[int]:
        """The byte at which each signal starts in a record, then the record's size."""
        return [0, *accumulate(signal.per_record * self.sample_bytes for signal in self.signals)]

    @classmethod
    def read(cls, file: BinaryIO) -> "Header":
        """Raises ValueError, with the reason, if a field that the samples depend on is unsound."""
        magic = file.read(8)
        _, origin, day, time, _, kind, records, record_s, count = (
            _fields(file, width, 1)[0] for width in FILE_WIDTHS
        )
        if magic != BDF_MAGIC and math.isnan(_number(count, math.nan)):
            raise ValueError("it does not start as one")
        columns = [_fields(file, width, max(int(_number(count)), 0)) for width in SIGNAL_WIDTHS]
        signals = tuple(
            Signal(
                label,
                int(_number(per_record)),
                (int(_number(ranges[2], 0)), int(_number(ranges[3], 0))),
                (_number(ranges[0], math.nan), _number(ranges[1], math.nan)),
                unit.replace(SHIFT_JIS_MICRO, "u"),
                transducer,
                reserved,
                prefilter,
            )
            for label, transducer, unit, *ranges, prefilter, per_record, reserved in zip(
                *columns, strict=True
            )
        )
        sizes = [signal.per_record for signal in signals]
        if not any(sizes) or min(sizes) < 0:
            raise ValueError("its header describes no samples")
        words, promised = origin.split(), int(_number(records, -1))
        return cls(
            signals,
            Fraction(str(_number(record_s))),
            promised,
            sample_bytes=_sample_bytes(file, magic, promised * sum(sizes)),
            continuous=kind[:5] not in ("EDF+D", "BDF+D"),
            tags=tuple(words[5:]) if words[4:5] == [MAKER] else None,
            started=_started(day, time),
        )

    def encode(self, start: datetime | None = None) -> bytes:
        """As continuous BDF+. Without `start` it has the format's date for 'unknown'."""
        day = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if start else "X"
        fields = (
            "X X X X",
            " ".join(["Startdate", day, "X X", MAKER, *(self.tags or ())]),
            *(f"{start:%d.%m.%y %H.%M.%S}" if start else "01.01.85 00.00.00").split(),
            self.size,
            "BDF+C",
            self.records,
            _decimal(float(self.record_s)),
            len(self.signals),
        )
        rows = [
            (
                *(s.label, s.transducer, s.unit),
                *map(_decimal, s.physical),
                *(*s.digital, s.prefilter, s.per_record, s.reserved),
            )
            for s in self.signals
        ]
        cells = list(zip(fields, FILE_WIDTHS, strict=True))
        cells += [(row[i], width) for i, width in enumerate(SIGNAL_WIDTHS) for row in rows]
        text = "".join(f"{value:<{width}}" for value, width in cells)
        assert len(BDF_MAGIC) + len(text) == self.size, "a header field overflowed"
        return BDF_MAGIC + text.encode("ascii")


def decode_text(raw: bytes) -> str:
    """The format asks for ASCII or UTF-8, but older equipment writes Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _fields(file: BinaryIO, width: int, count: int) -> list[str]:
    raw = file.read(width * count)
    if len(raw) < width * count:
        raise ValueError("it ends inside its header")
    # Programs in C leave whatever was in memory after the end of a string.
    fields = (raw[at : at + width].lstrip(b"\0") for at in range(0, len(raw), width))
    return [decode_text(field.partition(b"\0")[0]).strip() for field in fields]


def _number(field: str, otherwise: float | None = None) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(field.replace(",", "."))):
            return value
    if otherwise is None:
        raise ValueError(f"its header has '{field}' where a number belongs")
    return otherwise


def _sample_bytes(file: BinaryIO, magic: bytes, samples: int) -> int:
    """The first bytes and the name both tell EDF from BDF. If they differ, the size decides."""
    by_name = 3 if str(getattr(file, "name", "")).lower().endswith(".bdf") else 2
    by_magic = 3 if b"BIOSEMI" in magic else 2 if magic.strip(b" \0") == b"0" else by_name
    at = file.tell()
    left = file.seek(0, os.SEEK_END) - at
    file.seek(at)
    return by_name if left == samples * by_name else by_magic


def _started(day: str, time: str) -> datetime | None:
    try:
        d, month, year, hour, minute, second = map(int, re.findall(r"\d+", f"{day} {time}"))
        return datetime(year + (2000 if year < 85 else 1900), month, d, hour, minute, second)
    except ValueError:
        return None


def _decimal(value: float) -> str:
    """The nearest number that fits a field of eight characters."""
    plain = [f"{value:.{places}f}".rstrip("0").rstrip(".") for places in range(1, 7)]
    forms = [f"{value:.0f}", *plain, *(f"{value:.{places}e}" for places in range(3))]
    return min((form for form in forms if len(form) <= 8), key=lambda f: abs(float(f) - value))
