"""A serial port on Linux: opened through pyserial, and read with one system call, by C too."""

import errno
import io
import os
import select
import termios
import time
from typing import Any

from serial import Serial

from phonate.sources.links.port import Port
from phonate.sources.source import IDLE_S


class TerminalPort(Port):
    def _prepare_reads(self, serial: Serial) -> None:
        descriptor = serial.fileno()
        # With the timeout in the terminal driver, a wake-up needs no select() before its read.
        attributes = termios.tcgetattr(descriptor)
        attributes[-1][termios.VMIN] = 0
        attributes[-1][termios.VTIME] = 0 if self.busy_poll else round(IDLE_S * 10)
        termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
        os.set_blocking(descriptor, True)
        self.descriptor = descriptor
        self._file = io.FileIO(descriptor, "r+", closefd=False)
        self.read_into = self._spin if self.busy_poll else self._file.readinto

    def _spin(self, buffer: Any) -> int | None:
        deadline = time.monotonic() + IDLE_S
        while not (length := self._file.readinto(buffer)) and time.monotonic() < deadline:
            pass
        return length

    def check(self) -> None:
        poll = select.poll()
        poll.register(self._file, select.POLLHUP)
        if poll.poll(0):
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))

    def write(self, command: bytes) -> None:
        if self._serial is not None:
            self._file.write(command)
