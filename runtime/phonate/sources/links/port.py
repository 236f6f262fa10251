"""A serial port, opened through pyserial and read with one system call."""

import errno
import io
import os
import select
import termios
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from serial import Serial

from phonate._native import lib
from phonate.errors import SourceError
from phonate.sources.source import IDLE_S

CURE_OF_ERRNO = {
    errno.ENOENT: "there is no such port. Plug the board in, and look in /dev/serial/by-id/.",
    errno.EACCES: "permission denied. Run `sudo usermod -aG dialout $USER`, then log in again.",
    errno.EBUSY: "another program is using it. Close that program.",
    errno.EAGAIN: "another program is using it. Close that program.",
}


class Port:
    """The host's end of a link, and its clock. Its I/O raises OSError once the link is gone."""

    read_into: Callable[[Any], int | None]
    """Fills a buffer with what has arrived, waiting up to IDLE_S for a first byte."""
    read_bytes: int = lib.PHN_MAX_WRITE
    """The size of that buffer."""
    descriptor: int | None = None
    """For C to read instead, once the port is open. A simulated port has none."""
    now_ns: Callable[[], int] = time.monotonic_ns
    serial = True
    gone = "was unplugged"
    wrong_board = "Check the kind of board and the baud rate."
    peer = ""
    """The address of a board that came to us over a network."""
    datagrams = False
    """Whether each read is one datagram, which may be lost, repeated or out of order."""
    sender = b"", 0
    """The host and the port whose datagrams are the board's, for C."""
    foreign_datagrams = 0

    def __init__(self, path: str, baud: int, busy_poll: bool = False) -> None:
        self.path = path
        self._baud = baud
        self.busy_poll = busy_poll
        self._serial: Serial | None = None

    def await_device(self, seconds: float) -> None:
        """Allow for a port that is still being created, by udev or by a simulator."""
        deadline = time.monotonic() + seconds
        while not Path(self.path).exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    def open(self) -> None:
        self._set_up(lambda: Serial(self.path, self._baud, exclusive=True))

    def set_baud(self, baud: int) -> None:
        """Without closing the port, which would restart an Arduino."""

        def retuned() -> Serial:
            assert self._serial
            self._serial.baudrate = baud
            return self._serial

        if baud != self._baud:
            self._baud = baud
            self._set_up(retuned)

    def _set_up(self, opened: Callable[[], Serial]) -> None:
        try:
            self._serial = opened()
            descriptor = self._serial.fileno()
            # With the timeout in the terminal driver, a wake-up needs no select() before its read.
            attributes = termios.tcgetattr(descriptor)
            attributes[-1][termios.VMIN] = 0
            attributes[-1][termios.VTIME] = 0 if self.busy_poll else round(IDLE_S * 10)
            termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
            os.set_blocking(descriptor, True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            self.close()
            cure = CURE_OF_ERRNO.get(
                getattr(error, "errno", 0),
                f"it is not a serial port that runs at {self._baud} baud. Check the path.",
            )
            raise SourceError(f"Cannot open '{self.path}': {cure}") from error
        self.descriptor = descriptor
        self._file = io.FileIO(descriptor, "r+", closefd=False)
        self.read_into = self._spin if self.busy_poll else self._file.readinto

    def _spin(self, buffer: Any) -> int | None:
        deadline = time.monotonic() + IDLE_S
        while not (length := self._file.readinto(buffer)) and time.monotonic() < deadline:
            pass
        return length

    def check(self) -> None:
        """Tell an unplugged port from a quiet one: reading either gives no bytes."""
        poll = select.poll()
        poll.register(self._file, select.POLLHUP)
        if poll.poll(0):
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))

    def write(self, command: bytes) -> None:
        if self._serial is not None:
            self._file.write(command)

    def discard_input(self) -> None:
        try:
            termios.tcflush(self._file, termios.TCIFLUSH)
        except termios.error as error:
            raise OSError(*error.args) from error

    def pause(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        if self._serial is not None:
            self._serial.close()
            self._serial = None

    def listen(self, seconds: float, enough: Callable[[bytes], object]) -> bytes:
        """What arrives until it is enough or the time is up."""
        heard, buffer = b"", bytearray(self.read_bytes)
        deadline_ns = self.now_ns() + seconds * 1e9
        while not enough(heard) and self.now_ns() < deadline_ns:
            if length := self.read_into(buffer):
                heard += buffer[:length]
            else:
                self.check()
        return heard

    def drain(self) -> None:
        """Discard what arrives until the line falls quiet, or plainly never will."""
        buffer = bytearray(self.read_bytes)
        deadline_ns = self.now_ns() + 2e9
        while self.read_into(buffer) and self.now_ns() < deadline_ns:
            pass
