"""A board on a network, over TCP or UDP. The link is neither authenticated nor encrypted."""

import errno
import os
import re
import selectors
import socket
import struct
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any, Self

from phonate._native import lib
from phonate.errors import SourceError
from phonate.sources.address import Address
from phonate.sources.links.port import Port
from phonate.sources.links.sniffing import resemblance
from phonate.sources.source import IDLE_S, SILENCE_S

LOOPBACK = "127.0.0.1"
URL = re.compile(r"(tcp|udp|socket)://(?:\[([^\]]+)\]|([^:/\[\]]*)):([0-9]{1,5})/?")
FIRST_WAIT_S, RETRY_WAIT_S = 8.0, 1.0
"""How long to wait for a board: at the start, when it may be joining the network, and after."""
RECEIVE_BUFFER_BYTES = 1 << 21
DONT_WAIT = getattr(socket, "MSG_DONTWAIT", 0)
OWN_ADDRESS = {"linux": "hostname -I", "win32": "ipconfig"}.get(sys.platform, "ifconfig")
CURE_OF_ERRNO = {
    errno.EADDRINUSE: "another program is using that port. Close it, or choose another port.",
    errno.EADDRNOTAVAIL: "that is not an address of this computer. Give the address that the "
    f"board sends to, which `{OWN_ADDRESS}` shows; the board's own goes in from=.",
    errno.EACCES: "permission denied. Choose a port above 1023.",
}


@dataclass(frozen=True)
class Url:
    scheme: str
    host: str
    """Empty if none was given, which means this computer alone."""
    port: int

    @classmethod
    def parse(cls, text: str, least_port: int = 1) -> Self:
        parts = URL.fullmatch(text)
        if not parts or not least_port <= int(parts[4]) < 2**16:
            raise SourceError(
                f"'{text}' is not tcp://HOST:PORT or udp://HOST:PORT, as in "
                "tcp://192.168.4.1:9000. An IPv6 host goes in brackets."
            )
        return cls(parts[1], parts[2] or parts[3], int(parts[4]))

    def __str__(self) -> str:
        return f"{self.scheme}://{spell(self.host or LOOPBACK, self.port)}"

    def open(self) -> tuple[socket.socket, Any]:
        """A new socket of the right kind, and this address as that socket takes it."""
        kind = socket.SOCK_DGRAM if self.scheme == "udp" else socket.SOCK_STREAM
        family, _, _, _, address = min(resolve(self.host or LOOPBACK, self.port, kind))
        return socket.socket(family, kind), address

    def listen(self) -> socket.socket:
        opened, address = self.open()
        try:
            # With UDP, or on Windows, this would let two programs share the port.
            if self.scheme != "udp" and sys.platform != "win32":
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            opened.bind(address)
            if self.scheme != "udp":
                opened.listen()
        except OSError as error:
            opened.close()
            cure = CURE_OF_ERRNO.get(error.errno or 0, f"{error.strerror}. Check the address.")
            raise SourceError(f"Cannot listen on {self}: {cure}") from error
        return opened


def spell(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def resolve(host: str, port: int, kind: int) -> list[Any]:
    try:
        return socket.getaddrinfo(host, port, type=kind)
    except (OSError, UnicodeError) as error:
        raise SourceError(f"No host is named '{host}'. Give its IP address.") from error


def plain(host: str) -> str:
    """An IPv6 socket shows an IPv4 peer as ::ffff:ADDRESS."""
    return host.removeprefix("::ffff:")


class SocketPort(Port, ABC):
    """A socket that reads as a serial port does."""

    serial = False
    gone = "was disconnected"
    wrong_board = "Check the kind of board."

    def __init__(self, address: Address, busy_poll: bool) -> None:
        self.url = Url.parse(address.target)
        super().__init__(str(self.url), 0, busy_poll)
        self._socket: socket.socket | None = None
        self._wait_s = FIRST_WAIT_S
        self._hosts: set[str] = set()
        """Where the board may be; anywhere, if this is empty."""
        if "from" in address.options:
            found = resolve(address.options["from"], 0, socket.SOCK_DGRAM)
            self._hosts = {each[4][0] for each in found}

    @abstractmethod
    def _find_board(self, deadline_s: float) -> socket.socket: ...

    @abstractmethod
    def _receive(self, opened: socket.socket, buffer: Any) -> int: ...

    def await_device(self, seconds: float) -> None:
        pass

    def open(self) -> None:
        try:
            self._socket = opened = self._find_board(time.monotonic() + self._wait_s)
        except OSError as error:
            raise SourceError(
                f"Cannot open {self.path}: {error.strerror or 'no answer'}. Check the address, "
                "and that the board is on and has joined this computer's network."
            ) from error
        self._wait_s = RETRY_WAIT_S
        self.read_into = self._read_into
        opened.setblocking(sys.platform == "linux" and not self.busy_poll)
        if sys.platform == "linux":
            idle = struct.pack("ll", 0, round(IDLE_S * 1e6))
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, idle)
            self.descriptor = opened.fileno()

    def _read_into(self, buffer: Any) -> int:
        assert self._socket
        deadline_s = time.monotonic() + IDLE_S
        while True:
            try:
                return self._receive(self._socket, buffer)
            except BlockingIOError:
                if self._socket.getblocking() or time.monotonic() >= deadline_s:
                    return 0
                if not self.busy_poll:
                    is_readable(self._socket, deadline_s)
            except InterruptedError:
                if time.monotonic() >= deadline_s:
                    return 0

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _may_be_board(self, host: str) -> bool:
        return not self._hosts or plain(host) in self._hosts

    def _keep_to(self, host: str, port: int) -> None:
        """A board that restarts may come from another port, but not from another host."""
        self._hosts, self.peer = {plain(host)}, spell(plain(host), port)

    def _nothing_came(self, listener: socket.socket) -> SourceError:
        source = f" from {min(self._hosts)}" if self._hosts else ""
        cure = (
            "Only this computer can reach that address. For a board on a network, give this "
            f"computer's address there, which `{OWN_ADDRESS}` shows, or 0.0.0.0 for all of them."
            if ip_address(listener.getsockname()[0]).is_loopback
            else "Check that the board sends to that address and port, and check the firewall."
        )
        return SourceError(f"Nothing comes to {self.path}{source}. {cure}")


