"""A firmware, its clock and a faulty link. It does no I/O: its caller moves bytes and time."""

import heapq
import itertools
import random
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable
from functools import partial
from math import ceil, inf

from phonate.errors import PhonateError
from phonate.sources.source import SILENCE_S
from phonate_sim.electrodes import check_channel
from phonate_sim.faults import KINDS, Fault
from phonate_sim.firmware import Firmware
from phonate_sim.firmware.base import Packets

DONGLE_FAILURE = b"Failure: Communications timeout - Device failed to poll Host$$$"
OUTAGES = ("silence", "dongle", "reset", "unplug")
BUFFER_BYTES, BUFFER_S = 2**14, 1.0
"""The link keeps the larger of these for a host that is not reading, and loses what follows."""
RECOVERY_S = 6.0
"""A host that stops the stream this soon after an outage is taken to be reconnecting."""
ANNOUNCE_S = 0.5
"""Until it is started, a board on UDP describes itself this often, so that its host can find it."""


class Device:
    """Times are seconds on the caller's clock, except those of faults, which are the recording's.

    The recording plays from the top for a host that has stopped the stream or come anew. For one
    that is recovering from a fault it has played on, as a person would have gone on speaking.
    """

    def __init__(
        self,
        firmware: Firmware,
        faults: Iterable[Fault] = (),
        seed: int = 0,
        datagrams: bool = False,
    ) -> None:
        """With `datagrams`, each packet is one, and `take_datagram` takes them from the outbox."""
        self.firmware, self.datagrams = firmware, datagrams
        self._lengths: deque[int] = deque()
        self._announce_s = inf
        self.outbox = bytearray()
        """Bytes for the host. The caller removes those that it has delivered."""
        self._faults = [self._checked(fault) for fault in faults]
        self._seed = seed
        self._starts = 0
        self._packets: Packets = iter(())
        self._next = (inf, b"")
        layout = firmware.recording.layout
        self._capacity = max(BUFFER_BYTES, BUFFER_S * 3 * len(layout.channels) * layout.rate_hz)
        self._last_progress = 0.0, 1.0, 0.0
        self._rewind()

    def _checked(self, fault: Fault) -> Fault:
        check_channel(fault, len(self.firmware.recording.layout.channels))
        if KINDS[fault.kind].datagram and not self.datagrams:
            raise PhonateError(f"Only UDP can {fault.kind} packets. Give the port udp://:0.")
        return fault

    def _rewind(self) -> None:
        self._playing = False
        self._origin_s, self._speed = 0.0, 1.0
        self._recovering_until_s = -inf
        self._random = random.Random(self._seed)
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._active: list[Fault] = []
        self._owed: Counter[str] = Counter()
        self._held: list[bytes] = []
        self._held_bytes = 0
        self._overtaken: list[tuple[int, bytes]] = []
        """Packets that wait, each for that many others."""
        self._dropout_s, self._dropout_end_s = 0.0, -inf
        self._burst_s = inf
        self._now_s = self._sent_s = 0.0
        self._update(0.0)
        for fault in self._faults:
            self._schedule(fault, 0.0)

    # ---- For the caller ----

    @property
    def plugged(self) -> bool:
        return "unplug" not in self._kinds

    @property
    def clock(self) -> tuple[float, float] | None:
        """The time at which the recording began, and how fast it plays; None until it does."""
        return (self._origin_s, self._speed) if self._playing else None

    def progress(self, now_s: float) -> tuple[float, float, float]:
        """`clock`, and how far the recording has played. After a stop, they are as they were."""
        return (*self.clock, self._played_s(now_s)) if self.clock else self._last_progress

    @property
    def next_s(self) -> float:
        """When `advance` next has something to do."""
        played_s = min(self._next[0], self._burst_s, self._agenda[0][0] if self._agenda else inf)
        due_s = self._origin_s + played_s / self._speed if self._playing else inf
        reply_s = self.firmware.replies[0][0] if self.firmware.replies else inf
        return min(due_s, reply_s, self.firmware.wake_s, self._announce_s)

    def take_datagram(self) -> bytes:
        datagram = bytes(self.outbox[: self._lengths.popleft()])
        del self.outbox[: len(datagram)]
        return datagram

    def clear_outbox(self) -> None:
        self.outbox.clear()
        self._lengths.clear()

    def inject(self, fault: Fault, now_s: float) -> None:
        """Add a fault whose time counts from now, or from the start if nothing is playing yet."""
        self._schedule(self._checked(fault), self._played_s(now_s))

    def host_changed(self, present: bool, now_s: float) -> None:
        self.advance(now_s)
        self.firmware.host_changed(present, now_s)
        self._announce_s = now_s if present and self.datagrams else inf
        self._follow_firmware(now_s)

    def receive(self, command: bytes, now_s: float) -> None:
        self.advance(now_s)
        if "dongle" in self._kinds:
            self._post(DONGLE_FAILURE)
        elif not self._cut:
            for at in range(len(command)):
                self.firmware.receive(command[at : at + 1], now_s)
                self._follow_firmware(now_s)

    def advance(self, now_s: float) -> None:
        """Put all that is due by now in the outbox."""
        self._now_s = now_s
        while True:
            # A nanosecond's grace, so that rounding cannot leave `next_s` forever in the future.
            played_s = self._played_s(now_s + 1e-9)
            packet_s, packet = self._next
            if self._agenda and self._agenda[0][0] <= played_s and self._agenda[0][0] < packet_s:
                time_s, _, action = heapq.heappop(self._agenda)
                action(time_s)
            elif self._burst_s <= played_s and self._burst_s < packet_s:
                self._burst_s = inf
                self._flush()
            elif packet_s <= played_s:
                self._send(packet, packet_s)
                self._next = next(self._packets)
            else:
                break
        self.firmware.receive(b"", now_s)
        self._follow_firmware(now_s)
        if now_s >= self._announce_s:
            self._announce_s = now_s + ANNOUNCE_S
            if not self.firmware.streaming and not self._cut:
                self._post(self.firmware.description)
        replies = self.firmware.replies
        while replies and replies[0][0] <= now_s:
            _, text = replies.pop(0)
            if not self._cut:
                self._post(text)

    # ---- The stream ----

    def _post(self, packet: bytes) -> None:
        self.outbox += packet
        if self.datagrams:
            most = self._datagram_bytes
            self._lengths += (min(most, len(packet) - at) for at in range(0, len(packet), most))

    def _played_s(self, now_s: float) -> float:
        return (now_s - self._origin_s) * self._speed if self._playing else 0.0

    def _follow_firmware(self, now_s: float) -> None:
        """Start or stop the stream, if the firmware just has."""
        firmware = self.firmware
        if not firmware.streaming:
            stopped = self._next[0] < inf
            self._next = (inf, b"")
            if stopped and not self._cut and self._played_s(now_s) > self._recovering_until_s:
                self._last_progress = self.progress(now_s)
                self._rewind()
        elif firmware.starts != self._starts:
            self._starts = firmware.starts
            if not self._playing:
                self._playing, self._origin_s = True, now_s + firmware.boot_s
            first = ceil(self._played_s(now_s + firmware.boot_s) * firmware.rate_hz)
            self._packets = firmware.packets(first)
            self._next = next(self._packets)

    def _send(self, packet: bytes, time_s: float) -> None:
        if self._dropout_s:
            self._dropout_end_s = max(self._dropout_end_s, time_s + self._dropout_s)
            self._dropout_s = 0.0
        if time_s < self._dropout_end_s:
            packet = b""
        elif self._owed:
            packet = self._damage(bytearray(packet))
        if packet:
            self._sent_s = time_s
        elif time_s - self._sent_s > SILENCE_S / 2:
            self._expect_recovery(time_s)
        if self._cut or len(self.outbox) + self._held_bytes > self._capacity:
            return
        for each in self._route(packet):
            self._held.append(each)
            self._held_bytes += len(each)
        if not self._burst_ms:
            self._flush()
        elif self._burst_s == inf:
            self._burst_s = ceil(time_s * 1000 / self._burst_ms) * self._burst_ms / 1000

    def _flush(self) -> None:
        if "stall" not in self._kinds:
            for packet in self._held:
                self._post(packet)
            self._held, self._held_bytes = [], 0

    def _route(self, packet: bytes) -> list[bytes]:
        """The packets that a network lets out as this one goes in."""
        copies = [packet]
        if self._owed["duplicate"]:
            self._owed -= Counter({"duplicate": 1})
            copies *= 2
        waiting = [(others - 1, each) for others, each in self._overtaken]
        if others := self._owed.pop("reorder", 0):
            waiting.append((others, copies.pop()))
        self._overtaken = [(others, each) for others, each in waiting if others]
        return copies + [each for others, each in waiting if not others]

    def _damage(self, packet: bytearray) -> bytes:
        owed, pick = self._owed, self._random.randrange
        if owed["lose-packets"]:
            self._owed -= Counter({"lose-packets": 1})
            return b""
        bits = range(8 * len(packet))
        for bit in self._random.sample(bits, min(owed.pop("flip-bits", 0), len(bits))):
            packet[bit // 8] ^= 1 << bit % 8
        if inserted := owed.pop("insert-bytes", 0):
            at = pick(len(packet))
            packet[at:at] = self._random.randbytes(inserted)
        at = 0 if owed["rest-of-loss"] else pick(len(packet))
        lost = owed.pop("lose-bytes", 0) + owed.pop("rest-of-loss", 0)
        if at + lost > len(packet):
            owed["rest-of-loss"] = at + lost - len(packet)
        del packet[at : at + lost]
        return bytes(packet)

    # ---- Faults ----

    def _at(self, time_s: float, action: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (time_s, next(self._order), action))

    def _schedule(self, fault: Fault, after_s: float) -> None:
        wait_s = self._random.expovariate(1 / fault.time_s) if fault.recurs else fault.time_s
        self._at(after_s + wait_s, partial(self._begin, fault))

    def _begin(self, fault: Fault, time_s: float) -> None:
        if fault.recurs:
            self._schedule(fault, time_s + fault.seconds)
        if fault.kind == "dropout":
            self._dropout_s = fault.amount / 1000 * (1 - self._random.random())
        elif not fault.seconds:
            self._owed[fault.kind] += fault.amount
        else:
            self._active.append(fault)
            self._update(time_s)
            self._at(time_s + fault.seconds, partial(self._end, fault))
        if fault.kind in (*OUTAGES, "stall"):
            self._expect_recovery(time_s + fault.seconds)
        if fault.kind == "dongle":
            self._post(DONGLE_FAILURE)
        elif fault.kind == "reset":
            self.firmware.reset(self._now_s)
            self._follow_firmware(self._origin_s + time_s / self._speed)

    def _expect_recovery(self, outage_end_s: float) -> None:
        self._recovering_until_s = max(self._recovering_until_s, outage_end_s + RECOVERY_S)

    def _end(self, fault: Fault, time_s: float) -> None:
        self._active.remove(fault)
        self._update(time_s)
        self._flush()

    def _update(self, time_s: float) -> None:
        """Bring the link into line with the faults that are under way."""

        def amounts(kind: str) -> list[int]:
            return [fault.amount for fault in self._active if fault.kind == kind]

        self._kinds = {fault.kind for fault in self._active}
        self._cut = not self._kinds.isdisjoint(OUTAGES)
        self._burst_ms = max(amounts("burst"), default=0)
        self._datagram_bytes = min(amounts("split"), default=sys.maxsize)
        self.firmware.faults = [fault for fault in self._active if KINDS[fault.kind].electrode]
        speed = max(0.5, 1 + sum(amounts("drift")) / 1e6)
        self._origin_s += time_s / self._speed - time_s / speed
        self._speed = speed
