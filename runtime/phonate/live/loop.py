"""The live loop: samples from a source, through a decoder, to the outputs, against the clock."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from time import monotonic_ns
from typing import Any

from phonate.decoder import Decoder, Frame
from phonate.live.run_warnings import Monitor
from phonate.live.timing import Timing
from phonate.outputs import Output, Progress
from phonate.recordings.growing_bdf import Recorder
from phonate.recordings.recording import EVENT_PREFIX, Gap
from phonate.signals import FRAMES_PER_SECOND, frame_end
from phonate.sources import Block, Source
from phonate.sources.amplifier import Amplifier
from phonate.sources.file import LATE_LABEL

TICK_NS = 100_000_000
PATIENCE_FRAMES = 10 * FRAMES_PER_SECOND
FINISHED = object()
"""What an amplifier yields when it has pushed a whole frame into the kernel itself."""


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep the interpreter's pauses out of a frame. The loop collects garbage between frames."""
    collecting, switch_s = gc.isenabled(), sys.getswitchinterval()
    gc.disable()
    gc.freeze()
    sys.setswitchinterval(1e-4)  # how long an output's thread may keep the loop from the GIL
    try:
        yield
    finally:
        sys.setswitchinterval(switch_s)
        gc.unfreeze()
        if collecting:
            gc.enable()


class Loop:
    def __init__(
        self,
        decoder: Decoder,
        source: Source,
        outputs: Sequence[Output] = (),
        recorder: Recorder | None = None,
        due_ns: Callable[[int], int] | None = None,
    ) -> None:
        """`decoder` is attached to `source`. `due_ns` replaces the source's estimate of it."""
        self.decoder = decoder
        self.source = source
        self.timing = Timing()
        self.frames = self.invalid_frames = self.events = 0
        self.latest: Frame | None = None
        self.stopping = False
        self._outputs = outputs
        self._recorder = recorder
        self._due_ns = due_ns or source.due_ns
        self._rate_hz = source.layout.rate_hz
        self._monitor = Monitor(decoder, source, source.warn)
        self._poll_frame = FRAMES_PER_SECOND
        self._late_from: int | None = None

    def stop(self) -> None:
        """End the run after the current frame. Safe in a signal handler or another thread."""
        self.stopping = True

    def run(self, duration_s: float | None = None) -> None:
        """Decode until `duration_s` of signal has passed, the source ends, or `stop` is called."""
        try:
            with undisturbed():
                self._run(2**62 if duration_s is None else round(duration_s * FRAMES_PER_SECOND))
        finally:
            self._mark_late(until=self.decoder.kernel.counters.samples)

    def _run(self, frames: int) -> None:
        last_sample = frame_end(frames - 1, self._rate_hz)
        source, decide, now_ns = self.source, self.decoder.decide, monotonic_ns
        counters = self.decoder.kernel.counters
        on_event = [output.write for output in self._outputs]
        on_frame = [output.write for output in self._outputs if output.every_frame]
        # A recorder needs the counts, which otherwise never leave C.
        watched = any(output.every_sample for output in self._outputs)
        if isinstance(source, Amplifier) and not (self._recorder or watched):
            items = source.feed(self.decoder.kernel.handle, FINISHED)
        else:
            items = iter(source)

        tick_ns = 0
        for item in items:
            if item is FINISHED:
                featured_ns = now_ns()
                frame = decide()
                decided_ns = now_ns()
                for write in on_event if frame.event else on_frame:
                    write(frame)
                written_ns = now_ns()
                self.timing.add_stages(
                    self._frame_due_ns(frame),
                    source.read_ns,
                    featured_ns,
                    decided_ns,
                    written_ns,
                )
                self._count(frame)
            elif isinstance(item, Block):
                self._push(item, wanted=last_sample - counters.samples)
            elif isinstance(item, Gap):
                self._skip(item, wanted=last_sample - counters.samples)
            if self.frames >= self._poll_frame and not isinstance(item, Gap | None):
                self._poll(item)
            if self.frames >= frames or self.stopping:
                break
            if now_ns() >= tick_ns:
                tick_ns = now_ns() + TICK_NS
                self._tick()
                gc.collect(0)  # frames, and so polls, may stop for as long as an outage lasts

    def _tick(self) -> None:
        timing, lost = self.timing, self.source.health.lost_samples
        times = timing.compute.summary_us(), timing.lag.summary_us()
        progress = Progress(self.frames, self.latest, lost, timing.deadline_misses, *times)
        for output in self._outputs:
            output.tick(progress)
            self.stopping |= output.finished

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "invalid_frames": self.invalid_frames,
            "events": self.events,
            **asdict(self.source.health),
            "saturations": self.decoder.kernel.counters.saturations,
            "dropped_outputs": sum(output.dropped for output in self._outputs),
            "deadline_misses": self.timing.deadline_misses,
            "kernel": self.decoder.kernel_path,
            "compute_us": self.timing.compute.summary_us(),
            "lag_us": self.timing.lag.summary_us(),
        }

    def _push(self, block: Block, wanted: int) -> None:
        counts, first = block.counts[:wanted], self.decoder.kernel.counters.samples
        for frame in self.decoder.push(counts, block.fresh):
            self._write(frame)
            written_ns = monotonic_ns()
            self.timing.add(self._frame_due_ns(frame), self.source.read_ns, written_ns)
            self._count(frame)
        if self._recorder:
            self._recorder.write(counts)
        for output in self._outputs:
            if output.every_sample:
                output.watch(counts)
        if block.fresh:
            self._mark_late(until=first)
        elif self._late_from is None:
            self._late_from = first

    def _mark_late(self, until: int) -> None:
        if self._recorder and self._late_from is not None:
            onset_s, end_s = (float(at / self._rate_hz) for at in (self._late_from, until))
            self._recorder.annotate(onset_s, end_s - onset_s, LATE_LABEL)
        self._late_from = None

    def _skip(self, gap: Gap, wanted: int) -> None:
        samples, second = min(gap.samples, wanted), round(self._rate_hz)
        self.source.health.lost_samples -= gap.samples - samples
        for done in range(0, samples, second):
            for frame in self.decoder.skip(min(second, samples - done)):
                self._write(frame)
                self._count(frame)
        if self._recorder:
            self._recorder.gap(samples)

    def _write(self, frame: Frame) -> None:
        for output in self._outputs:
            if frame.event or output.every_frame:
                output.write(frame)

    def _frame_due_ns(self, frame: Frame) -> int:
        return self._due_ns(frame_end(frame.index, self._rate_hz))

    def _count(self, frame: Frame) -> None:
        self.latest = frame
        self.frames += 1
        self.invalid_frames += not frame.valid
        if event := frame.event:
            self.events += 1
            if self._recorder:
                self._recorder.annotate(event.time, 0, EVENT_PREFIX + event.label)

    def _poll(self, item: object) -> None:
        catching_up = isinstance(item, Block) and not item.fresh
        if catching_up and self.frames < self._poll_frame + PATIENCE_FRAMES:
            return  # so that a backlog is reported whole
        self._poll_frame = self.frames + FRAMES_PER_SECOND
        if isinstance(item, Block):
            self._monitor.poll(item.counts[-1])
        elif isinstance(self.source, Amplifier):
            self._monitor.poll(self.source.recent_sample)
        gc.collect()
