"""What the wearer tells a decoder. csrc/include/phn_decoder.h defines each kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from phonate._native import lib

Kind = Literal["meant", "cue", "pause", "resume"]

KINDS = {
    "meant": lib.PHN_MEANT,
    "cue": lib.PHN_CUE,
    "pause": lib.PHN_PAUSE,
    "resume": lib.PHN_RESUME,
}
LAST_EVENT = 0


@dataclass(frozen=True)
class Lesson:
    kind: Kind
    word: str | None = None
    utterance: int = LAST_EVENT

    def fields(self, words: Sequence[str]) -> tuple[int, int, int]:
        """Of a `phn_lesson`."""
        none = lib.PHN_UNKNOWN if self.kind == "cue" else lib.PHN_NO_WORD
        return KINDS[self.kind], self.utterance, words.index(self.word) if self.word else none
