"""Puts a simulated device on a pseudo-terminal or a real serial port, paced by the real clock."""

import os
import select
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Protocol

from phonate.errors import PhonateError
from phonate.sources import BOARDS
from phonate.sources.address import Address
from phonate.sources.port import Port
from phonate_sim.device import Device
from phonate_sim.firmware import firmware_of

POLL_S = 0.01
"""Nothing announces that a host has opened a pseudo-terminal, so we look this often."""
OPENING_S = 0.25
"""A host gets this long to set the port up and flush it before the board notices it."""


class Line(Protocol):
    """The board's end of a serial link."""

    @property
    def path(self) -> str: ...

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def fileno(self) -> int: ...


def is_stale(link: Path) -> bool:
    """Left by a simulator that was killed: its terminal is gone, or has been made anew since."""
    if not (link.is_symlink() and link.readlink().match("/dev/pts/*")):
        return False
    return not link.exists() or link.stat().st_ctime_ns > link.lstat().st_ctime_ns


class Pty:
    """A pseudo-terminal. It gets a new name whenever it is plugged in, which `link` follows."""

    def __init__(self, link: Path | None = None) -> None:
        self._link = link
        self._master: int | None = None
        self._name = ""

    @property
    def path(self) -> str:
        return str(self._link or self._name)

    def plug(self) -> None:
        link = self._link
        if link and is_stale(link):
            link.unlink()
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        try:
            if link:
                link.symlink_to(self._name)
        except OSError as error:
            self.unplug()
            raise PhonateError(
                f"Cannot make the link {link}: {error.strerror}. Choose another path."
            ) from error

    def unplug(self) -> None:
        if self._master is None:
            return
        if self._link and self._link.is_symlink() and self._link.readlink() == Path(self._name):
            self._link.unlink()
        os.close(self._master)
        self._master = None

    def fileno(self) -> int:
        assert self._master is not None
        return self._master


class SerialLine(Port):
    """A real port, cabled to the computer under test. Unplugging it can only be silence."""

    def plug(self) -> None:
        self.open()
        os.set_blocking(self.fileno(), False)

    def unplug(self) -> None:
        self.close()

    def fileno(self) -> int:
        return self._file.fileno()


def make_line(board: str, link: Path | None, port: str | None) -> Line:
    if port is None:
        return Pty(link)
    address = Address.parse(f"--port:{port}")
    address.allow(["baud"])
    return SerialLine(
        address.target,
        round(address.positive("baud", BOARDS[firmware_of(board).name].default_baud)),
    )


def hung_up(line: Line) -> bool:
    poll = select.poll()
    poll.register(line, select.POLLHUP)
    return bool(poll.poll(0))


def serve(
    device: Device, line: Line, control: int | None = None, obey: Callable[[], None] | None = None
) -> None:
    """Serve a plugged-in line until an exception. Call `obey` when `control` is readable."""
    controls = [] if control is None else [control]
    plugged, present, opened_s = True, False, inf
    while True:
        now_s = time.monotonic()
        device.advance(now_s)
        if opened_s < inf and device.outbox and device.plugged:
            with suppress(OSError):
                del device.outbox[: os.write(line.fileno(), device.outbox)]

        if plugged and not device.plugged:
            line.unplug()
        elif device.plugged and not plugged:
            line.plug()
        plugged = device.plugged
        if not plugged or hung_up(line):
            opened_s = inf
            device.outbox.clear()
        else:
            opened_s = min(opened_s, now_s)
        if present != (now_s - opened_s >= OPENING_S):
            present = not present
            device.host_changed(present, now_s)

        ends = [line.fileno()] if opened_s < inf else []
        wait_s = min(max(0, device.next_s - time.monotonic()), POLL_S)
        readable, _, _ = select.select(ends + controls, ends if device.outbox else [], [], wait_s)
        if plugged and (not ends or ends[0] in readable):
            # A host may write its last command and close the port before we get to read it.
            with suppress(OSError):
                device.receive(os.read(line.fileno(), 4096), time.monotonic())
        if obey and control in readable:
            obey()
