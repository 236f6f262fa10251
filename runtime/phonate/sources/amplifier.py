"""A board on a serial port: what all of them share, from the first byte to reconnecting."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.recordings.recording import Gap
from phonate.signals import Counts, Layout
from phonate.sources.address import Address
from phonate.sources.port import Port
from phonate.sources.sample_clock import Timeline
from phonate.sources.source import IDLE_NS, IDLE_S, SILENCE_S, Block, Source, SourceSettings
from phonate.sources.watchdog import Watchdog


class Driver(ABC):
    """How to talk to one kind of board. Its packets are parsed in csrc/wire."""

    title: ClassVar[str]
    packet_format: ClassVar[int]
    counter_wrap: ClassVar[int]
    """The period of the packet counter, in samples."""
    default_baud: ClassVar[int]
    options: ClassVar[tuple[str, ...]] = ("baud", "guard")

    def __init__(self, address: Address) -> None:
        address.allow(self.options)
        if not address.target:
            raise SourceError(f"Give the board's port too, as in {address.kind}:/dev/ttyUSB0.")
        self.path = address.target
        self.baud = round(address.positive("baud", self.default_baud))
        self.guard = address.choices("guard", ("on", "off"), "on") == ["on"]

    @abstractmethod
    def prepare(self, port: Port) -> Layout:
        """Leave the board set up and ready to start."""

    def start(self, port: Port) -> None:
        port.write(b"b")

    def stop(self, port: Port) -> None:
        port.write(b"s")


class Amplifier(Source):
    def __init__(self, driver: Driver, settings: SourceSettings, port: Port | None = None) -> None:
        super().__init__()
        self._driver = driver
        self._settings = settings
        self._port = port or Port(driver.path, driver.baud, settings.busy_poll)
        self._board = f"{driver.title} on {driver.path}"
        self._port.await_device(SILENCE_S)
        self.layout = self._connect()
        self._timeline = Timeline(
            self.layout.rate_hz, driver.counter_wrap, settings, self.health, self._port.now_ns
        )
        self._watchdog = Watchdog(self, self._board, settings, self._port.now_ns)
        self._link = ffi.new("phn_link *", {"clock": self._timeline.clock})
        width = len(self.layout.channels)
        counts = np.frombuffer(ffi.buffer(self._link.counts), np.int32)
        self._counts = counts[: len(counts) // width * width].reshape(-1, width)

    def __iter__(self) -> Iterator[Block | Gap | None]:
        return self.feed(ffi.NULL, None)

    def feed(self, kernel: Any, finished: Any) -> Iterator[Any]:
        """Stream straight into a `phn_kernel *`, yielding `finished` as each frame ends.

        Samples that are late or follow a gap bypass the kernel: they come out as from any source.
        """
        self._link.kernel = kernel
        while True:
            try:
                yield from self._stream(finished)
                trouble = f"has sent no samples for {SILENCE_S:g} s"
            except OSError:
                trouble = "was unplugged"
            if not self._timeline.arrived:
                raise SourceError(
                    f"The {self._board} sends bytes, but none of its packets. "
                    "Check the kind of board and the baud rate."
                    if self.health.skipped_bytes
                    else f"The {self._board} {trouble}. Check the port, and that the board is on."
                )
            yield from self._timeline.interrupt()
            self._watchdog.begin_outage(trouble, self._timeline.arrived)
            yield from self._watchdog.reconnect(
                self._port.close, self._connect, lambda: self._port.pause(IDLE_S)
            )

    def _stream(self, finished: Any) -> Iterator[Any]:
        """Start the board, and return once it has fallen silent."""
        link, port, driver = self._link, self._port, self._driver
        parser = ffi.addressof(link, "parser")
        lib.phn_parser_init(parser, driver.packet_format, len(self.layout.channels), driver.guard)
        driver.start(port)

        # Bound once: between a read and its frame, every lookup is a cache miss.
        inbox, read_into, now_ns = ffi.buffer(link.inbox), port.read_into, port.now_ns
        receive, frame, waiting = lib.phn_link_receive, lib.PHN_FRAME, lib.PHN_WAITING
        check_ns = 0
        while True:
            if not (length := read_into(inbox) or 0):
                port.check()
            self.read_ns = read_ns = now_ns()
            while (status := receive(link, length, read_ns)) != waiting:
                length = 0
                if status == frame:
                    yield finished
                elif status == lib.PHN_SAMPLES:
                    yield Block(self._counts[: link.samples].copy())
                else:
                    counts = self._counts[: link.samples].copy()
                    yield from self._timeline.admit(counts, link.lost, read_ns, link.drained)
            if read_ns >= check_ns:
                check_ns = read_ns + IDLE_NS
                self._take_tallies()
                if self._watchdog.stalled(self._timeline.arrived):
                    return
                yield None

    def _take_tallies(self) -> None:
        parser = self._link.parser
        self.health.skipped_bytes += parser.skipped_bytes
        self.health.rejected_jumps += parser.rejected_jumps
        parser.skipped_bytes = parser.rejected_jumps = 0

    def _connect(self) -> Layout:
        self._port.open()
        try:
            return self._driver.prepare(self._port)
        except OSError as error:
            self._port.close()
            raise SourceError(f"The {self._board} was unplugged. Plug it in again.") from error
        except BaseException:
            self._port.close()
            raise

    @property
    def recent_sample(self) -> Counts:
        return self._counts[0]

    def due_ns(self, samples: int) -> int:
        return self._timeline.due_ns(samples)

    def close(self) -> None:
        self._take_tallies()
        with suppress(OSError):
            self._driver.stop(self._port)
        self._port.close()
