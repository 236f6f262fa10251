"""The ways to press keys: xdotool on X11, wtype on Wayland, and pynput on macOS and Windows."""

import os
import sys

from phonate.actions.keyboards.base import Chord, Keyboard

__all__ = ["Chord", "Keyboard", "find_keyboard"]


def find_keyboard() -> Keyboard:
    """Where a Wayland desktop refuses wtype, as GNOME does, keys still reach its X11 programs."""
    if sys.platform != "linux":
        from phonate.actions.keyboards.desktop import Pynput

        return Pynput()
    from phonate.actions.keyboards import wayland, x11

    if (display := os.environ.get("WAYLAND_DISPLAY")) and (
        wayland.answers(display) or not os.environ.get("DISPLAY")
    ):
        return wayland.Wtype()
    return x11.Xdotool()
