"""A board on a serial port or a network: what all share, from the first byte to reconnecting."""

import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from math import ceil
from typing import Any, ClassVar

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.recordings.recording import Gap
from phonate.signals import Layout
from phonate.sources.address import Address
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.clocks.sample_clock import SampleClock
from phonate.sources.clocks.watchdog import Watchdog
from phonate.sources.links.port import Port
from phonate.sources.links.sniffing import resemblance
from phonate.sources.source import IDLE_NS, IDLE_S, SILENCE_S, Block, Source, SourceSettings
from phonate.system.serial_ports import EXAMPLE

MOST_BACKLOG_BYTES = lib.PHN_PARSER_BYTES - 3 * lib.PHN_MAX_WRITE
"""What a driver hears while it learns a board's format goes to the parser, so no sample is lost."""
BOOT_S, LONGEST_BOOT_S = 2.5, 60
"""Opening its port restarts an Arduino, whose bootloader then takes any byte for a command: `d`
makes an Uno's erase a page of the sketch. Left alone, each starts its sketch within this long."""
NETWORK_OPTIONS = {"tcp": ("listen", "from"), "udp": ("from",)}
REORDER_S = 0.03
"""How much signal may overtake a datagram before that one counts as lost."""
REPEAT_S = 1.0
"""A datagram whose counter is up to this far behind is late or a repeat, and not a restart."""
RESTART_NS = 500_000_000
"""A command to start that went as a datagram is sent again if this long brings no sample."""
REMINDER_NS = 10_000_000_000
"""A lead that has been on for this long gets a new warning when it comes off."""
TALLIES = ("skipped_bytes", "rejected_jumps", "lead_off_lines")
"""What the parser counts for `health`."""


class Driver(ABC):
    """How to talk to one kind of board. Its packets are parsed in csrc/wire."""

    title: ClassVar[str]
    packet_format: ClassVar[int]
    counter_wrap: ClassVar[int | None]
    """The period of the packet counter, in samples, if there is one."""
    default_baud: ClassVar[int]
    options: ClassVar[tuple[str, ...]] = ("baud", "guard")
    speaks: ClassVar[bool] = True
    """Whether the board is ever sent anything. Then it is first given time to start."""
    networked: ClassVar[bool] = False
    """Whether it may come over TCP or UDP. Then it has `recognises`."""
    measured_hz: float | None = None
    """How fast samples really come, where `prepare` found that not to be the layout's rate."""
    cautions: tuple[str, ...] = ()
    """What `prepare` found that the user should know, such as a rate that is not the stated one."""

    def __init__(self, address: Address) -> None:
        options = self.options + ("boot",) * self.speaks
        if address.scheme not in ("", "socket"):
            if not self.networked:
                raise SourceError(
                    f"{address.kind} needs a serial port. Only lines and native come over a "
                    "network."
                )
            options = tuple(option for option in options if option != "baud")
            options += NETWORK_OPTIONS.get(address.scheme, ())
        address.allow(options)
        if not address.target:
            raise SourceError(f"Give the board's port too, as in {address.kind}:{EXAMPLE}.")
        self.address, self.path = address, address.target
        self.baud = round(address.positive("baud", self.default_baud))
        self.guard = address.choices("guard", ("on", "off"), "on") == ["on"]
        self.boot_s = address.seconds("boot", BOOT_S, LONGEST_BOOT_S) if self.speaks else 0

    @classmethod
    def options_of(cls, trained: Layout) -> dict[str, str]:
        """The options that set this board as it was for a model's recordings."""
        return {}

    def make_port(self, busy_poll: bool = False) -> Port:
        if not self.address.scheme:
            return local_port(self.path, self.baud, busy_poll)
        from phonate.sources.links.network import BridgedPort, TcpPort, UdpPort

        if self.address.scheme == "udp":
            return UdpPort(self.address, busy_poll, self.recognises)
        return (BridgedPort if self.address.scheme == "socket" else TcpPort)(
            self.address, busy_poll
        )

    def open(self, port: Port) -> None:
        """Open the port, and return once the board can safely be spoken to.

        A TCP server may be a bridge, which opens a serial port for each connection. Over UDP the
        board has spoken first, so it is running.
        """
        port.open()
        if not port.datagrams:
            port.pause(self.boot_s)

    def recognises(self, datagram: bytes) -> bool:
        """Whether this kind of board may have sent it."""
        return False

    @abstractmethod
    def prepare(self, port: Port) -> Layout:
        """Leave the board set up and ready to start."""

    def init_parser(self, parser: Any, layout: Layout) -> None:
        """Ready a `phn_parser *` for the stream that `start` begins."""
        lib.phn_parser_init(parser, self.packet_format, len(layout.channels), self.guard)

    @abstractmethod
    def audit(self, heard: bytes) -> Tally:
        """Count the packets among these bytes by what is wrong with them."""

    def explain(self, heard: bytes, port: Port) -> str:
        """Why these bytes give no samples, and what to do about it."""
        if other := resemblance(heard, port.path, self.address.kind):
            return other
        return " ".join(self.audit(heard).reasons()[:1]) or port.wrong_board

    def start(self, port: Port) -> None:
        port.write(b"b")

    def stop(self, port: Port) -> None:
        port.write(b"s")


