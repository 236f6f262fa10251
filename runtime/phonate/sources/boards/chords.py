"""An Arduino-class board with the Chords firmware, which Upside Down Labs' BioAmp kits use."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.signals import Channel, Layout
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import MOST_BACKLOG_BYTES, Driver
from phonate.sources.boards.audit.bare import Framing, audit_framing
from phonate.sources.boards.audit.tally import Flaw, Tally
from phonate.sources.boards.channel_settings import column_options, spell
from phonate.sources.clocks.rates import RATE_TOLERANCE, steady_rate
from phonate.sources.links.port import Port


class Stock(NamedTuple):
    """What a board sends if its sketch has not been edited."""

    inputs: int
    rate_hz: int
    bits: int


STOCK = {
    **dict.fromkeys(("UNO-R3", "UNO-CLONE", "GENUINO-UNO"), Stock(6, 250, 10)),
    **dict.fromkeys(("NANO-CLASSIC", "NANO-CLONE"), Stock(8, 250, 10)),
    **dict.fromkeys(("MEGA-2560-R3", "MEGA-2560-CLONE"), Stock(16, 250, 10)),
    **dict.fromkeys(("RPI-PICO-RP2040", "NPG-LITE"), Stock(3, 500, 12)),
    "UNO-R4": Stock(6, 500, 14),
    "GIGA-R1": Stock(6, 500, 16),
    "STM32F4-BLACK-PILL": Stock(8, 500, 12),
    "STM32G4-CORE-BOARD": Stock(16, 500, 12),
    "ESP32-S3": Stock(16, 250, 12),
}
ALSO_STOCK = {"NPG-LITE": Stock(6, 500, 12), "STM32G4-CORE-BOARD": Stock(16, 250, 12)}
"""An NPG-Lite on its larger carrier board has six inputs, and its makers give both rates."""
NAME = re.compile(rb"(%b|(?<![ -~])[A-Z][A-Z0-9_-]{3,})\r\n" % "|".join(STOCK).encode())
NAME_WITHIN = lib.PHN_MAX_WRITE + 64
"""A name that has just arrived is among this many of the last bytes."""
SYNC, HEADER_BYTES, STOP = b"\xc7\x7c", 3, 0x01
FRAMING = Framing(
    SYNC,
    range(6, 5 + 2 * lib.PHN_BARE_CHANNELS, 2),
    (STOP,),
    f"A packet is C7 7C, a counter, 1 to {lib.PHN_BARE_CHANNELS} readings of 2 bytes, and 01.",
)
OVER_RANGE = Flaw(
    "a reading beyond the converter's range",
    "Send each reading's high byte first, or give the converter's width, as in bits=12. If "
    "it is rare, suspect the link.",
    by_chance=False,
)
BAUDS_TRIED = (230_400, 115_200) * 2
"""Clones use 115200. A question at the wrong speed may leave noise that spoils the next."""
REPLY_S = 1.5
"""The firmware acts on a command after a second of silence; two within it would run together."""
START_S, LEARN_S = 4.0, 1.0
LEAST_PACKETS = 10
USUAL_RATES_HZ = (100, 125, 128, 200, 250, 256, 400, 500, 512, 1000, 1024, 2000, 4000)
WRONG_RATE = 0.1
"""A rate that is further than this from the measured one is refused."""


def highest_reading(bits: int) -> int:
    """Those above the converter's own range count as railed."""
    rail: int = 2**bits - 1
    return rail + rail // int(lib.PHN_CHORDS_OVERSHOOT)


def readings_in(packets: Iterable[bytes]) -> np.ndarray:
    return np.array([np.frombuffer(packet[HEADER_BYTES:-1], ">u2") for packet in packets])


class FirstPackets:
    """The first packets, and when they came."""

    def __init__(self, port: Port) -> None:
        self.heard = bytearray()
        self._port = port
        self._reads: list[tuple[float, int]] = []
        """The time of each, and how many bytes had come by then."""
        self._first_s: float | None = None

    def listen(self, seconds: float) -> None:
        """Until packets have come for `seconds` in all, or for START_S none has."""
        buffer = bytearray(self._port.read_bytes)
        began_s = now_s = self._port.now_ns() / 1e9
        while len(self.heard) < MOST_BACKLOG_BYTES and now_s < (
            began_s + START_S if self._first_s is None else self._first_s + seconds
        ):
            length = self._port.read_into(buffer) or 0
            now_s = self._port.now_ns() / 1e9
            if not length:
                self._port.check()
                continue
            self.heard += buffer[:length]
            self._reads.append((now_s, len(self.heard)))
            if self._first_s is None and SYNC in self.heard:
                self._first_s = now_s

    def packets(self) -> dict[int, bytes]:
        """Those of the commonest length, by the offset of their ends."""
        starts = [found.start() for found in re.finditer(re.escape(SYNC), self.heard)]
        whole = {
            end: bytes(self.heard[start:end])
            for start, end in pairwise(starts)
            if self.heard[end - 1] == STOP and (end - start) % 2 == 0 and end - start >= 6
        }
        lengths = Counter(map(len, whole.values()))
        usual = max(lengths, key=lengths.__getitem__, default=0)
        return {end: packet for end, packet in whole.items() if len(packet) == usual}

    def rate_hz(self) -> float | None:
        """By the counter, so that lost packets count too. One that no neighbour bears out may be
        damaged."""
        packets = self.packets()
        counters = np.array([packet[2] for packet in packets.values()])
        sound = np.flatnonzero(np.diff(counters) % 256 == 1)
        numbers = np.cumsum(np.diff(counters[sound], prepend=0) % 256)
        times_s, ends = np.array(self._reads).T
        arrivals_s = times_s[np.searchsorted(ends, np.array(list(packets))[sound])]
        return steady_rate(dict(zip(arrivals_s.tolist(), numbers.tolist(), strict=True)))


