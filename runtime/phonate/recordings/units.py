"""Physical units as files spell them, and the three that phonate keeps."""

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
_SPELLINGS = {"μ": "u", "micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}


def parse_unit(text: str) -> tuple[str, float] | None:
    """("uV", 1000.0) for "mV"; None for what is neither a voltage nor a magnetic field."""
    text = text.strip().casefold()  # This also turns the micro sign into a Greek mu.
    for spelling, symbol in _SPELLINGS.items():
        text = text.replace(spelling, symbol)
    return _FOLDED.get(text)
