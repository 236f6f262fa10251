"""Carries actions out, each on a thread of its own, so that none holds up a frame or another."""

import threading
import time
from collections.abc import Callable

from phonate.actions.action import LATE_S, Action, ActionError, Attempt
from phonate.outputs.relay import Relay

GRACE_S = 1.0
"""At the end of a run, the last word's action has this long to finish."""
MOST_UNDER_WAY = 64


class Runner:
    """Call it from one thread."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._attempts: list[Attempt] = []
        # Starting a thread waits for it, and passes on the starter's core.
        self._starter = Relay()

    def start(self, word: str, action: Action, age_s: float = 0) -> None:
        """`age_s` has passed since the word was decided."""
        self._attempts = [attempt for attempt in self._attempts if not attempt.done.is_set()]
        if len(self._attempts) >= MOST_UNDER_WAY:
            self._warn(f"An action of '{word}' was dropped: too many others have not finished.")
            return
        ahead = [a for a in self._attempts if action.device and a.action.device == action.device]
        for earlier in ahead if action.preempts else ():
            earlier.stop()
        self._attempts.append(attempt := Attempt(word, action, age_s))
        thread = threading.Thread(target=self._perform, args=(attempt, ahead), daemon=True)
        self._starter.submit(threading.Thread.start, thread)

    def release(self) -> None:
        for attempt in self._attempts:
            attempt.released.set()

    def stop(self) -> None:
        for attempt in self._attempts:
            attempt.stop()

    def close(self) -> None:
        self.release()
        try:
            self._wait(GRACE_S)
        finally:
            self.stop()
        self._wait(LATE_S)
        self._starter.close()

    def _wait(self, seconds: float) -> None:
        until_s = time.monotonic() + seconds
        for attempt in self._attempts:
            attempt.done.wait(max(until_s - time.monotonic(), 0))

    def _perform(self, attempt: Attempt, ahead: list[Attempt]) -> None:
        try:
            free = all(earlier.done.wait(attempt.left_s) for earlier in ahead)
            if attempt.stopped.is_set():
                return
            if not (free and attempt.left_s):
                raise ActionError(f"it could not begin within {LATE_S:g} s, and was dropped.")
            attempt.action.perform(attempt)
        except (ActionError, OSError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else error
            self._warn(f"An action of '{attempt.word}' failed: {cause}")
        finally:
            attempt.done.set()
