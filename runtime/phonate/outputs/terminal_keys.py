"""Single key presses from the terminal, without a thread and without waiting."""

import os
import re
import select
import sys
from contextlib import suppress
from typing import Any

if sys.platform == "win32":
    from phonate.system.windows_console import is_console, typed
else:
    import termios

STDIN = 0
ESCAPE = "\x1b"
SEQUENCE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|O.|[^\x1b])")
"""What an arrow, a function key or Alt sends. It holds letters and digits that nobody typed."""


class TerminalKeys:
    """Reads nothing unless stdin is a terminal that has this command in its foreground."""

    def __init__(self) -> None:
        self._usual: list[Any] | None = None

    @property
    def available(self) -> bool:
        if sys.platform == "win32":
            return is_console(STDIN)
        try:
            return os.tcgetpgrp(STDIN) == os.getpgrp()
        except OSError:
            return False

    def pressed(self) -> str:
        """The keys since the last call, in lower case."""
        if not self.available:
            return ""
        if sys.platform == "win32":
            return typed().lower()
        with suppress(OSError, termios.error):  # the terminal has hung up
            self._unbuffer()
            if select.select([STDIN], [], [], 0)[0]:
                return SEQUENCE.sub("", os.read(STDIN, 4096).decode(errors="ignore")).lower()
        return ""

    def _unbuffer(self) -> None:
        """Checked each time, as a shell puts its own settings back after Ctrl-Z."""
        settings = termios.tcgetattr(STDIN)
        if settings[3] & termios.ICANON:
            self._usual = self._usual or termios.tcgetattr(STDIN)
            settings[3] &= ~(termios.ICANON | termios.ECHO)
            settings[6][termios.VMIN] = settings[6][termios.VTIME] = 0
            termios.tcsetattr(STDIN, termios.TCSANOW, settings)
            termios.tcflush(STDIN, termios.TCIFLUSH)  # typed ahead, for the shell

    def close(self) -> None:
        if self._usual and self.available:
            with suppress(termios.error):
                termios.tcflush(STDIN, termios.TCIFLUSH)
                termios.tcsetattr(STDIN, termios.TCSANOW, self._usual)
