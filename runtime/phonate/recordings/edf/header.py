"""The header of an EDF or BDF file: fixed-width text that says what each data record holds."""

import math
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import accumulate
from typing import BinaryIO

BDF_MAGIC = b"\xffBIOSEMI"
EDF_MAGIC = b"0       "
RECORD_COUNT_AT = 236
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

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")

    @property
    def gain(self) -> float:
        """Physical units per count; zero if the header gives no range."""
        counts = self.digital[1] - self.digital[0]
        return (self.physical[1] - self.physical[0]) / counts if counts else 0.0


@dataclass(frozen=True)
class Header:
    signals: tuple[Signal, ...]
    record_s: Fraction
    records: int
    sample_bytes: int = 3
    continuous: bool = True
    tags: tuple[str, ...] | None = None
    """What phonate adds to the recording field; None in a file written by anything else."""

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def offsets(self) -> list[int]:
        """The byte at which each signal starts in a record, then the record's size."""
        return [0, *accumulate(signal.per_record * self.sample_bytes for signal in self.signals)]

    @classmethod
    def read(cls, file: BinaryIO) -> "Header":
        """Raises ValueError, with the reason, unless the file starts with a sound header."""
        magic = file.read(8)
        if magic != BDF_MAGIC and magic.strip(b" \0") != EDF_MAGIC.strip():
            raise ValueError("it does not start as one")
        _, origin, _, _, _, kind, records, record_s, count = (
            _fields(file, width, 1)[0] for width in FILE_WIDTHS
        )
        columns = [_fields(file, width, max(int(_number(count)), 0)) for width in SIGNAL_WIDTHS]
        signals = tuple(
            Signal(
                label,
                int(_number(per_record)),
                (int(_number(ranges[2])), int(_number(ranges[3]))),
                (_number(ranges[0]), _number(ranges[1])),
                unit,
                transducer,
                reserved,
            )
            for label, transducer, unit, *ranges, _, per_record, reserved in zip(
                *columns, strict=True
            )
        )
        if not signals or _number(record_s) <= 0 or min(s.per_record for s in signals) < 1:
            raise ValueError("its header describes no samples")
        words = origin.split()
        return cls(
            signals,
            Fraction(str(_number(record_s))),
            int(_number(records)),
            sample_bytes=3 if magic == BDF_MAGIC else 2,
            continuous=kind[3:5] != "+D",
            tags=tuple(words[5:]) if words[4:5] == [MAKER] else None,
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
                *(*s.digital, "", s.per_record, s.reserved),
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
    return [decode_text(raw[at : at + width]).strip(" \0") for at in range(0, len(raw), width)]


def _number(field: str) -> float:
    try:
        if math.isfinite(value := float(field.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise ValueError(f"its header has '{field}' where a number belongs")


def _decimal(value: float) -> str:
    """The nearest number that fits a field of eight characters."""
    plain = [f"{value:.{places}f}".rstrip("0").rstrip(".") for places in range(1, 7)]
    forms = [f"{value:.0f}", *plain, *(f"{value:.{places}e}" for places in range(3))]
    return min((form for form in forms if len(form) <= 8), key=lambda f: abs(float(f) - value))