def is_readable(opened: socket.socket, deadline_s: float) -> bool:
    left_s = deadline_s - time.monotonic()
    with selectors.DefaultSelector() as selector:
        selector.register(opened, selectors.EVENT_READ)
        return left_s > 0 and bool(selector.select(left_s))


class TcpPort(SocketPort):
    """Connects to the board, or waits for the board to connect."""

    def __init__(self, address: Address, busy_poll: bool) -> None:
        super().__init__(address, busy_poll)
        usual = "off" if self.url.host else "on"
        self._listens = address.choice("listen", ("on", "off"), usual) == "on"
        if self._hosts and not self._listens:
            raise SourceError(f"from= needs listen=on. Without it, the board is {self.path}.")

    def _find_board(self, deadline_s: float) -> socket.socket:
        connection = self._accept(deadline_s) if self._listens else self._dial(deadline_s)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _accept(self, deadline_s: float) -> socket.socket:
        with self.url.listen() as listener:
            while is_readable(listener, deadline_s):
                connection, (host, port, *_) = listener.accept()
                if self._may_be_board(host):
                    self._keep_to(host, port)
                    return connection
                connection.close()
            raise self._nothing_came(listener)

    def _dial(self, deadline_s: float) -> socket.socket:
        """A refusal is tried again for a moment, as a server may be starting."""
        patience_s = min(deadline_s, time.monotonic() + SILENCE_S)
        while True:
            connection, address = self.url.open()
            connection.settimeout(max(deadline_s - time.monotonic(), IDLE_S))
            try:
                connection.connect(address)
            except OSError as error:
                connection.close()
                if error.errno != errno.ECONNREFUSED or time.monotonic() >= patience_s:
                    raise
                time.sleep(IDLE_S)
            else:
                return connection

    def _receive(self, opened: socket.socket, buffer: Any) -> int:
        return opened.recv_into(buffer)

    def check(self) -> None:
        assert self._socket
        try:
            closed = not self._socket.recv(1, socket.MSG_PEEK | DONT_WAIT)
        except BlockingIOError:
            return
        if closed:
            raise OSError(errno.ENOTCONN, os.strerror(errno.ENOTCONN))

    def write(self, command: bytes) -> None:
        if self._socket:
            self._socket.send(command, DONT_WAIT)


class BridgedPort(TcpPort):
    """A serial port behind a TCP server, such as ser2net or the simulator: pyserial's socket://."""

    serial = True

    def set_baud(self, baud: int) -> None:
        pass

    def discard_input(self) -> None:
        assert self._socket
        with suppress(BlockingIOError):
            self._socket.recv(RECEIVE_BUFFER_BYTES, DONT_WAIT)


class UdpPort(SocketPort):
    """Listens, and keeps to the first sender of a datagram that the driver recognises.

    The socket is not connected to that sender, or it would hear no board that broadcasts.
    """

    datagrams = True
    read_bytes = lib.PHN_MAX_DATAGRAM

    def __init__(
        self, address: Address, busy_poll: bool, recognises: Callable[[bytes], bool]
    ) -> None:
        super().__init__(address, busy_poll)
        self._recognises, self._kind = recognises, address.kind

    def _find_board(self, deadline_s: float) -> socket.socket:
        listener = self.url.listen()
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            self._sender = self._await_sender(listener, deadline_s)
        except BaseException:
            listener.close()
            raise
        host, port, *_ = self._sender
        self._keep_to(host, port)
        self.sender = ip_address(host).packed, port
        return listener

    def _await_sender(self, listener: socket.socket, deadline_s: float) -> Any:
        """The datagram that gives it away is left to be read."""
        others = b""
        while is_readable(listener, deadline_s):
            datagram, sender = listener.recvfrom(self.read_bytes, socket.MSG_PEEK)
            if self._may_be_board(sender[0]):
                if self._recognises(datagram):
                    return sender
                others = others[-self.read_bytes :] + datagram
            listener.recv(self.read_bytes)  # whole, or Windows would call it an error
        if not others:
            raise self._nothing_came(listener)
        cure = resemblance(others, self.path, self._kind) or self.wrong_board
        raise SourceError(f"What comes to {self.path} is {others[-60:]!r}, not samples. {cure}")

    def _receive(self, opened: socket.socket, buffer: Any) -> int:
        try:
            length, sender = opened.recvfrom_into(buffer)
        except ConnectionResetError:  # Windows, saying that an earlier command found no listener
            raise InterruptedError from None
        self.foreign_datagrams += sender != self._sender
        if sender != self._sender or not length:
            raise InterruptedError
        return length

    def check(self) -> None:
        pass

    def write(self, command: bytes) -> None:
        if self._socket:
            self._socket.sendto(command, self._sender)
