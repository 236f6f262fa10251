"""One model's part in a bench: it decodes one unbroken signal, a turn at a time."""

import hashlib
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import cache
from math import ceil, isclose
from pathlib import Path
from typing import Any

import numpy as np

from phonate.console import warn
from phonate.decoder import Decoder
from phonate.errors import PhonateError
from phonate.live.loop import Loop, undisturbed
from phonate.live.realtime import enter_realtime
from phonate.live.timing import DEADLINE_NS
from phonate.outputs import Output, Progress
from phonate.outputs.json_lines import JsonLines
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Recording
from phonate.signals import FRAMES_PER_SECOND, Layout, frame_end, frames_in
from phonate.sources import Block, SourceSettings, open_source
from phonate.sources.boards.cyton import microvolts_per_count
from phonate.stages.decision import Event
from phonate_sim.bench.machine import peak_memory_mb
from phonate_sim.bench.stimulus import stimulus
from phonate_sim.bench.trace import Trace
from phonate_sim.board import Collector, SimulatedBoard
from phonate_sim.playlist import Playable

PATIENT_MS = 60_000
"""A backlog is timed like any frame, which it would not be if it were set aside as stale."""
SPARE_S = 0.2
"""Played past a turn's end, so that its last packet is like any other."""


@dataclass(frozen=True)
class Settings:
    board: str | None = None
    kernel: str | None = None
    busy_poll: bool = False
    realtime: bool = False
    show: Callable[[], Output] | None = None
    """Opens an output for events."""


@dataclass(frozen=True)
class Bench:
    stats: dict[str, Any]
    """What `phonate bench --json` prints."""
    latency: Trace
    floor: Trace
    events: list[Event]


