"""A source that another library acquires, and hands over as numbers with a unit."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from time import sleep

import numpy as np
from numpy.typing import NDArray

from phonate.errors import SourceError
from phonate.recordings.recording import Gap
from phonate.signals import RAILS_24_BIT, Counts, Layout
from phonate.sources.boards.cyton import microvolts_per_count
from phonate.sources.clocks.sample_clock import SampleClock
from phonate.sources.clocks.watchdog import Watchdog
from phonate.sources.libraries.triggers import Codes, Triggers
from phonate.sources.source import IDLE_NS, IDLE_S, SILENCE_S, Block, Source, SourceSettings
from phonate.system.clock import monotonic_ns

DEFAULT_SCALE = microvolts_per_count(24)
"""Floats become 24-bit counts at a Cyton's scale, which spans +-187 mV."""
MOST_SAMPLES = 4096


def to_counts(values: NDArray[np.float64]) -> Counts:
    """What is not a number is railed, so that nothing is decoded from it."""
    return np.rint(np.nan_to_num(values, nan=np.inf).clip(*RAILS_24_BIT)).astype(np.int32)


class LibrarySource(Source):
    def __init__(self, name: str, settings: SourceSettings, wrap: int | None = None) -> None:
        super().__init__()
        self._name = name
        self.layout = self._connect()
        self._sample_clock = SampleClock(
            self.layout.rate_hz, wrap, settings, self.health, monotonic_ns
        )
        self._watchdog = Watchdog(self, name, settings, monotonic_ns)
        self._triggers = Triggers(self.layout.rate_hz, lambda *label: self.annotate(*label))

    @abstractmethod
    def _connect(self) -> Layout: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _pull(self) -> tuple[Counts, Codes, NDArray[np.int64]]:
        """Up to MOST_SAMPLES within IDLE_S, their triggers, and how many were lost before each.

        This and `_start` raise ConnectionError if the stream has gone.
        """

    @abstractmethod
    def _disconnect(self) -> None: ...

    def __iter__(self) -> Iterator[Block | Gap | None]:
        for item in self._endless():
            if isinstance(item, Gap):
                self._triggers.skip(item.samples)
            elif item:
                self._triggers.place(len(item.counts))
            yield item

    def close(self) -> None:
        self._triggers.finish()
        self._disconnect()

    def _endless(self) -> Iterator[Block | Gap | None]:
        while True:
            try:
                yield from self._stream()
                trouble = f"has sent no samples for {SILENCE_S:g} s"
            except ConnectionError:
                trouble = "has gone"
            if not self._sample_clock.arrived:
                raise SourceError(f"The {self._name} {trouble}. Check that it is streaming.")
            yield from self._sample_clock.interrupt()
            self._watchdog.begin_outage(trouble, self._sample_clock.arrived)
            yield from self._watchdog.reconnect(
                self._disconnect, self._connect, lambda: sleep(IDLE_S)
            )

    def _stream(self) -> Iterator[Block | Gap | None]:
        self._start()
        check_ns = 0
        while True:
            counts, codes, lost = self._pull()
            self.read_ns = monotonic_ns()
            self._triggers.queue(codes)
            drained = len(counts) < MOST_SAMPLES
            for first, last in pairwise(sorted({0, *np.flatnonzero(lost), len(counts)})):
                run = counts[first:last]
                if self.on_read:
                    self.on_read(int(lost[first]))
                yield from self._sample_clock.admit(run, int(lost[first]), self.read_ns, drained)
            if self.read_ns >= check_ns:
                check_ns = self.read_ns + IDLE_NS
                if self._watchdog.stalled(self._sample_clock.arrived):
                    return
                yield None

    def due_ns(self, samples: int) -> int:
        return self._sample_clock.due_ns(samples)
