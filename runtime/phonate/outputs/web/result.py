"""How a recording, a calibration or a training went."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    headline: str
    remarks: tuple[str, ...] = ()
    words: tuple[tuple[str, str], ...] = ()
    """Each word, with how it did."""
