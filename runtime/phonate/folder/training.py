"""Training, in a process of its own and at a low priority, so that talking goes on beside it."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from phonate.outputs.web.result import Result
from phonate.schema import build

PROGRAM = "phonate_trainer.commands.retrain"
"""It reads a `Job` as JSON, and writes a line for each `Step` and then a `Result`."""
THREAD_COUNTS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
FAILED = "Training stopped before it had finished, perhaps for want of memory. Try again."


@dataclass(frozen=True)
class Job:
    recipe: str
    recordings: tuple[str, ...]
    """The oldest first."""
    words: tuple[str, ...]
    silent: tuple[str, ...]
    rival: str | None
    """The model that the new one must beat, if any."""
    model: str
    """Is written only if the new model should be used."""
    layout: str
    spelling: tuple[str, ...]
    """The words to write a layout for, if one is wanted."""
    parent: int = field(default_factory=os.getpid)
    """The training ends if this process does."""


@dataclass(frozen=True)
class Step:
    doing: str
    share: float


class Training:
    """Both callbacks are called on a thread of its own."""

    def __init__(
        self,
        job: Job,
        on_step: Callable[[Step], None],
        on_end: Callable[[Result], None],
    ) -> None:
        self._on_step, self._on_end, self.cancelled = on_step, on_end, False
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(THREAD_COUNTS, "1"),  # or it would take every core
        )
        self._thread = threading.Thread(target=self._follow, args=(job,), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self.cancelled = True
        self._child.kill()
        self._child.wait()

    def _follow(self, job: Job) -> None:
        result = Result(FAILED)
        with suppress(OSError), self._child as child:
            assert child.stdin and child.stdout
            child.stdin.write(json.dumps(asdict(job)).encode())
            child.stdin.close()
            for told in map(json.loads, (line for line in child.stdout if line.endswith(b"\n"))):
                if "doing" in told:
                    self._on_step(build(Step, told))
                else:
                    result = build(Result, told)
        self._on_end(result)
