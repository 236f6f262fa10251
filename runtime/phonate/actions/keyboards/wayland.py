"""Keys through wtype, on a desktop that allows a virtual keyboard, as sway and labwc do."""

import os
import subprocess
import threading
from collections.abc import Iterable, Sequence
from functools import cache

from phonate.actions.action import ActionError, need_program, start
from phonate.actions.keyboards import base
from phonate.actions.keyboards.base import Chord, Keyboard, pulse, run, while_pulse

MODIFIERS = {
    "Control_L": "ctrl",
    "Shift_L": "shift",
    "Alt_L": "alt",
    "ISO_Level3_Shift": "altgr",
    "Super_L": "logo",
}


class Wtype(Keyboard):
    """It brings a layout of its own, with a key for each character and no Caps Lock."""

    def check(self, chords: Sequence[Chord]) -> None:
        need_program("wtype", "wtype")
        if not answers(os.environ["WAYLAND_DISPLAY"]):
            raise ActionError("This Wayland desktop takes no keys from wtype. Log in to X11.")

    def press(self, chord: Chord) -> None:
        run("wtype", *_down(chord), *_up(chord))

    def hold(self, chord: Chord, released: threading.Event) -> None:
        holding = ["bash", "-c", f'{while_pulse()} | wtype "$@"', "bash"]
        with start([*holding, *_down(chord), "-", *_up(chord)], stdin=subprocess.PIPE) as holder:
            pulse(holder, released)
        if holder.returncode:
            raise ActionError(base.NOT_TAKEN)

    def write(self, pieces: Iterable[str]) -> None:
        for piece in pieces:
            run("wtype", "-", text=piece)


def _down(chord: Chord) -> list[str]:
    """Wayland tells a window of a modifier twice: as a key, and as a state."""
    steps = (["-P", key, *["-M", MODIFIERS.get(key, "")] * (key in MODIFIERS)] for key in chord)
    return [argument for step in steps for argument in step]


def _up(chord: Chord) -> list[str]:
    return [{"-P": "-p", "-M": "-m"}.get(argument, argument) for argument in _down(chord[::-1])]


@cache
def answers(display: str) -> bool:
    return base.succeeds("wtype", "-s", "1")
