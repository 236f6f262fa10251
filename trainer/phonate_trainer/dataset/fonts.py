"""Fonts for labels in scripts that Matplotlib's own font lacks."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from phonate.console import warn

DEFAULT = "DejaVu Sans"


def families_for(text: str) -> list[str]:
    """The default family, then installed ones that between them have the text's other letters."""
    families = [DEFAULT]
    missing = {ord(letter) for letter in text if letter.isprintable() and not letter.isspace()}
    missing -= FT2Font(font_manager.findfont(DEFAULT)).get_charmap().keys()
    # Matplotlib's cached list knows nothing of fonts that were installed after it was made.
    paths = font_manager.findSystemFonts() if missing else []
    for path in sorted(paths, key=lambda path: ("sans" not in path.lower(), len(path), path)):
        with suppress(OSError, RuntimeError):  # A damaged font, or one made of bitmaps.
            font = FT2Font(path)
            if font.scalable and (found := missing & font.get_charmap().keys()):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
        if not missing:
            break
    if missing:
        letters = "".join(map(chr, sorted(missing)[:10]))
        warn(f"No installed font has {letters}, so the plot shows boxes. Install Noto.")
    return families
