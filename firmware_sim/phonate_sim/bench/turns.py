"""Models take turns, so that whatever else the computer does falls on all of them alike."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from phonate.signals import FRAMES_PER_SECOND
from phonate_sim.bench import machine
from phonate_sim.bench.load import busy
from phonate_sim.bench.runner import Bench, Runner, Settings
from phonate_sim.playlist import Playable

DEFAULT_S = 10.0
TURN_FRAMES = 2 * FRAMES_PER_SECOND
FLOOR_SHARE = 0.25

Call = Callable[..., Any]
"""Takes one of Runner's methods, and its arguments."""


def run_bench(
    model: Path, recording: Playable | None = None, duration_s: float | None = None, **settings: Any
) -> Bench:
    """`run_benches` for one model. The keywords are the fields of `Settings`."""
    return run_benches([model], recording, duration_s, Settings(**settings))[0]


def run_benches(
    models: Sequence[Path],
    recording: Playable | None,
    duration_s: float | None,
    settings: Settings,
    load: int = 0,
) -> list[Bench]:
    """Play each model `recording`, by default to its end, or else a signal that is made for it."""
    with ExitStack() as stack:
        start = _apart if len(models) > 1 else _here
        runners = [stack.enter_context(start(model, recording, settings)) for model in models]
        frames = round((duration_s or DEFAULT_S) * FRAMES_PER_SECOND)
        if recording is not None and not duration_s:
            frames = runners[0](Runner.length)
        # Someone who is watching the events should see no pauses.
        turns = 1 if settings.show else max(round(frames / TURN_FRAMES), 1)
        floor_frames = max(frames * FLOOR_SHARE, min(frames, FRAMES_PER_SECOND))
        floor_a_turn = max(round(floor_frames / (turns + 1)), 1)
        stack.enter_context(busy(load))
        throttling = machine.Throttling()
        for turn in range(turns):
            for runner in runners[:: -1 if turn % 2 else 1]:
                runner(Runner.take_turn, frames * (turn + 1) // turns, floor_a_turn)
                throttling.look()
        benches = [runner(Runner.finish, floor_a_turn) for runner in runners]
    shared = machine.describe() | {"throttled": throttling.troubles, "load": load}
    return [replace(bench, stats=bench.stats | shared) for bench in benches]


@contextmanager
def _here(*arguments: Any) -> Iterator[Call]:
    runner = Runner(*arguments)
    yield lambda method, *given: method(runner, *given)


@contextmanager
def _apart(*arguments: Any) -> Iterator[Call]:
    """In a process of its own, so that the memory which it reports is one model's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        process.submit(_start_own, *arguments).result()
        yield lambda *call: process.submit(_call_own, *call).result()


_own: Runner


def _start_own(*arguments: Any) -> None:
    global _own
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, after the current turn
    _own = Runner(*arguments)


def _call_own(method: Call, *given: Any) -> Any:
    return method(_own, *given)
