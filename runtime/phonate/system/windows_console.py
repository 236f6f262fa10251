"""Keys from a console on Windows, which has no termios."""

import ctypes
import msvcrt
import sys

assert sys.platform == "win32"

TWO_PARTS = "\0\xe0"
"""An arrow or a function key comes as one of these, and then a letter that nobody typed."""


def is_console(descriptor: int) -> bool:
    """`isatty` would say so of NUL too."""
    try:
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    except OSError:
        return False
    return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))


def typed() -> str:
    """Since the last call. It reads bytes, as only then is a second part seen to be waiting."""
    keys = ""
    while msvcrt.kbhit():
        if (key := msvcrt.getch().decode("latin-1")) not in TWO_PARTS:
            keys += key * key.isascii()
        elif msvcrt.kbhit():
            msvcrt.getch()
    return keys
