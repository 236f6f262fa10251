"""A serial port, on any system, through pyserial."""

import errno
import time
from collections.abc import Callable
from typing import Any

from serial import Serial

from phonate._native import lib
from phonate.errors import SourceError
from phonate.sources.source import IDLE_S, SILENCE_S
from phonate.system import serial_ports
from phonate.system.clock import monotonic_ns

IN_USE = "another program is using it. Close that program."
CURE_OF_ERRNO = {
    errno.ENOENT: f"there is no such port. {serial_ports.FINDING}",
    errno.EACCES: "permission denied. Run `sudo usermod -aG dialout $USER`, then log in again.",
    errno.EBUSY: IN_USE,
    errno.EAGAIN: IN_USE,
}


class Port:
    """The host's end of a link, and its clock. Its I/O raises OSError once the link is gone."""

    read_into: Callable[[Any], int | None]
    """Fills a buffer with what has arrived, waiting up to IDLE_S for a first byte."""
    read_bytes: int = lib.PHN_MAX_WRITE
    """The size of that buffer."""
    descriptor: int | None = None
    """For C to read instead, once the port is open. Only Linux's real ports have one."""
    now_ns: Callable[[], int] = monotonic_ns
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
        while not serial_ports.exists(self.path) and time.monotonic() < deadline:
            time.sleep(0.02)

    def open(self) -> None:
        waits = {"timeout": IDLE_S, "write_timeout": SILENCE_S}
        self._set_up(lambda: Serial(self.path, self._baud, exclusive=True, **waits))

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
            self._prepare_reads(self._serial)
        except (OSError, ValueError, OverflowError, serial_ports.TerminalError) as error:
            self.close()
            cure = CURE_OF_ERRNO.get(
                serial_ports.errno_of(error),
                f"it is not a serial port that runs at {self._baud} baud. Check the path.",
            )
            raise SourceError(f"Cannot open '{self.path}': {cure}") from error

    def _prepare_reads(self, serial: Serial) -> None:
        def read_into(buffer: Any) -> int:
            deadline = time.monotonic() + IDLE_S
            while self.busy_poll and not serial.in_waiting and time.monotonic() < deadline:
                pass
            if heard := serial_ports.first_byte(serial):
                heard += serial.read(min(serial.in_waiting, len(buffer) - 1))
            buffer[: len(heard)] = heard
            return len(heard)

        serial_ports.tune(serial)
        self.read_into = read_into

    def waiting(self) -> bytes:
        """What has arrived already."""
        return self._serial.read(self._serial.in_waiting) if self._serial else b""

    def check(self) -> None:
        """Tell an unplugged port from a quiet one, where reading either gives no bytes."""

    def write(self, command: bytes) -> None:
        if self._serial is not None:
            self._serial.write(command)

    def discard_input(self) -> None:
        assert self._serial
        try:
            self._serial.reset_input_buffer()
        except serial_ports.TerminalError as error:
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
