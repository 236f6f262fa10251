"""An Arduino-class board. It is sent nothing, since a sketch may give any byte a meaning."""

from fractions import Fraction
from typing import Any

from phonate._native import ffi, lib
from phonate.errors import SourceError
from phonate.recordings.roles import Role, role_of
from phonate.signals import RAILS_24_BIT, Channel, Layout
from phonate.sources.address import Address
from phonate.sources.amplifier import Driver
from phonate.sources.channel_settings import settings_of, spell
from phonate.sources.lines.columns import Column
from phonate.sources.lines.printout import LEAST_LINES, Line, Printout
from phonate.sources.port import Port

LEARN_S, PATIENCE_S = 1.0, 8.0
"""A bootloader and a sketch's own delays can take several seconds."""
RATE_TOLERANCE = 0.02
"""A ceramic resonator is good to 0.5%, and 256 Hz is 2.4% from 250."""
BITS_PER_BYTE = 10


class Lines(Driver):
    title = "board"
    packet_format = lib.PHN_LINES
    counter_wrap = None
    default_baud = 115_200
    options = (*Driver.options, "rate", "columns", "scale", "bits")

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        if "rate" not in address.options:
            raise SourceError(
                f"Say how many lines a second the board prints, as in lines:{self.path},rate=250. "
                "If that is wrong, `phonate doctor` gives the right number."
            )
        self._rate_hz = address.positive("rate", 0)
        if not 1 <= self._rate_hz <= lib.PHN_MAX_RATE_HZ:
            raise SourceError(f"rate must be 1 to {lib.PHN_MAX_RATE_HZ}, not {self._rate_hz:g}.")
        self._scale = address.positive("scale", 1)
        bits = address.choice("bits", [str(number) for number in range(8, 24)])
        self._bits = int(bits) if bits else None
        self._address = address
        self._layout: Layout | None = None

    @classmethod
    def options_of(cls, trained: Layout) -> dict[str, str]:
        settings = [settings_of(channel) for channel in trained.channels]
        options = {"rate": repr(float(trained.rate_hz))}
        if all("column" in each for each in settings):
            options["columns"] = "/".join(each.pop("column") for each in settings)
            options |= settings[0]
        return options

    def prepare(self, port: Port) -> Layout:
        printout = Printout(port, self._rate_hz)
        printout.listen(LEARN_S, PATIENCE_S)
        self._check_heard(printout)
        if self._layout is None:
            self._layout = self._learn(printout)
        elif printout.form != self._form:
            raise SourceError(f"The board on {self.path} now prints other columns. Start again.")
        self._backlog = bytes(printout.heard[printout.samples[0].offset :])
        return self._layout

    def init_parser(self, parser: Any, layout: Layout) -> None:
        lib.phn_parser_init_lines(parser, self._shape, len(layout.channels), self.guard)
        lib.phn_parser_write(parser, self._backlog, len(self._backlog))

    def start(self, port: Port) -> None:
        pass

    def stop(self, port: Port) -> None:
        pass

    def _check_heard(self, printout: Printout) -> None:
        if len(printout.samples) >= LEAST_LINES:
            return
        last = bytes(printout.heard[-60:])
        if not last:
            raise SourceError(
                f"Nothing comes from {self.path}. Check the port, and that the sketch prints "
                "without being asked."
            )
        if not last.isascii() or b"\0" in last:
            raise SourceError(
                f"What comes from {self.path} is not text at {self.baud} baud. Give the speed in "
                "the sketch's Serial.begin(), as in baud=9600."
            )
        cure = (
            "An AD8232 sketch prints '!' while a lead is off. Check the electrodes."
            if last.split()[-1:] == [b"!"]
            else f"It must print up to {lib.PHN_LINE_FIELDS} numbers a line, as in 512,498."
        )
        raise SourceError(f"The board on {self.path} prints {last.decode()!r}, not samples. {cure}")

    def _learn(self, printout: Printout) -> Layout:
        lines, self._form = printout.samples, printout.form
        columns = [Column.of(lines, field) for field in range(len(self._form))]
        rates_hz = self._rate_hz, printout.rate_hz() or self._rate_hz
        clocks = [c for c in columns if c.counts_lines]
        clocks += [c for c in columns if c.tells_time(rates_hz)]
        signals = self._choose(columns, clocks)
        names = [column.name for column in signals]
        named = len(set(names) - {""}) == len(names)
        channels = tuple(
            self._channel(column, column.name if named else f"ch{number}")
            for number, column in enumerate(signals, 1)
        )
        clock = next((column for column in clocks if column not in signals), None)
        self._shape = self._describe(lines, signals, channels, clock)
        self._check_rate(printout, clock)
        return Layout(Fraction(self._rate_hz).limit_denominator(10_000), channels, named)

    def _check_rate(self, printout: Printout, clock: Column | None) -> None:
        def error(rate_hz: float) -> float:
            return abs(rate_hz / self._rate_hz - 1)

        def measure() -> float:
            """Lost lines mislead one way of counting, and a misprinted counter the other."""
            by_clock_hz = printout.rate_by_hz(clock.field, clock.tick) if clock else None
            return min(
                filter(None, (printout.rate_hz(), by_clock_hz)), key=error, default=self._rate_hz
            )

        if error(measure()) > RATE_TOLERANCE / 2:
            printout.listen(2 * LEARN_S, PATIENCE_S + LEARN_S)
            self._check_heard(printout)
        if error(measured_hz := measure()) > RATE_TOLERANCE:
            # Held to the stated rate, a slower board would seem to lose samples all the time.
            self.pace_hz = Fraction(min(measured_hz, self._rate_hz))
            lines = printout.samples
            line_bits = BITS_PER_BYTE * (lines[-1].offset - lines[0].offset) / (len(lines) - 1)
            full = abs(measured_hz * line_bits / self.baud - 1) < 0.1
            self.cautions += (
                f"The board on {self.path} prints {measured_hz:.0f} lines a second, but the rate "
                f"is given as {self._rate_hz:g} Hz, so times and frequencies will be wrong. Give "
                f"rate={measured_hz:.0f}, and record with that."
                + (f" {self.baud} baud can carry no more of these lines." if full else ""),
            )

    def _choose(self, columns: list[Column], clocks: list[Column]) -> list[Column]:
        known = {column.name: column for column in columns if column.name}
        known |= {str(column.field + 1): column for column in columns}
        chosen = [known[key] for key in self._address.choices("columns", known)]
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
