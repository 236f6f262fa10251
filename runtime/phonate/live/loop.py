"""The live loop: samples from a source, through a decoder, to the outputs, against the clock."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from typing import Any, Protocol

from phonate.decoder import Decoder, Frame
from phonate.live.engine import Engine
from phonate.live.frame_thread import steps_apart
from phonate.live.lessons import Lessons
from phonate.live.run_warnings import Monitor
from phonate.live.timing import Timing
from phonate.outputs import Output, Progress
from phonate.recordings import growing_bdf
from phonate.recordings.recording import EVENT_PREFIX
from phonate.signals import FRAMES_PER_SECOND, Counts, frame_end
from phonate.sources import Source
from phonate.sources.file import LATE_LABEL
from phonate.stages.lessons import Lesson
from phonate.system.clock import fine_timers, monotonic_ns

TICK_NS = 100_000_000
PATIENCE_FRAMES = 10 * FRAMES_PER_SECOND
SAMPLES_EVERY_FRAMES = 20
SUMMARY_EVERY_TICKS = 10
OUTAGE_FRAMES = 3 * FRAMES_PER_SECOND
FOREVER = 2**62


class Recorder(Protocol):
    """None of these may wait."""

    def write(self, counts: Counts) -> None: ...

    def gap(self, samples: int) -> None: ...

    def annotate(self, onset_s: float, duration_s: float, label: str) -> None: ...


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep the interpreter's pauses out of a frame. The loop collects garbage between frames."""
    collecting, switch_s = gc.isenabled(), sys.getswitchinterval()
    gc.disable()
    gc.freeze()
    sys.setswitchinterval(1e-4)  # how long an output's thread may keep the loop from the GIL
    try:
        with fine_timers():
            yield
    finally:
        sys.setswitchinterval(switch_s)
        gc.unfreeze()
        if collecting:
            gc.enable()