def local_port(path: str, baud: int, busy_poll: bool = False) -> Port:
    if sys.platform == "linux":
        from phonate.sources.links.terminal import TerminalPort

        return TerminalPort(path, baud, busy_poll)
    return Port(path, baud, busy_poll)


Receiver = Callable[[Any, Port], Iterator[tuple[int, int]]]


def receive(link: Any, port: Port) -> Iterator[tuple[int, int]]:
    """Read a port into a `phn_link` for ever, yielding each status with the time of its read."""
    inbox = ffi.buffer(link.inbox, port.read_bytes)
    while True:
        if not (length := port.read_into(inbox) or 0):
            port.check()
        read_ns = port.now_ns()
        while (status := lib.phn_link_receive(link, length, read_ns)) != lib.PHN_WAITING:
            length = 0
            yield status, read_ns
        yield status, read_ns


class Amplifier(Source):
    def __init__(self, driver: Driver, settings: SourceSettings, port: Port | None = None) -> None:
        super().__init__()
        self.driver = driver
        self._settings = settings
        self.port = port or driver.make_port(settings.busy_poll)
        self._board = f"{driver.title} on {driver.path}"
        self.port.await_device(SILENCE_S)
        self.layout = self._connect()
        self.measured_hz = driver.measured_hz
        # Held to the stated rate, a slower board would seem to lose samples all the time.
        pace_hz = min(self.layout.rate_hz, Fraction(self.measured_hz or self.layout.rate_hz))
        self._sample_clock = SampleClock(
            pace_hz, driver.counter_wrap, settings, self.health, self.port.now_ns
        )
        self._watchdog = Watchdog(self, self._board, settings, self.port.now_ns)
        self.clock = self._sample_clock.clock
        self._link = ffi.new("phn_link *", {"clock": self.clock})
        self._datagrams: Any = None
        self._tallied, self._tallying = dict.fromkeys(TALLIES, 0), threading.Lock()
        self._lead_off_ns, self._told_of_foreign = -REMINDER_NS, False
        width = len(self.layout.channels)
        counts = np.frombuffer(ffi.buffer(self._link.counts), np.int32)
        self._counts = counts[: len(counts) // width * width].reshape(-1, width)

    def __iter__(self) -> Iterator[Block | Gap | None]:
        return self.feed(receive)

    def feed(self, receiver: Receiver) -> Iterator[Block | Gap | None]:
        """Stream through a stand-in for `receive`, which may keep the clean samples for itself.

        Samples that are late or follow a gap come out as from any source.
        """
        while True:
            try:
                yield from self._stream(receiver)
                trouble = f"has sent no samples for {SILENCE_S:g} s"
            except OSError:
                trouble = self.port.gone
            if not self._sample_clock.arrived:
                raise self._no_samples(trouble)
            yield from self._sample_clock.interrupt()
            self._watchdog.begin_outage(trouble, self._sample_clock.arrived)
            yield from self._watchdog.reconnect(
                self.port.close, self._connect, lambda: self.port.pause(IDLE_S)
            )

    def _no_samples(self, trouble: str) -> SourceError:
        heard = b""
        if self.health.skipped_bytes or self.port.datagrams:  # whose pieces never reach the parser
            with suppress(OSError):
                heard = self.port.listen(3 * IDLE_S, lambda _: False)
        if not (self.health.skipped_bytes or self.driver.audit(heard).rejected):
            return SourceError(
                f"The {self._board} {trouble}. Check the port, and that the board is on."
            )
        cure = self.driver.explain(heard, self.port)
        return SourceError(f"The {self._board} sends bytes, but none of its packets. {cure}")

    def _stream(self, receiver: Receiver) -> Iterator[Block | Gap | None]:
        """Start the board, and return once it has fallen silent."""
        link, sample_clock = self._link, self._sample_clock
        self._start()
        check_ns, restart_ns = 0, self.port.now_ns() + RESTART_NS
        at_start, arrived, leads_off = sample_clock.arrived, -1, self.health.lead_off_lines
        for status, read_ns in receiver(link, self.port):
            self.read_ns = read_ns
            if self.on_read and status != lib.PHN_WAITING:
                self.on_read(link.lost)
            if status == lib.PHN_SAMPLES:
                yield Block(self._counts[: link.samples].copy())
            elif status == lib.PHN_DISCONTINUITY:
                counts = self._counts[: link.samples].copy()
                yield from sample_clock.admit(counts, link.lost, read_ns, link.drained)
                self._watchdog.stalled(sample_clock.arrived)  # it may be the end of an outage
            elif read_ns >= check_ns:
                check_ns = read_ns + IDLE_NS
                self.poll()
                if sample_clock.arrived == arrived and self.health.lead_off_lines > leads_off:
                    yield from sample_clock.coast(read_ns)
                arrived, leads_off = sample_clock.arrived, self.health.lead_off_lines
                if self._watchdog.stalled(arrived):
                    return
                if self.port.datagrams and arrived == at_start and read_ns >= restart_ns:
                    restart_ns = read_ns + RESTART_NS
                    self.driver.start(self.port)
                yield None
            elif receiver is not receive:  # one that decodes has frames to hand over
                yield None

    def _start(self) -> None:
        self.poll()
        with self._tallying:
            self.driver.init_parser(ffi.addressof(self._link, "parser"), self.layout)
            self._tallied = dict.fromkeys(TALLIES, 0)
            if self.port.datagrams:
                host, number = self.port.sender
                wait, window = (ceil(self.layout.rate_hz * s) for s in (REORDER_S, REPEAT_S))
                self._datagrams = ffi.new("phn_datagrams *", (list(host), number, wait, window))
                self._link.datagrams = self._datagrams
        self.driver.start(self.port)

    def poll(self) -> None:
        """The parser's tallies are only read here, as another thread may be adding to them."""
        with self._tallying:
            before = self._tallied
            self._tallied = now = {name: getattr(self._link.parser, name) for name in TALLIES}
            for name in TALLIES:
                setattr(self.health, name, getattr(self.health, name) + now[name] - before[name])
            foreign = self.port.foreign_datagrams or (self._datagrams and self._datagrams.foreign)
        if now["lead_off_lines"] > before["lead_off_lines"]:
            self._note_lead_off()
        if foreign and not self._told_of_foreign:
            self._told_of_foreign = True
            self.warn(
                f"The {self._board} is the sender at {self.port.peer}, and another is being "
                "ignored. If that is the wrong way round, name the board's host, as in "
                "from=192.168.1.50."
            )

    def _note_lead_off(self) -> None:
        last_ns, self._lead_off_ns = self._lead_off_ns, self.port.now_ns()
        if self._lead_off_ns - last_ns >= REMINDER_NS:
            self.warn(
                f"A lead is off: the {self._board} prints '!' in place of samples. "
                "Attach its electrodes again."
            )

    def _connect(self) -> Layout:
        try:
            self.driver.open(self.port)
            return self.driver.prepare(self.port)
        except OSError as error:
            self.port.close()
            raise SourceError(
                f"The {self._board} {self.port.gone}. Check its power and its connection."
            ) from error
        except BaseException:
            self.port.close()
            raise

    def due_ns(self, samples: int) -> int:
        return self._sample_clock.due_ns(samples)

    def close(self) -> None:
        self.poll()
        with suppress(OSError):
            self.driver.stop(self.port)
        self.port.close()