class Chords(Driver):
    title = "Chords board"
    packet_format = lib.PHN_CHORDS
    counter_wrap = 256
    default_baud = BAUDS_TRIED[0]
    options = (*Driver.options, "rate", "columns", "scale", "bits")

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._bauds = (self.baud,) * 3 if "baud" in address.options else BAUDS_TRIED
        self._rate_hz = address.rate_hz() if "rate" in address.options else None
        self._scale = address.positive("scale", 1)
        self._bits = int(address.choice("bits", [str(bits) for bits in range(8, 17)]) or 0)
        self._layout: Layout | None = None

    @classmethod
    def options_of(cls, trained: Layout) -> dict[str, str]:
        options = column_options(trained)
        if int(options.get("bits", 0)) > 16:  # which only a `lines:` board has
            del options["bits"]
        return options

    def prepare(self, port: Port) -> Layout:
        """Starts the stream too, since only the stream shows what an edited sketch sends."""
        name = self._identify(port)
        port.write(b"START\n")
        try:
            return self._learn(name, port)
        except SourceError:
            with suppress(OSError):
                self.stop(port)
            raise

    def init_parser(self, parser: Any, layout: Layout) -> None:
        lib.phn_parser_init_chords(parser, self._shape, len(layout.channels), self.guard)
        lib.phn_parser_write(parser, self._backlog, len(self._backlog))

    def audit(self, heard: bytes) -> Tally:
        tally = Tally()
        if not (framed := audit_framing(heard, FRAMING, tally)):
            return tally
        offsets = [offset for offset, _ in framed]
        readings = readings_in(packet for _, packet in framed)
        named = NAME.search(heard[: offsets[0]])
        stock = STOCK.get(named[1].decode()) if named else None
        bits = self._shape.bits if self._layout else self._bits or (stock.bits if stock else 16)
        for (offset, packet), highest in zip(framed, readings.max(1).tolist(), strict=True):
            if highest <= highest_reading(bits):
                continue
            tally.sound -= 1
            # Else a high byte passed for its footer, and the rest of it has been counted as stray.
            if SYNC.startswith(heard[(end := offset + len(packet)) : end + len(SYNC)]):
                tally.reject(OVER_RANGE, offset, f"it has {highest}, which is over {bits} bits")
        parser, inputs = ffi.new("phn_parser *"), readings.shape[1]
        shape = ffi.new("phn_chords_shape *", (inputs, bits, list(range(inputs))))
        lib.phn_parser_init_chords(parser, shape, inputs, self.guard)
        tally.parse(parser, heard, offsets)
        return tally

    def start(self, port: Port) -> None:
        pass

    def stop(self, port: Port) -> None:
        port.write(b"STOP\n")

    def _identify(self, port: Port) -> str:
        heard = dict.fromkeys(self._bauds, b"")
        for baud in self._bauds:
            port.set_baud(baud)
            port.write(b"WHORU\n")
            reply = port.listen(REPLY_S, lambda heard: NAME.search(heard, len(heard) - NAME_WITHIN))
            if found := NAME.search(reply):
                self.baud, self._bauds = baud, (baud,) * 3
                return found[1].decode()
            heard[baud] += reply
        if not any(heard.values()):
            raise SourceError(
                f"Nothing answers on {port.path} at {' or '.join(map(str, heard))} baud. Check "
                "the port, and that the board has the Chords firmware."
            )
        if any(self.audit(reply).sound for reply in heard.values()):
            raise SourceError(
                f"The board on {port.path} sends Chords packets, but does not answer WHORU with "
                "its name. Upload the Chords firmware again."
            )
        explained = (self.explain(reply, port) for reply in heard.values())
        cures = (cure for cure in explained if cure != port.wrong_board)
        raise SourceError(
            f"The device on {port.path} does not answer as the Chords firmware does. "
            + next(cures, port.wrong_board)
        )

    def _learn(self, name: str, port: Port) -> Layout:
        stream = FirstPackets(port)
        stream.listen(LEARN_S)
        packets = stream.packets()
        if len(packets) < LEAST_PACKETS:
            cure = self.explain(bytes(stream.heard), port)
            cure = "Upload the firmware again." if cure == port.wrong_board else cure
            raise SourceError(f"The {name} on {self.path} sends no Chords packets. {cure}")
        readings = readings_in(packets.values())
        inputs = readings.shape[1]
        if self._layout is None:
            self._layout = self._describe(name, stream, readings)
        elif inputs != self._shape.inputs:
            raise SourceError(f"The {name} on {self.path} now sends other channels. Start again.")
        else:
            self._check_rate(name, stream, float(self._layout.rate_hz))
        self._backlog = bytes(stream.heard[stream.heard.index(SYNC) :])
        return self._layout

    def _describe(self, name: str, stream: FirstPackets, readings: np.ndarray) -> Layout:
        stock, inputs = STOCK.get(name), readings.shape[1]
        if inputs > lib.PHN_BARE_CHANNELS:
            raise SourceError(
                f"The {name} on {self.path} sends {inputs} channels. "
                f"Have its sketch send {lib.PHN_BARE_CHANNELS} or fewer."
            )
        numbers = [str(number) for number in range(1, inputs + 1)]
        columns = self.address.choices("columns", numbers) or numbers
        if len(set(columns)) < len(columns):
            raise SourceError("columns names a column twice. Give each once.")
        rate_hz = self._rate_hz or self._find_rate(name, stream)
        self._check_rate(name, stream, rate_hz)
        bits = self._find_bits(name, readings)
        if (
            stock
            and not self._rate_hz
            and (inputs, rate_hz) not in (stock[:2], ALSO_STOCK.get(name, stock)[:2])
        ):
            self.cautions += (
                f"The {name} on {self.path} sends {inputs} channels at {rate_hz:g} Hz, where the "
                f"stock sketch sends {stock.inputs} at {stock.rate_hz} Hz. If its sketch says so "
                f"too, give rate={rate_hz:g} to confirm it.",
            )
        self._shape: Any = ffi.new(
            "phn_chords_shape *", (inputs, bits, [int(column) - 1 for column in columns])
        )
        settings = {"scale": repr(self._scale), "bits": str(bits)}
        channels = tuple(
            Channel(f"ch{n}", self._scale, "uV", (0, 2**bits - 1), spell({"column": c} | settings))
            for n, c in enumerate(columns, 1)
        )
        return Layout(Fraction(rate_hz).limit_denominator(10_000), channels, named=False)

    def _measure_hz(self, stream: FirstPackets, expected_hz: float) -> float | None:
        """A surprise is measured again, for longer."""
        if abs((stream.rate_hz() or 0) / expected_hz - 1) > RATE_TOLERANCE / 2:
            stream.listen(2 * LEARN_S)
        return stream.rate_hz()

    def _find_rate(self, name: str, stream: FirstPackets) -> float:
        stock_hz = STOCK[name].rate_hz if name in STOCK else None
        measured_hz = self._measure_hz(stream, stock_hz or 1) or stock_hz
        if not measured_hz:
            raise SourceError(f"The rate of the {name} is not known. Give it, as in rate=500.")
        nearest_hz = min(USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
        for rate_hz in filter(None, (stock_hz, nearest_hz)):
            if abs(measured_hz / rate_hz - 1) <= RATE_TOLERANCE:
                return rate_hz
        return max(round(measured_hz), 1)

    def _check_rate(self, name: str, stream: FirstPackets, rate_hz: float) -> None:
        measured_hz = self._measure_hz(stream, rate_hz) or rate_hz
        problem = (
            f"The {name} on {self.path} sends {measured_hz:.0f} samples a second, but the rate "
            f"given, or the model's, is {rate_hz:g} Hz. Correct the sketch, or record with "
            f"rate={measured_hz:.0f}."
        )
        if abs(measured_hz / rate_hz - 1) > WRONG_RATE:
            raise SourceError(problem)
        if abs(measured_hz / rate_hz - 1) > RATE_TOLERANCE:
            self.measured_hz, self.cautions = measured_hz, (*self.cautions, problem)

    def _find_bits(self, name: str, readings: np.ndarray) -> int:
        highest = int(np.quantile(readings.max(1), 0.95))  # the rest may be damaged
        if self._bits:
            if highest > highest_reading(self._bits):
                raise SourceError(
                    f"The {name} on {self.path} reads up to {highest}, which bits={self._bits} "
                    "cannot hold. Correct bits."
                )
            return self._bits
        if name in STOCK and highest <= highest_reading(STOCK[name].bits):
            return STOCK[name].bits
        self.cautions += (
            f"The {name} on {self.path} reads up to {highest}, from a converter of unknown width, "
            "so clipping may go unseen. Give the width, as in bits=12.",
        )
        return 16
