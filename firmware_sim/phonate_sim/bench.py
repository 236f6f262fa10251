"""Times a model against a simulated amplifier, beside a reader that decodes nothing."""

import os
import platform
import resource
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from math import isclose
from pathlib import Path
from typing import Any

from phonate.console import warn
from phonate.decoder import Decoder
from phonate.live.loop import Loop, undisturbed
from phonate.live.realtime import enter_realtime
from phonate.live.timing import DEADLINE_NS, Histogram, Timing
from phonate.outputs import Output, Progress
from phonate.outputs.json_lines import JsonLines
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Recording
from phonate.signals import FRAMES_PER_SECOND, Layout, frame_end, frames_in
from phonate.sources import Block, SourceSettings, open_source
from phonate.sources.boards.cyton import microvolts_per_count
from phonate.stages.decision import Event
from phonate_sim.board import Collector, SimulatedBoard
from phonate_sim.playlist import Playable, noise, preloaded

DEFAULT_S = 10.0
FLOOR_SHARE = 0.25
PATIENT_MS = 60_000
"""A backlog is timed like any frame, which it would not be if it were set aside as stale."""


@dataclass(frozen=True)
class Bench:
    stats: dict[str, Any]
    """What `phonate bench --json` prints."""
    latency: Histogram
    floor: Histogram
    events: list[Event]


class PipedFrames(JsonLines):
    """Every decision is really written, as if each were an event, to a pipe that we empty."""

    def __init__(self, labels: tuple[str, ...]) -> None:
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


def verdict(stats: dict[str, Any], budget_ms: float) -> str | None:
    """Why the budget was missed, if it was."""
    compute, floor = (
        {key: us / 1000 for key, us in stats[name].items()} for name in ("compute_us", "floor_us")
    )
    if compute["p99"] <= budget_ms:
        return None
    missed = f"p99 compute is {compute['p99']:.3g} ms, over the budget of {budget_ms:g} ms."
    # The floor is timed for less long, so its worst frame stands for the stalls that it might meet.
    stall_ms = floor["max"] - floor["p50"]
    if compute["p50"] <= budget_ms and compute["p99"] - stall_ms <= budget_ms:
        return (
            f"{missed} The computer is at fault, not the model: a typical frame takes "
            f"{compute['p50']:.3g} ms, but even a reader that decodes nothing was held up for "
            f"{stall_ms:.3g} ms. Close other programs, try --realtime, and run `phonate doctor`."
        )
    return (
        f"{missed} Use fewer channels or bands or a smaller model, or see what `phonate doctor` "
        "finds."
    )


def fitting_board(layout: Layout) -> str:
    """A Cyton for a signal that could have come from one; the native board carries any."""
    scale = microvolts_per_count(24)
    cyton = layout.rate_hz == 250 and len(layout.channels) == 8
    cyton &= all(c.unit == "uV" and isclose(c.scale, scale, rel_tol=1e-3) for c in layout.channels)
    return "cyton" if cyton else "native"


def run_bench(
    model: Path,
    recording: Playable | None = None,
    duration_s: float | None = None,
    *,
    board: str | None = None,
    show: Callable[[], Output] | None = None,
    kernel: str | None = None,
    busy_poll: bool = False,
    realtime: bool = False,
) -> Bench:
    """Play `recording`, by default to its end, or else noise. `show` opens an output for events."""
    decoder = Decoder.load(model, kernel=kernel)
    played: Playable
    if recording is None:
        layout = decoder.model.layout
        played, duration_s = noise(layout), duration_s or DEFAULT_S
    else:
        opened = recording if isinstance(recording, Recording) else read_edf(Path(recording))
        decoder.model.columns_in(layout := opened.layout)
        length_s = frames_in(len(opened.counts), layout.rate_hz) / FRAMES_PER_SECOND
        duration_s = duration_s or length_s
        # The board's process reads a whole file itself, which keeps it out of our memory figure.
        played = recording if length_s <= duration_s + 1 else preloaded(opened, duration_s)
    board = board or fitting_board(layout)
    settings = SourceSettings(PATIENT_MS, busy_poll=busy_poll)

    with SimulatedBoard(board, played) as amplifier:
        for warning in enter_realtime() if realtime else ():
            warn(warning)
        floor_s = max(duration_s * FLOOR_SHARE, min(duration_s, 1))
        floor = measure_floor(amplifier, settings, floor_s)
        with open_source(amplifier.source, settings) as source, ExitStack() as stack:
            decoder.attach(source.layout)
            if recording is None:  # noise is unlike any training data
                decoder.watches_drift = False
            log = EventLog()
            outputs = [stack.enter_context(PipedFrames(decoder.labels)), log]
            outputs += [stack.enter_context(show())] if show else []
            loop = Loop(decoder, source, outputs, due_ns=amplifier.due_ns(source.layout.rate_hz))
            cpu_s, wall_s = time.process_time(), time.monotonic()
            loop.run(duration_s)
            cpu_share = (time.process_time() - cpu_s) / (time.monotonic() - wall_s)

    stats = loop.stats()
    stats["latency_us"] = stats.pop("lag_us")
    stats |= {
        "floor_us": floor.lag.summary_us(),
        "floor_frames": len(floor.lag),
        "floor_misses": floor.deadline_misses,
        "stages_us": {name: stage.summary_us() for name, stage in loop.timing.stages.items()},
        "algorithmic_delay_ms": round(decoder.model.algorithmic_delay_ms, 1),
        "headroom": round(DEADLINE_NS / 1000 / max(stats["compute_us"]["p99"], 0.1), 1),
        "cpu_percent": round(100 * cpu_share, 1),
        "memory_mb": round(peak_memory_mb(), 1),
        "model": Path(model).name,
        "board": board,
        "channels": len(source.layout.channels),
        "rate_hz": float(source.layout.rate_hz),
        "busy_poll": busy_poll,
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
    }
    events = [frame.event for frame in log.frames if frame.event]
    return Bench(stats, loop.timing.lag, floor.lag, events)


def measure_floor(amplifier: SimulatedBoard, settings: SourceSettings, duration_s: float) -> Timing:
    """When the read that would complete each frame returns, before anything is done with it."""
    timing, samples, index = Timing(), 0, 0
    frames = round(duration_s * FRAMES_PER_SECOND)
    with open_source(amplifier.source, settings) as source, undisturbed():
        rate_hz = source.layout.rate_hz
        due_ns = amplifier.due_ns(rate_hz)
        for item in filter(None, source):
            samples += len(item.counts) if isinstance(item, Block) else item.samples
            while index < frames and (end := frame_end(index, rate_hz)) <= samples:
                if isinstance(item, Block):
                    timing.add(due_ns(end), source.read_ns, source.read_ns)
                index += 1
            if index == frames:
                break
    return timing


def peak_memory_mb() -> float:
    status = Path("/proc/self/status")
    # On Linux, getrusage would report the peak of whichever program started this one.
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
