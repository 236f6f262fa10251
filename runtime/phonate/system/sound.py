"""Plays a WAV file with the player that this system has."""

import os
import sys
from pathlib import Path

DEVICE_VARIABLE = "PHONATE_SOUND_DEVICE"
"""An ALSA device, for all of this process's sound. `--sound-device` sets it."""
WINSOUND = (
    "import sys, winsound as w\n"
    "w.PlaySound(open(sys.argv[1], 'rb').read(), w.SND_MEMORY | w.SND_NODEFAULT)"
)


def device() -> str | None:
    return os.environ.get(DEVICE_VARIABLE) or None


def player(path: Path) -> list[str]:
    """A command that lasts as long as the sound, and fails if none can be played."""
    if sys.platform == "win32":
        return [sys.executable, "-I", "-S", "-c", WINSOUND, str(path)]
    if sys.platform == "darwin":
        return ["afplay", str(path.absolute())]
    # Without -N it would wait for a busy card, and speak whenever that came free.
    return ["aplay", "-q", "-N", *(["-D", name] if (name := device()) else []), "--", str(path)]


def cure() -> str:
    """For when no sound came."""
    if sys.platform != "linux":
        return "Check the output that is chosen in this computer's sound settings."
    if name := device():
        return f"Check that `aplay -L` lists {name}."
    return "Check the sound output with `speaker-test -l 1`, or choose one with --sound-device."
