"""A Lab Streaming Layer stream, found by its name."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phonate.console import warn
from phonate.errors import SourceError
from phonate.recordings.stream_columns import Described, StreamColumns
from phonate.recordings.units import parse_unit
from phonate.signals import Counts, Layout
from phonate.sources.address import Address
from phonate.sources.libraries.library import DEFAULT_SCALE, MOST_SAMPLES, LibrarySource, to_counts
from phonate.sources.libraries.triggers import Codes
from phonate.sources.source import IDLE_S, SourceSettings

REPLY_S = 3.0
BUFFER_S = 10


def import_pylsl() -> Any:
    try:
        import pylsl
    except RuntimeError as error:
        raise SourceError(
            "pylsl cannot load liblsl, which its wheel for ARM does not include. "
            "Install liblsl, and set PYLSL_LIB to its path."
        ) from error
    return pylsl


def described_channels(info: Any) -> Iterator[Described]:
    """A channel that gives no type has its stream's."""
    node = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        label, kind, unit = map(node.child_value, Described._fields)
        yield Described(label, kind or info.type(), unit)
        node = node.next_sibling("channel")


class LslSource(LibrarySource):
    def __init__(
        self, address: Address, settings: SourceSettings, warn: Callable[[str], None] = warn
    ) -> None:
        address.allow(("unit", "scale", "jitter"))
        if not address.target or "'" in address.target:
            raise SourceError("Give the name of a stream, with no apostrophe, as in lsl:actiCHamp.")
        if "unit" in address.options and not parse_unit(address.options["unit"]):
            raise SourceError(f"unit cannot be '{address.options['unit']}'. Try V, mV, uV or fT.")
        self._address = address
        self._jitter_s = address.positive("jitter", 50) / 1000
        self._pylsl = import_pylsl()
        self._gone = (self._pylsl.util.LostError, self._pylsl.util.TimeoutError)
        super().__init__(f"LSL stream '{address.target}'", settings)
        cure = "If that is wrong, give the unit, as in unit=mV."
        if warning := self._columns.unit_warning(f"The {self._name}", cure):
            warn(warning)

    def _connect(self) -> Layout:
        found = self._pylsl.resolve_byprop("name", self._address.target, timeout=REPLY_S)
        if len(found) != 1:
            raise SourceError(
                f"There are {len(found)} LSL streams named '{self._address.target}'. Rename one."
                if found
                else f"There is no {self._name}. Start its program, and check the firewall."
            )
        if found[0].nominal_srate() < 1 or found[0].channel_format() == self._pylsl.cf_string:
            raise SourceError(f"The {self._name} is not a sampled signal. Name the amplifier's.")
        self._inlet: Any = self._pylsl.StreamInlet(found[0], BUFFER_S, recover=False, as_numpy=True)
        try:
            return self._describe(self._inlet.info(REPLY_S))
        except self._gone as error:
            raise SourceError(f"The {self._name} does not answer. Check the firewall.") from error

    def _describe(self, info: Any) -> Layout:
        unit = self._address.options.get("unit")
        described = [each._replace(unit=unit or each.unit) for each in described_channels(info)]
        self._columns = StreamColumns.of(described)
        if not self._columns.signals:
            raise SourceError(
                f"The {self._name} holds only triggers, counters or other sensors than electrodes. "
                "Name the amplifier's."
            )
        floats = info.channel_format() in (self._pylsl.cf_float32, self._pylsl.cf_double64)
        channels, gains = [], []
        for channel in self._columns.signals.values():
            # Integers are counts already.
            scale = self._address.positive("scale", DEFAULT_SCALE if floats else channel.scale)
            gains.append(channel.scale / scale if floats else 1.0)
            channels.append(replace(channel, scale=scale))
        self._counts_per_value = np.array(gains)
        rate_hz = Fraction(info.nominal_srate()).limit_denominator(10_000)
        return Layout(rate_hz, tuple(channels), self._columns.named)

    def _start(self) -> None:
        self._stamp_s: float | None = None
        try:
            self._inlet.open_stream(REPLY_S)
        except self._gone as error:
            raise ConnectionError from error

    def _pull(self) -> tuple[Counts, Codes, NDArray[np.int64]]:
        try:
            values, stamps_s = self._inlet.pull_chunk(IDLE_S, MOST_SAMPLES, min_samples=1)
        except self._gone as error:
            raise ConnectionError from error
        if not len(stamps_s):
            return np.empty((0, 0), np.int32), np.empty((0, 0)), np.empty(0, np.int64)
        # LSL numbers no samples, so a loss shows only as a step in the sender's time stamps.
        rate_hz = float(self.layout.rate_hz)
        missing_s = np.diff(stamps_s, prepend=self._stamp_s or stamps_s[0]) - 1 / rate_hz
        self._stamp_s = stamps_s[-1]
        lost = np.where(missing_s > self._jitter_s, np.rint(missing_s * rate_hz), 0)
        counts = to_counts(values[:, list(self._columns.signals)] * self._counts_per_value)
        codes = values[:, self._columns.triggers].astype(np.float64)
        return counts, codes, lost.clip(0, 2**32).astype(np.int64)

    def _disconnect(self) -> None:
        self._inlet = None  # pylsl disconnects when the inlet is collected
