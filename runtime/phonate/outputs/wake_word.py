"""The word that must come first, so that a chance movement does nothing."""

import math
from collections.abc import Collection
from dataclasses import dataclass


@dataclass
class WakeWord:
    """On the sample clock. With no `word`, everything is allowed."""

    word: str | None = None
    seconds: float = 10.0
    always: Collection[str] = ()
    """These need no wake word."""
    awake_until_s: float = -math.inf

    def hear(self, word: str, time_s: float) -> bool:
        """Returns whether that word is allowed."""
        if word == self.word:
            self.awake_until_s = time_s + self.seconds
        return word in self.always or self.is_awake(time_s)

    def is_awake(self, time_s: float) -> bool:
        return self.word is None or time_s <= self.awake_until_s

    def sleep(self) -> None:
        self.awake_until_s = -math.inf
