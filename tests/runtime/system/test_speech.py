import sys

import pytest

from phonate.errors import PhonateError
from phonate.outputs.say import check_voice, speaker
from phonate.system import speech

LISTING = """\
Anna                de_DE    # Hallo! Ich heiße Anna.
Bad News            en_US    # Hello! My name is Bad News.
Eddy (English (UK)) en_GB    # Hello! My name is Eddy.
Majed               ar_001   # مرحبًا! اسمي ماجد.
Milena              ru_RU    # Milena
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_macos_chooses_among_the_voices_that_say_lists(monkeypatch, tmp_path, request):
    (tmp_path / "say").write_text(f"#!/bin/sh\necho '{LISTING}'", "utf-8")
    (tmp_path / "say").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(speech, "BUILT_IN", True)
    request.addfinalizer(speech.voices.cache_clear)
    assert speaker("water", None) == ["say", "-f", "-"]
    for text, wanted, voice in [
        ("вода", None, "Milena"),
        ("ماء", None, "Majed"),
        ("Wasser", "de", "Anna"),
        ("water", "eddy (english (uk))", "Eddy (English (UK))"),
    ]:
        assert speaker(text, wanted)[1:3] == ["-v", voice]
    with pytest.raises(PhonateError, match="Did you mean 'Anna'"):
        check_voice("Ana")
