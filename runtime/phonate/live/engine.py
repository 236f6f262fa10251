"""The deciding half of the live loop: it gives a source to C, and sees to what C hands back."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

from phonate._native import ffi, lib
from phonate.decoder import Decoder
from phonate.live.lessons import Lessons, recorded_lessons
from phonate.live.queues import Reports, Samples
from phonate.recordings.recording import Gap
from phonate.sources import Block, Source
from phonate.sources.boards.amplifier import Amplifier
from phonate.sources.links.port import Port
from phonate.sources.source import IDLE_NS


class Engine:
    """Calls no output. What it decides, and the samples, come out of `reports` and `samples`."""

    def __init__(
        self,
        decoder: Decoder,
        source: Source,
        lessons: Lessons,
        on_backlog: Callable[[int, int], None],
    ) -> None:
        """`on_backlog` is told the first sample and the end of each run that came too late."""
        self._decoder, self._source, self._on_backlog = decoder, source, on_backlog
        if decoder.kernel.columns != len(source.layout.channels):
            raise ValueError("decoder does not fit source; call decoder.attach(source.layout)")
        self._late_from: int | None = None
        self._lessons = lessons
        self._replayed = deque(recorded_lessons(source.annotations, decoder.words))
        self.handle = ffi.new("phn_loop *", {"decoder": decoder.handle, "idle_ns": IDLE_NS})
        self.handle.bell = -1
        graph = decoder.network.handle
        self.reports = Reports(self.handle, graph.n_scores + graph.n_speech + len(decoder.words))
        self.samples = Samples(self.handle, source.layout)
        self.reads_in_c = False
        """Whether a clean stream needs no Python at all. Then `steps` wants a thread of its own."""
        if isinstance(source, Amplifier):
            self.handle.clock, self.handle.spin = source.clock, source.port.busy_poll
            self.reads_in_c = source.port.descriptor is not None

    def stop(self) -> None:
        """From any thread."""
        lib.phn_loop_stop(self.handle)

    def steps(self, last_sample: int) -> Generator[None, None, None]:
        """Decode up to that sample, pausing whenever control is back from C."""
        self.handle.last_sample = max(last_sample, self._counters.samples)
        try:
            with closing(self._items()) as items:
                for item in items:
                    if isinstance(item, Block):
                        yield from self._push(item)
                    elif isinstance(item, Gap):
                        self._skip(item)
                    yield
                    if not self._wanted or self.handle.stopping:
                        return
        finally:
            self._end_backlog()

    @property
    def catching_up(self) -> bool:
        return self._late_from is not None

    @property
    def _counters(self) -> Any:
        return self._decoder.kernel.counters

    @property
    def _wanted(self) -> int:
        return self.handle.last_sample - self._counters.samples

    def _items(self) -> Generator[Block | Gap | None, None, None]:
        source = self._source
        yield from source.feed(self._receive) if isinstance(source, Amplifier) else source

    def _receive(self, link: Any, port: Port) -> Iterator[tuple[int, int]]:
        """As `amplifier.receive`, but samples that are whole and on time are decoded in C."""
        loop, inbox = self.handle, ffi.buffer(link.inbox, port.read_bytes)
        while True:
            if port.descriptor is not None:
                status = lib.phn_loop_follow(loop, link, port.descriptor)
                if status == lib.PHN_LOOP_IDLE:
                    port.check()
            else:
                if not (length := port.read_into(inbox) or 0):
                    port.check()
                status = lib.phn_loop_receive(loop, link, length, port.now_ns())
            while status == lib.PHN_LOOP_DOUBTFUL:
                yield lib.PHN_DISCONTINUITY, loop.read_ns
                if not link.clock.resyncing:
                    self._end_backlog()
                status = lib.phn_loop_receive(loop, link, 0, loop.read_ns)
            if status == lib.PHN_LOOP_BROKEN:
                raise OSError(ffi.errno, os.strerror(ffi.errno))
            if status == lib.PHN_LOOP_FAILED:
                raise self._decoder.failure()
            yield lib.PHN_WAITING, loop.read_ns

    def _push(self, block: Block) -> Iterator[None]:
        """A second at a time, so that the queues have room for any block."""
        counts = self._decoder.kernel.check(block.counts)
        if block.fresh:
            self._end_backlog()
        elif self._late_from is None:
            self._late_from = self._counters.samples
        while self._replayed and self._replayed[0][0] <= self._counters.frames:
            self._lessons.give([self._replayed.popleft()[1]])
        second, read_ns = int(self._source.layout.rate_hz), self._source.read_ns
        for start in range(0, len(counts), second):
            if start:
                yield
            part = counts[start : start + second]
            buffer = ffi.from_buffer("int32_t[]", part)
            status = lib.phn_loop_push(self.handle, buffer, len(part), block.fresh, read_ns)
            if status == lib.PHN_LOOP_FAILED:
                raise self._decoder.failure()

    def _skip(self, gap: Gap) -> None:
        samples = min(gap.samples, self._wanted)
        self._source.health.lost_samples -= gap.samples - samples
        lib.phn_loop_skip(self.handle, samples)

    def _end_backlog(self) -> None:
        if self._late_from is not None:
            self._on_backlog(self._late_from, self._counters.samples)
            self._late_from = None
