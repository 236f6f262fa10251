"""Hands work that may block to a thread, and drops it rather than wait."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Self

BACKLOG = 500


class Relay:
    def __init__(self, patience_s: float | None = None) -> None:
        """On closing, give up on a job that takes longer than `patience_s`."""
        self.dropped = 0
        self.error: OSError | None = None
        self._patience_s = patience_s
        self._jobs: SimpleQueue[tuple[Callable[[Any], object], Any] | None] = SimpleQueue()
        self._submitted = self._done = 0
        self._submitting = threading.RLock()
        self._thread = threading.Thread(target=self._work, name="phonate-relay", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return self._submitted - self._done

    def submit(self, job: Callable[[Any], object], argument: Any, urgent: bool = False) -> None:
        """Half of the backlog is kept for urgent jobs."""
        with self._submitting:
            if self.waiting >= (2 * BACKLOG if urgent else BACKLOG):
                self.dropped += 1
            else:
                self._submitted += 1
                self._jobs.put((job, argument))

    def _work(self) -> None:
        for job, argument in iter(self._jobs.get, None):
            try:
                job(argument)
            except OSError as error:
                self.error = error
            self._done += 1

    def close(self) -> None:
        self._jobs.put(None)
        done = -1
        while self._thread.is_alive() and done != self._done:
            done = self._done
            self._thread.join(self._patience_s)
        self.dropped += self.waiting

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
