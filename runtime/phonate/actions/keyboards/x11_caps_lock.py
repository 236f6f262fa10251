"""Keeps Caps Lock off until its input ends. It runs alone, as Xlib exits if the display goes."""

import ctypes
import os

CORE_KEYBOARD, LOCK, LOCKED_MODIFIERS = 0x100, 2, 9
"""XkbUseCoreKbd, LockMask, and the offset of `locked_mods` in an XkbStateRec."""


def main() -> None:
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.restype = ctypes.c_void_p
    if not (display := ctypes.c_void_p(xlib.XOpenDisplay(None))):
        return
    xlib.XkbGetState(display, CORE_KEYBOARD, state := (ctypes.c_ubyte * 32)())
    locked = state[LOCKED_MODIFIERS] & LOCK
    xlib.XkbLockModifiers(display, CORE_KEYBOARD, locked, 0)
    xlib.XSync(display, False)
    try:
        os.write(1, b"\n")
        os.read(0, 1)
    finally:
        xlib.XkbLockModifiers(display, CORE_KEYBOARD, locked, locked)
        xlib.XCloseDisplay(display)


if __name__ == "__main__":
    main()
