"""The voices that come with macOS and Windows. Linux has none of its own, and uses espeak-ng."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

from phonate.system.processes import APART

BUILT_IN = sys.platform in ("darwin", "win32")
POWERSHELL = ["powershell", "-NoProfile", "-NonInteractive", "-InputFormat", "None", "-Command"]
SYNTHESIZER = (
    "$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Speech; "
    "$s = New-Object System.Speech.Synthesis.SpeechSynthesizer; "
)
LIST_VOICES = (
    "[Console]::OutputEncoding = New-Object Text.UTF8Encoding; "
    "$s.GetInstalledVoices() | Where-Object Enabled | "
    "ForEach-Object { $_.VoiceInfo.Name + ' ' + $_.VoiceInfo.Culture.Name + ' #' }"
)
SPEAK_INPUT = (
    "$s.Speak((New-Object IO.StreamReader([Console]::OpenStandardInput())).ReadToEnd()); "
    "$s.Dispose()"
)
LISTED_VOICE = re.compile(r"^(.+?) +([a-z]{2,3})[_-][\w-]+ +#", re.MULTILINE)
"""As `say -v ?` prints one: `Anna    de_DE    # Hallo!`"""


@cache
def voices() -> dict[str, str]:
    """Each installed voice's language, by its name. OSError if they cannot be listed."""
    windows = sys.platform == "win32"
    listing = [*POWERSHELL, SYNTHESIZER + LIST_VOICES] if windows else ["say", "-v", "?"]
    done = subprocess.run(listing, input=b"", capture_output=True, **APART)
    return dict(LISTED_VOICE.findall(done.stdout.decode(errors="replace")))


def find_voice(wanted: str) -> str | None:
    """By its name, or by its language as espeak-ng would take that, such as de or en-us."""
    language = wanted.lower().partition("-")[0].replace("cmn", "zh")
    named = [name for name in voices() if name.casefold() == wanted.casefold()]
    return next(iter(named or [name for name, own in voices().items() if own == language]), None)


def speaker(voice: str | None, into: Path | None) -> list[str]:
    """A command that reads UTF-8 text and says it, aloud or into a WAV file."""
    if sys.platform == "win32":
        script = f"$s.SelectVoice({_quoted(voice)}); " if voice else ""
        script += f"$s.SetOutputToWaveFile({_quoted(str(into))}); " if into else ""
        return [*POWERSHELL, SYNTHESIZER + script + SPEAK_INPUT]
    wave = ["-o", str(into), "--file-format=WAVE", "--data-format=LEI16@22050"] if into else []
    return ["say", *(["-v", voice] if voice else []), *wave, "-f", "-"]


def _quoted(text: str) -> str:
    """PowerShell takes curly quotes for straight ones."""
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"
