"""Physical units as files spell them, and the three that phonate keeps."""

import re
from unicodedata import normalize

PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0}
UNITS = {
    prefix + base: (kept, size * kept_per_base)
    for base, kept, kept_per_base in [
        ("V", "uV", 1e6),
        ("T", "fT", 1e15),
        ("T/cm", "fT/cm", 1e15),
        ("T/m", "fT/cm", 1e13),
    ]
    for prefix, size in PREFIXES.items()
}
_FOLDED = {name.lower(): (kept, float(f"{size:.0e}")) for name, (kept, size) in UNITS.items()}
_SPELLINGS = {
    **{"â": "", " ": "", "-": "", "_": ""},  # UTF-8's micro sign, read as cp1252, gains an "Â".
    **{"μ": "u", "micro": "u", "milli": "m", "nano": "n", "pico": "p", "femto": "f"},
    **{"volts": "v", "volt": "v", "teslas": "t", "tesla": "t"},
}
_SI_UNIT_OF_TYPE = {"mag": "T", "ref_meg": "T", "grad": "T/m"}


def parse_unit(text: str) -> tuple[str, float] | None:
    """("uV", 1000.0) for "mV"; None for what is neither a voltage nor a magnetic field."""
    text = normalize("NFKC", text).strip().casefold()  # The micro sign becomes a Greek mu.
    for spelling, symbol in _SPELLINGS.items():
        text = text.replace(spelling, symbol)
    return _FOLDED.get(text)


def parse_stream_unit(text: str, channel_type: str = "") -> tuple[str, float] | None:
    """As `parse_unit`, or MNE-LSL's way: a power of ten of the SI unit of the channel's type."""
    if not (power := re.fullmatch(r"(0|-\d\d?)(\.0| \(FIFF_UNITM_\w+\))?", text.strip())):
        return parse_unit(text)
    kept, size = UNITS[_SI_UNIT_OF_TYPE.get(channel_type.lower(), "V")]
    return kept, float(f"{size * 10.0 ** int(power[1]):.0e}")