class Loop:
    """C decides each frame; this takes them from its queues, for the outputs and the statistics.

    Outputs are called on the thread that calls `run`. A serial port is read and decoded on another.
    """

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
        self._rate_hz = source.layout.rate_hz
        self._lessons = Lessons(decoder, self._annotate)
        self._engine = Engine(decoder, source, self._lessons, self._mark_late)
        graph = decoder.network.handle
        self._final_scores = self._engine.reports.values + graph.n_scores + graph.n_speech
        self._due_ns = due_ns or (None if self._engine.handle.clock else source.due_ns)
        self._monitor = Monitor(decoder, source, source.warn)
        self._position = decoder.kernel.counters.samples
        self._first_frame = decoder.kernel.counters.frames
        self._poll_frame = FRAMES_PER_SECOND
        self._written_by_c: Output | None = None
        self._ticks = self._outage_frames = 0
        self._times: tuple[dict[str, float], dict[str, float]] | None = None

    def stop(self) -> None:
        """End the run after the current frame. Safe in a signal handler or another thread."""
        self.stopping = True
        self._engine.stop()

    def teach(self, utterance: int, label: str | None) -> None:
        """As `Decoder.teach`, from any thread. The next frame takes it, and it is recorded."""
        self.give([self.decoder.lesson(label, utterance)])

    def correct(self, label: str | None) -> None:
        """As `teach`, for the last event."""
        self.give([self.decoder.lesson(label)])

    def pause(self, paused: bool) -> None:
        """From any thread. While paused, the decoder learns only what it is taught."""
        self.give([Lesson("pause" if paused else "resume")])

    def give(self, lessons: Sequence[Lesson]) -> None:
        """From any thread. The next frame takes them all."""
        if not self._lessons.give(lessons):
            self.source.warn("Nothing more can be taught until the signal is back.")

    def run(self, duration_s: float | None = None) -> None:
        """Decode until `duration_s` of signal has passed, the source ends, or `stop` is called."""
        engine, last_sample = self._engine, FOREVER
        if duration_s is not None:
            last_sample = frame_end(round(duration_s * FRAMES_PER_SECOND) - 1, self._rate_hz)
        self._connect_outputs()
        engine.handle.stopping = self.stopping
        steps = steps_apart(engine, last_sample) if engine.reads_in_c else engine.steps(last_sample)
        tick_ns = 0
        try:
            with undisturbed(), closing(steps):
                for _ in steps:
                    self._deliver()
                    if monotonic_ns() >= tick_ns:
                        tick_ns = monotonic_ns() + TICK_NS * 9 // 10  # a pause may come early
                        self._tick()
                    if self.stopping:
                        break
        finally:
            self._deliver()
            self._record_gap(until=self.decoder.kernel.counters.samples)
            self.frames = self.decoder.kernel.counters.frames - self._first_frame
            self._count_outage()
            for output in self._outputs:
                output.finish()
            self._lessons.finish()
            self._monitor.note_electrodes()
            self.source.poll()

    def stats(self) -> dict[str, Any]:
        outage = self._outage_frames
        return {
            "frames": self.frames,
            "invalid_frames": self.invalid_frames,
            "deaf_share": (self.invalid_frames + outage) / max(self.frames + outage, 1),
            "events": self.events,
            **asdict(self.source.health),
            "saturations": self.decoder.kernel.counters.saturations,
            "dropped_outputs": self._dropped,
            "deadline_misses": self.timing.deadline_misses,
            "kernel": self.decoder.kernel_path,
            "compute_us": self.timing.compute.summary_us(),
            "lag_us": self.timing.lag.summary_us(),
        }

    @property
    def _dropped(self) -> int:
        return self._engine.reports.dropped + sum(output.dropped for output in self._outputs)

    def _connect_outputs(self) -> None:
        """C writes the lines of the first output that lets it."""
        handle = self._engine.handle
        for output in self._outputs:
            if not self._written_by_c and (json := output.shortcut(self.decoder.labels)):
                self._written_by_c, handle.json = output, json
            elif output is not self._written_by_c:
                handle.ring_every_frame |= output.every_frame

    def _deliver(self) -> None:
        """Frames go first, since an event may be among them."""
        reports, plain = self._engine.reports, None
        for report in reports.take():
            judged, plain = report.frame, None
            if report.skipped:
                self._deliver_gap(judged, report.skipped)
            else:
                if judged.n_lessons:
                    self._lessons.taken(judged.n_lessons, judged.index)
                due_ns = self._time(report)
                if self._is_awaited(report):
                    frame = self._frame_of(judged)
                    frame.due_ns = due_ns
                    self._deliver_frame(frame, report.lines_written)
                else:
                    plain = judged
                    self._count(judged.index, judged.valid)
            if not self.frames % SAMPLES_EVERY_FRAMES:  # or a slow output would starve the recorder
                self._deliver_samples()
        if plain:
            self.latest = self._frame_of(plain)
        self._deliver_samples()

    def _deliver_gap(self, first: Any, count: int) -> None:
        """Of an outage, the outputs get only the start and the last frame, however long it was."""
        listed = not self.source.live and any(output.every_frame for output in self._outputs)
        told, reader = count if listed else min(count, OUTAGE_FRAMES), self.decoder.reader
        for frame in reader.lost(first, told, self._final_scores):
            self._deliver_frame(frame, lines_written=False)
        if count > told:
            self.invalid_frames += count - told - 1
            self._deliver_frame(reader.lost_frame(first.index + count - 1), lines_written=False)

    def _is_awaited(self, report: Any) -> bool:
        """Most frames are only counted, since making each a `Frame` costs more than deciding it."""
        judged = report.frame
        if judged.word >= 0 or judged.released >= 0 or judged.ended.id:
            return True
        done = self._written_by_c if report.lines_written else None
        return any(output.every_frame and output is not done for output in self._outputs)

    def _frame_of(self, judged: Any) -> Frame:
        scores = self._engine.reports.values
        speech = scores + len(self.decoder.labels)
        return self.decoder.reader.frame(judged, scores, speech, self._final_scores)

    def _count_outage(self) -> None:
        """One that is still going on has made no gap yet, and no frames."""
        if outage_s := self.source.outage_s():
            health, self._outage_frames = self.source.health, round(outage_s * FRAMES_PER_SECOND)
            health.gaps, health.unsure_gaps = health.gaps + 1, health.unsure_gaps + 1
            health.lost_samples += round(outage_s * self._rate_hz)

    def _count(self, index: int, valid: bool) -> None:
        self.frames = index + 1 - self._first_frame
        self.invalid_frames += not valid

    def _deliver_frame(self, frame: Frame, lines_written: bool) -> None:
        self.latest = frame
        self._count(frame.index, frame.valid)
        if event := frame.event:
            self.events += 1
            self._annotate(event.time, 0, EVENT_PREFIX + event.label)
        self._lessons.note(frame)
        done = self._written_by_c if lines_written else None
        news = event or frame.release
        for output in self._outputs:
            wanted = news or output.every_frame or (frame.utterance and output.every_utterance)
            if wanted and output is not done:
                output.write(frame)

    def _deliver_samples(self) -> None:
        for position, counts in self._engine.samples.take():
            self._record_gap(until=position)
            self._position += len(counts)
            if self._recorder:
                if not self.source.live and isinstance(self._recorder, growing_bdf.Recorder):
                    self._recorder.wait_for_room()
                self._recorder.write(counts)
            for output in self._outputs:
                if output.every_sample:
                    output.watch(counts)
            if self.frames >= self._poll_frame:
                self._poll()

    def _annotate(self, onset_s: float, duration_s: float, label: str) -> None:
        if self._recorder:
            self._recorder.annotate(onset_s, duration_s, label)

    def _record_gap(self, until: int) -> None:
        if self._recorder and until > self._position:
            self._recorder.gap(until - self._position)
        self._position = until

    def _mark_late(self, first: int, until: int) -> None:
        onset_s, end_s = (float(at / self._rate_hz) for at in (first, until))
        self._annotate(onset_s, end_s - onset_s, LATE_LABEL)

    def _time(self, report: Any) -> int:
        """Returns when the frame was due."""
        due_ns = report.due_ns
        if self._due_ns:
            due_ns = self._due_ns(frame_end(report.frame.index, self._rate_hz))
        self.timing.add_stages(
            due_ns, report.read_ns, report.featured_ns, report.decided_ns, report.written_ns
        )
        return due_ns

    def _tick(self) -> None:
        self.source.poll()
        timing, lost = self.timing, self.source.health.lost_samples
        if (
            not self._times
            or self._ticks % SUMMARY_EVERY_TICKS == 0
            or self.frames < FRAMES_PER_SECOND
        ):
            self._times = timing.compute.summary_us(), timing.lag.summary_us()
        self._ticks += 1
        misses, faults = timing.deadline_misses, self.decoder.electrodes.faults
        progress = Progress(self.frames, self.latest, lost, misses, *self._times, faults)
        for output in self._outputs:
            output.tick(progress)
            self.stopping |= output.finished
        self._monitor.note_electrodes()
        self._monitor.note_drops(self._dropped, self._engine.samples.dropped)
        gc.collect(0)  # frames, and so polls, may stop for as long as an outage lasts

    def _poll(self) -> None:
        if self._engine.catching_up and self.frames < self._poll_frame + PATIENCE_FRAMES:
            return  # so that a backlog is reported whole
        self._poll_frame = self.frames + FRAMES_PER_SECOND
        self._monitor.poll()
        if not gc.isenabled():  # once the run is over, it would walk the whole heap
            gc.collect()
