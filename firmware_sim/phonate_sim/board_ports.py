"""The board's end of a link: a pseudo-terminal, a real serial port, TCP or UDP."""

import os
import select
import socket
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from phonate.errors import PhonateError
from phonate.sources import BOARDS
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import local_port
from phonate.sources.links.network import Url
from phonate.sources.links.port import Port
from phonate_sim.device import Device
from phonate_sim.firmware import firmware_of

COMMAND_BYTES = 4096
HAS_PTY = sys.platform == "linux"
"""Windows has none, and on macOS poll() cannot tell whether a host has one open."""


class Line(ABC):
    """Nothing here waits. Its I/O may raise OSError while no host is there."""

    datagrams = False

    @property
    @abstractmethod
    def path(self) -> str:
        """What the host is to open."""

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def fileno(self) -> int:
        """To wait on, or -1."""

    def has_host(self) -> bool:
        poll = select.poll()
        poll.register(self, select.POLLHUP)
        return not poll.poll(0)

    def deliver(self, device: Device) -> None:
        del device.outbox[: os.write(self.fileno(), device.outbox)]

    def receive(self) -> bytes:
        return os.read(self.fileno(), COMMAND_BYTES)


def is_stale(link: Path) -> bool:
    """Left by a simulator that was killed: its terminal is gone, or has been made anew since."""
    if not (link.is_symlink() and link.readlink().match("/dev/pts/*")):
        return False
    return not link.exists() or link.stat().st_ctime_ns > link.lstat().st_ctime_ns


class Pty(Line):
    """A pseudo-terminal. It gets a new name whenever it is plugged in, which `link` follows."""

    def __init__(self, link: Path | None = None) -> None:
        self._link = link
        self._master: int | None = None
        self._name = ""

    @property
    def path(self) -> str:
        return str(self._link or self._name)

    def plug(self) -> None:
        import tty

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


class SerialLine(Line):
    """A real port, cabled to the computer under test. Unplugging it can only be silence."""

    def __init__(self, path: str, baud: int) -> None:
        self._port = local_port(path, baud)

    @property
    def path(self) -> str:
        return self._port.path

    def plug(self) -> None:
        self._port.open()
        os.set_blocking(self.fileno(), False)

    def unplug(self) -> None:
        self._port.close()

    def fileno(self) -> int:
        assert self._port.descriptor is not None
        return self._port.descriptor


class PolledSerialLine(Line):
    """A real port on macOS or Windows. A write lasts until the driver has taken it."""

    def __init__(self, path: str, baud: int) -> None:
        self._port = Port(path, baud)

    @property
    def path(self) -> str:
        return self._port.path

    def plug(self) -> None:
        self._port.open()

    def unplug(self) -> None:
        self._port.close()

    def fileno(self) -> int:
        return -1

    def has_host(self) -> bool:
        return True

    def deliver(self, device: Device) -> None:
        self._port.write(bytes(device.outbox))
        device.clear_outbox()

    def receive(self) -> bytes:
        return self._port.waiting()


class SocketLine(Line):
    def __init__(self, url: Url) -> None:
        self._url = url
        self._socket: socket.socket | None = None

    @property
    def path(self) -> str:
        return str(self._url)

    def unplug(self) -> None:
        self._hang_up()

    def fileno(self) -> int:
        return self._socket.fileno() if self._socket else -1

    def deliver(self, device: Device) -> None:
        if self._socket:
            del device.outbox[: self._socket.send(device.outbox)]

    def receive(self) -> bytes:
        return self._socket.recv(COMMAND_BYTES) if self._socket else b""

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


class TcpLine(SocketLine):
    """A server for one host at a time."""

    _listener: socket.socket | None = None

    def plug(self) -> None:
        self._listener = self._url.listen()
        self._listener.setblocking(False)
        self._url = replace(self._url, port=self._listener.getsockname()[1])

    def unplug(self) -> None:
        self._hang_up()
        if self._listener:
            self._listener.close()

    def has_host(self) -> bool:
        """False at least once between one host and the next."""
        if self._socket:
            return True
        assert self._listener
        with suppress(OSError):
            self._socket, _ = self._listener.accept()
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return False

    def receive(self) -> bytes:
        try:
            command = super().receive()
        except ConnectionError:
            command = b""
        if not command:
            self._hang_up()
        return command


class UdpLine(SocketLine):
    """Sends to the host's address. It takes the host to be absent while that port is refused, so
    that a recording plays from the top for each host, as it does on a serial port."""

    datagrams = True

    def plug(self) -> None:
        if not self._url.port:
            with self._url.listen() as spare:
                self._url = replace(self._url, port=spare.getsockname()[1])
        self._socket, address = self._url.open()
        self._socket.setblocking(False)
        self._refused = True
        try:
            self._socket.connect(address)
        except OSError as error:
            self._hang_up()
            raise PhonateError(
                f"Cannot send to {self._url}: {error.strerror}. Check the address."
            ) from error

    def has_host(self) -> bool:
        if self._refused and sys.platform == "win32":  # a socket there may keep its error
            self.unplug()
            self.plug()
        assert self._socket
        if self._refused:
            self._refused = False
            self._send(b"")
        self._refused |= bool(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
        return not self._refused

    def deliver(self, device: Device) -> None:
        while device.outbox:
            self._send(device.take_datagram())

    def receive(self) -> bytes:
        try:
            return super().receive()
        except ConnectionError:  # refused; or, as Windows says, reset
            self._refused = True
            return b""

    def _send(self, datagram: bytes) -> None:
        assert self._socket
        try:
            self._socket.send(datagram)
        except OSError as error:  # any other error loses the datagram, as a network may
            self._refused |= isinstance(error, ConnectionError)


def make_line(board: str, link: Path | None, port: str | None) -> Line:
    name = firmware_of(board).name
    if port is None:
        return Pty(link) if HAS_PTY else TcpLine(Url("socket", "", 0))
    address = Address.parse(f"--port:{port}")
    address.allow([] if address.scheme else ["baud"])
    if not address.scheme:
        return (SerialLine if sys.platform == "linux" else PolledSerialLine)(
            address.target, round(address.positive("baud", BOARDS[name].default_baud))
        )
    if not BOARDS[name].networked and address.scheme != "socket":
        raise PhonateError(f"{name} needs a serial port. On a network, simulate lines or native.")
    url = Url.parse(address.target, least_port=0)
    return UdpLine(url) if url.scheme == "udp" else TcpLine(url)