class Runner:
    def __init__(self, model: Path, recording: Playable | None, settings: Settings) -> None:
        self._path, self._settings = Path(model), settings
        self._decoder = decoder = Decoder.load(model, kernel=settings.kernel)
        if recording is None:
            recording, decoder.watches_drift = stimulus(decoder.model), False
        self._played = recording if isinstance(recording, Recording) else read_edf(Path(recording))
        decoder.model.columns_in(layout := self._played.layout)
        if not self.length():
            raise PhonateError(f"{self._played.name} is shorter than a frame. Play a longer one.")
        self._board = settings.board or fitting_board(layout)
        self._link = SourceSettings(PATIENT_MS, busy_poll=settings.busy_poll)
        self._cores = os.sched_getaffinity(0) if settings.realtime and _can_pin() else None
        self._trace, self._floor, self._log = Trace(), Trace(), EventLog()
        self._counts: Counter[str] = Counter()
        self._cpu_s = self._wall_s = 0.0
        self._stats: dict[str, Any] = {}

    def length(self) -> int:
        """Of the recording, in frames."""
        return frames_in(len(self._played.counts), self._played.layout.rate_hz)

    def take_turn(self, until: int, floor_frames: int) -> None:
        """Measure the floor for so many frames, and then decode on up to frame `until`."""
        decoder, show = self._decoder, self._settings.show
        first = decoder.kernel.counters.samples
        with self._playing(first, until - decoder.kernel.counters.frames) as amplifier:
            self._measure_floor(amplifier, floor_frames)
            with open_source(amplifier.source, self._link) as source, ExitStack() as stack:
                if not first:
                    decoder.attach(source.layout)
                outputs = [stack.enter_context(PipedFrames(decoder.labels)), self._log]
                outputs += [stack.enter_context(show())] if show else []
                due_ns = amplifier.due_ns(source.layout.rate_hz)
                loop = Loop(decoder, source, outputs, due_ns=lambda sample: due_ns(sample - first))
                loop.timing = self._trace
                cpu_s, wall_s = time.process_time(), time.monotonic()
                loop.run(until / FRAMES_PER_SECOND)
                self._cpu_s += time.process_time() - cpu_s
                self._wall_s += time.monotonic() - wall_s
        self._trace.end_turn()
        self._stats = loop.stats() | {
            "channels": len(source.layout.channels),
            "rate_hz": float(source.layout.rate_hz),
        }
        summed = "frames", "invalid_frames", "events", "dropped_outputs", *asdict(source.health)
        self._counts.update({key: self._stats[key] for key in summed})

    def finish(self, floor_frames: int) -> Bench:
        """Measure the floor a last time."""
        with self._playing(0, floor_frames) as amplifier:
            self._measure_floor(amplifier, floor_frames)
        stats: dict[str, Any] = self._stats | self._counts
        trace, floor = self._trace, self._floor
        stats["latency_us"] = stats.pop("lag_us")
        stats |= {
            "deaf_share": stats["invalid_frames"] / stats["frames"],
            "floor_us": floor.lag.summary_us(),
            "floor_frames": len(floor.lag),
            "floor_misses": floor.deadline_misses,
            "stages_us": {name: stage.summary_us() for name, stage in trace.stages.items()},
            "turns": trace.turns,
            "algorithmic_delay_ms": round(self._decoder.model.algorithmic_delay_ms, 1),
            "headroom": round(DEADLINE_NS / 1000 / max(stats["compute_us"]["p99"], 0.1), 1),
            "cpu_percent": round(100 * self._cpu_s / self._wall_s, 1),
            "memory_mb": round(peak_memory_mb(), 1),
            "model": self._path.name,
            "model_sha256": hashlib.sha256(self._path.read_bytes()).hexdigest(),
            "signal": self._played.name,
            "board": self._board,
            "busy_poll": self._settings.busy_poll,
            "realtime": self._settings.realtime,
        }
        return Bench(stats, trace, floor, [f.event for f in self._log.frames if f.event])

    @contextmanager
    def _playing(self, first: int, frames: int) -> Iterator[SimulatedBoard]:
        """A board with the recording from that sample on, going round at its end."""
        played, parts = self._played, []
        left = ceil((frames / FRAMES_PER_SECOND + SPARE_S) * played.layout.rate_hz)
        while left:
            first %= len(played.counts)
            parts.append(played.counts[first : min(first + left, len(played.counts))])
            first, left = 0, left - len(parts[-1])
        piece = Recording(played.name, played.layout, np.concatenate(parts))
        if self._cores:  # or the board would inherit the one core that the decoder has taken
            os.sched_setaffinity(0, self._cores)
        with SimulatedBoard(self._board, piece) as amplifier:
            for warning in enter_realtime() if self._settings.realtime else ():
                _warn_once(warning)
            yield amplifier

    def _measure_floor(self, amplifier: SimulatedBoard, frames: int) -> None:
        """When the read that would complete each frame returns, before anything is done with it."""
        samples = index = 0
        with open_source(amplifier.source, self._link) as source, undisturbed():
            rate_hz = source.layout.rate_hz
            due_ns = amplifier.due_ns(rate_hz)
            for item in filter(None, source):
                samples += len(item.counts) if isinstance(item, Block) else item.samples
                while index < frames and (end := frame_end(index, rate_hz)) <= samples:
                    if isinstance(item, Block):
                        self._floor.add(due_ns(end), source.read_ns, source.read_ns)
                    index += 1
                if index == frames:
                    break


class PipedFrames(JsonLines):
    """Every decision is really written, as if each were an event, to a pipe that we empty."""

    def __init__(self, labels: tuple[str, ...]) -> None:
        if sys.platform == "win32":  # whose pipes cannot be emptied without waiting
            self._ends = os.open(os.devnull, os.O_RDONLY), os.open(os.devnull, os.O_WRONLY)
        else:
            self._ends = os.pipe()
            os.set_blocking(self._ends[0], False)
        super().__init__(self._ends[1], labels, frames=True, stamped=True)

    def tick(self, progress: Progress) -> None:
        self._empty()
        super().tick(progress)

    def _empty(self) -> None:
        with suppress(BlockingIOError):
            os.read(self._ends[0], 2**20)

    def close(self) -> None:
        self._empty()
        super().close()
        for end in self._ends:
            os.close(end)


class EventLog(Collector):
    every_frame = False


def fitting_board(layout: Layout) -> str:
    """A Cyton for a signal that could have come from one; the native board carries any."""
    scale = microvolts_per_count(24)
    cyton = layout.rate_hz == 250 and len(layout.channels) == 8
    cyton &= all(c.unit == "uV" and isclose(c.scale, scale, rel_tol=1e-3) for c in layout.channels)
    return "cyton" if cyton else "native"


def _can_pin() -> bool:
    return hasattr(os, "sched_setaffinity")


_warn_once = cache(warn)
