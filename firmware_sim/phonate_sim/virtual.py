"""A simulated device wired straight to the runtime, on a clock that jumps instead of waiting.

Hours pass in minutes and every run is the same, whatever else the computer is doing.
"""

import errno
from typing import Any

from phonate._native import lib

from phonate.errors import SourceError
from phonate.sources import BOARDS, SourceSettings
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.links.port import Port
from phonate.sources.source import IDLE_S
from phonate_sim.device import Device


class VirtualPort(Port):
    def __init__(self, device: Device) -> None:
        super().__init__("virtual", baud=0)
        self.device = device
        self.now_s = 0.0
        self._open = False
        if device.datagrams:
            self.datagrams, self.serial, self.read_bytes = True, False, lib.PHN_MAX_DATAGRAM
        self.read_into = self._read_into
        self.now_ns = lambda: round(self.now_s * 1e9)

    def await_device(self, seconds: float) -> None:
        pass

    def set_baud(self, baud: int) -> None:
        pass

    def open(self) -> None:
        self.device.advance(self.now_s)
        if not self.device.plugged:
            raise SourceError("Cannot open 'virtual': there is no such port.")
        self._open = True
        self.discard_input()
        self.device.host_changed(True, self.now_s)

    def _read_into(self, buffer: Any) -> int:
        device, outbox = self.device, self.device.outbox
        deadline_s = self.now_s + IDLE_S
        while not outbox and self.now_s < deadline_s and device.plugged:
            self.now_s = max(self.now_s, min(device.next_s, deadline_s))
            device.advance(self.now_s)
        if self.datagrams and outbox:
            datagram = device.take_datagram()
            buffer[: len(datagram)] = datagram
            return len(datagram)
        length = min(len(outbox), len(buffer))
        buffer[:length] = outbox[:length]
        del outbox[:length]
        return length

    def check(self) -> None:
        if not self.device.plugged:
            raise OSError(errno.ENODEV, "unplugged")

    def write(self, command: bytes) -> None:
        if self._open:
            self.check()
            self.device.receive(command, self.now_s)

    def discard_input(self) -> None:
        self.device.clear_outbox()

    def pause(self, seconds: float) -> None:
        self.now_s += seconds
        self.device.advance(self.now_s)

    def close(self) -> None:
        self._open = False
        self.device.host_changed(False, self.now_s)


def connect(
    port: VirtualPort, options: str = "", settings: SourceSettings | None = None
) -> Amplifier:
    """The runtime's own driver on that port. `options` are a SOURCE string's, as in ',gain=8'."""
    address = Address.parse(port.device.firmware.source(port.path) + options)
    driver = BOARDS[address.kind](address)
    return Amplifier(driver, settings or SourceSettings(), port)
