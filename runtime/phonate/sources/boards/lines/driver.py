"""An Arduino-class board. It is sent nothing, since a sketch may give any byte a meaning."""

from fractions import Fraction
from typing import Any

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.recordings.roles import Role, role_of
from phonate.signals import RAILS_24_BIT, Channel, Layout
from phonate.sources.address import Address
from phonate.sources.boards.amplifier import Driver
from phonate.sources.boards.audit.lines import Replay, audit_lines
from phonate.sources.boards.audit.tally import Tally
from phonate.sources.boards.channel_settings import column_options, spell
from phonate.sources.boards.lines.columns import Column, clocks_among
from phonate.sources.boards.lines.printout import (
    LEAD_OFF,
    LEAST_LINES,
    Line,
    Printout,
    in_sent_order,
)
from phonate.sources.clocks.rates import LEAST_ENVELOPE_HZ, RATE_TOLERANCE, unusable_rate
from phonate.sources.links.port import Port
from phonate.sources.links.sniffing import is_text, resemblance

LEARN_S, PATIENCE_S = 1.0, 8.0
"""A bootloader and a sketch's own delays can take several seconds."""
BITS_PER_BYTE = 10
LEAST_WRAP_S = 0.2
"""On UDP, a counter must go this long without wrapping."""


class Lines(Driver):
    title = "board"
    packet_format = lib.PHN_LINES
    counter_wrap = None
    default_baud = 115_200
    options = (*Driver.options, "rate", "columns", "scale", "bits")
    speaks = False
    networked = True

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        if "rate" not in address.options:
            raise SourceError(
                f"Say how many lines a second the board prints, as in lines:{self.path},rate=250. "
                "If that is wrong, `phonate doctor` gives the right number."
            )
        self._rate_hz = address.rate_hz()
        self._scale = address.positive("scale", 1)
        bits = address.choice("bits", [str(number) for number in range(8, 24)])
        self._bits = int(bits) if bits else None
        self._layout: Layout | None = None

    @classmethod
    def options_of(cls, trained: Layout) -> dict[str, str]:
        return column_options(trained)

    def recognises(self, datagram: bytes) -> bool:
        fields, names = ffi.new("phn_field[]", lib.PHN_LINE_FIELDS), ffi.new("uint32_t *")
        return is_text(datagram) and any(
            line == LEAD_OFF or lib.phn_line_split(line, len(line), fields, names)
            for line in datagram.splitlines()
        )

    def prepare(self, port: Port) -> Layout:
        printout = Printout(port, self._rate_hz)
        printout.listen(LEARN_S, PATIENCE_S)
        self._check_heard(printout, port)
        if self._layout is None:
            self._layout = self._learn(printout, port)
        elif printout.form != self._form:
            raise SourceError(f"The board on {self.path} now prints other columns. Start again.")
        if port.datagrams and self._clock:
            printout.order_field = self._clock.field
            printout.await_stragglers(self._clock.field, self._clock.tick)
        self._backlog = printout.backlog
        return self._layout

    def init_parser(self, parser: Any, layout: Layout) -> None:
        lib.phn_parser_init_lines(parser, self._shape, len(layout.channels), self.guard)
        lib.phn_parser_write(parser, self._backlog, len(self._backlog))

    def audit(self, heard: bytes) -> Tally:
        layout = self._layout or self.prepare(Replay(self.path, heard, self._rate_hz))
        tally, parser = Tally(), ffi.new("phn_parser *")
        lib.phn_parser_init_lines(parser, self._shape, len(layout.channels), self.guard)
        audit_lines(heard, parser, tally)
        return tally

    def start(self, port: Port) -> None:
        pass

    def stop(self, port: Port) -> None:
        pass

    def _check_heard(self, printout: Printout, port: Port) -> None:
        if printout.splits_lines:
            raise SourceError(
                f"The board on {self.path} splits lines between datagrams, so a lost one would "
                "join two numbers into a wrong one. Send whole lines, in datagrams of under "
                f"{lib.PHN_SPLIT_DATAGRAM} bytes, where an ESP32 would split them; or use TCP."
            )
        if forms := printout.forms_in_turn:
            names = [name.lstrip(">") for form in forms for name in form]
            example = ",".join(f"{name}:512" if name else "512" for name in names[:4])
            raise SourceError(
                f"The board on {self.path} spreads each sample over {len(forms)} lines. Print all "
                f"of a sample's values on one line, as in {example}: use Serial.print for each, "
                "and Serial.println only for the last."
            )
        if len(printout.samples) < LEAST_LINES:
            raise SourceError(self._why_no_samples(printout, port))

    def _why_no_samples(self, printout: Printout, port: Port) -> str:
        heard, chords = bytes(printout.heard), f"chords:{self.path}"
        if not heard:
            return (
                f"Nothing comes from {self.path}. Check the port, and that the sketch prints "
                "without being asked."
                + f" A BioAmp kit's firmware waits to be asked: try {chords}."
                * port.serial
            )
        if not is_text(heard):
            if known := resemblance(heard, self.path):
                return f"What comes from {self.path} is not text. {known}"
            if not port.serial:
                return f"What comes from {self.path} is not text. {port.wrong_board}"
            return (
                f"What comes from {self.path} is not text at {self.baud} baud. Either the sketch's "
                "Serial.begin() has another speed, so give it, as in baud=9600; or the board "
                f"sends binary packets, as a BioAmp kit does, so try {chords}."
            )
        if printout.lead_off:
            return (
                f"A lead is off: the board on {self.path} prints '!', as an AD8232 sketch does "
                "while a lead is off. Attach its electrodes."
            )
        if printout.only_numbers:
            return (
                f"The board on {self.path} printed under {LEAST_LINES} like lines of numbers in "
                f"{PATIENCE_S:g} s. It must print {LEAST_ENVELOPE_HZ} or more a second."
            )
        return (
            f"The board on {self.path} prints {heard[-60:].decode(errors='replace')!r}, not "
            f"samples. It must print up to {lib.PHN_LINE_FIELDS} numbers a line, as in 512,498."
        )

    def _learn(self, printout: Printout, port: Port) -> Layout:
        self._form = printout.form
        fields = range(len(self._form))
        rates_hz = self._rate_hz, printout.rate_hz() or self._rate_hz
        if port.datagrams:
            orders = (in_sent_order(printout.samples, field) for field in fields)
            rising = [Column.of(lines, field) for field, lines in enumerate(orders) if lines]
            printout.order_field = next((c.field for c in clocks_among(rising, rates_hz)), None)
        lines = printout.samples
        columns = [Column.of(lines, field) for field in fields]
        clocks = clocks_among(columns, rates_hz)
        signals = self._choose(columns, clocks)
        names = [column.name for column in signals]
        named = len(set(names) - {""}) == len(names)
        channels = tuple(
            self._channel(column, column.name if named else f"ch{number}")
            for number, column in enumerate(signals, 1)
        )
        self._clock: Column | None = next((c for c in clocks if c not in signals), None)
        self._shape = self._describe(lines, signals, channels, self._clock)
        if port.datagrams:  # which have a checksum, and may leave out their last line's ending
            self._shape.intact, self._shape.ending = True, 0
            self._check_numbering(self._clock, len(lines))
        self._check_rate(printout, port, self._clock)
        return Layout(Fraction(self._rate_hz).limit_denominator(10_000), channels, named)

    def _check_numbering(self, clock: Column | None, lines: int) -> None:
        if not clock:
            self.cautions += (
                f"The lines from {self.path} have no counter, so a datagram that is lost, repeated "
                "or out of order goes unseen. Print a counter as the first column, or use TCP.",
            )
        elif (clock.high - clock.low) / clock.tick < min(LEAST_WRAP_S * self._rate_hz, lines / 2):
            self.cautions += (
                f"The counter from {self.path} wraps so soon that a late datagram can pass for a "
                "new one. Print a wider counter, or use TCP.",
            )

    def _check_rate(self, printout: Printout, port: Port, clock: Column | None) -> None:
        def error(rate_hz: float) -> float:
            return abs(rate_hz / self._rate_hz - 1)

        def measure() -> float:
            """Lost lines mislead one way of counting, and a misprinted counter the other."""
            by_clock_hz = printout.rate_by_hz(clock.field, clock.tick) if clock else None
            if by_clock_hz and port.datagrams:
                return by_clock_hz
            return min(
                filter(None, (printout.rate_hz(), by_clock_hz)), key=error, default=self._rate_hz
            )

        if error(measure()) > RATE_TOLERANCE / 2:
            printout.listen(2 * LEARN_S, PATIENCE_S + LEARN_S)
            self._check_heard(printout, port)
        if error(measured_hz := measure()) > RATE_TOLERANCE:
            self.measured_hz = measured_hz
            lines = printout.samples
            line_bits = BITS_PER_BYTE * (lines[-1].offset - lines[0].offset) / (len(lines) - 1)
            full = port.serial and abs(measured_hz * line_bits / self.baud - 1) < 0.1
            cure = f" Give rate={measured_hz:.0f}, and record with that."
            each = round(measured_hz / self._rate_hz)
            if each > 1 == len(self._form) and error(measured_hz / each) < RATE_TOLERANCE:
                cure += f" But if it has {each} channels, print a sample's values on one line."
            elif port.serial and measured_hz < self._rate_hz and not full:
                cure += " But first check that no other program reads the port."
            self.cautions += (
                f"The board on {self.path} prints {measured_hz:.0f} lines a second, but the rate "
                f"is given as {self._rate_hz:g} Hz, so times and frequencies will be wrong."
                + ("" if unusable_rate(measured_hz) else cure)
                + (f" {self.baud} baud can carry no more of these lines." if full else ""),
            )

    def _choose(self, columns: list[Column], clocks: list[Column]) -> list[Column]:
        known = {column.name: column for column in columns if column.name}
        known |= {str(column.field + 1): column for column in columns}
        chosen = [known[key] for key in self.address.choices("columns", known)]
        if len(set(chosen)) < len(chosen):
            raise SourceError("columns names a column twice. Give each once.")
        if not chosen:
            chosen = [c for c in columns if c not in clocks and role_of(c.name) is Role.SIGNAL]
            chosen = chosen or columns
        if len(chosen) > lib.PHN_BARE_CHANNELS:
            raise SourceError(
                f"The board prints {len(chosen)} channels. Choose up to {lib.PHN_BARE_CHANNELS}, "
                "as in columns=1/2/3."
            )
        return chosen

    def _channel(self, column: Column, name: str) -> Channel:
        settings = {"column": str(column.field + 1), "scale": repr(self._scale)}
        low, high = RAILS_24_BIT
        if self._bits:
            settings["bits"] = str(self._bits)
            low, high = 0, 2**self._bits - 1
        if column.low < low or column.high > high or (self._bits and column.decimals):
            raise SourceError(
                f"Column {column.field + 1} runs from {column.low:g} to {column.high:g}, and "
                + (
                    f"is not the whole numbers {low} to {high} of bits={self._bits}. Correct bits, "
                    "or leave it out."
                    if self._bits
                    else "a channel holds 24 bits. Choose the others, as in columns=2/3."
                )
            )
        scale = self._scale / 10**column.kept_decimals
        return Channel(name, scale, rails=(low, high), settings=spell(settings))

    def _describe(
        self,
        lines: list[Line],
        signals: list[Column],
        channels: tuple[Channel, ...],
        clock: Column | None,
    ) -> Any:
        ending = lines[-1].ending
        constant = sum(line.ending == ending for line in lines) > 0.95 * len(lines)
        shape = {
            "fields": len(self._form),
            "names": lines[0].names_hash,
            "ending": ending if constant else 0,
            "channels": [
                column.for_parser(column.kept_decimals, channel.rails)
                for column, channel in zip(signals, channels, strict=True)
            ],
        }
        return ffi.new("phn_line_shape *", shape | (clock.as_clock() if clock else {}))
