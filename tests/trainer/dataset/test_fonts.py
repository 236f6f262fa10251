from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from phonate_trainer.dataset.fonts import families_for


def test_an_installed_font_is_found_for_letters_that_the_default_lacks(monkeypatch, capsys):
    stix, letter = font_manager.findfont("STIXGeneral"), "\U0001d400"
    assert ord(letter) in FT2Font(stix).get_charmap()
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(stix)])
    assert families_for("yes") == ["DejaVu Sans"]
    assert families_for(f"yes {letter}") == ["DejaVu Sans", "STIXGeneral"]
    families_for("\u0f40")
    assert "No installed font" in capsys.readouterr().err
