"""Scores become events. csrc/include/phn_decision.h defines the rule, and judges by it."""

from collections.abc import Collection, Sequence
from dataclasses import InitVar, dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from phonate._native import ffi, lib
from phonate.schema import Between
from phonate.signals import FRAMES_PER_SECOND

Milliseconds = Annotated[float, Between(0, 60_000)]

NO_WORD = -1


def frames_of(duration_ms: float) -> int:
    return round(duration_ms * FRAMES_PER_SECOND / 1000)


@dataclass(frozen=True)
class Rule:
    threshold: Annotated[float, Between(0, 1)] = 0.8
    hold_ms: Milliseconds = 100
    """How long the scores must stay at or over the threshold."""
    refractory_ms: Milliseconds = 500
    """Silence after an event."""
    smooth_ms: Milliseconds = 0
    """The rule judges the scores' mean over this long."""
    by_utterance: bool = False
    """The threshold is for all the words together, which then vote. Format 1 has it for each."""
    agreement: Annotated[float, Between(0, 1)] = 0.0
    """The share of that vote which a word needs."""


@dataclass(frozen=True)
class Event:
    time: float
    """Seconds of signal, at the end of the frame that raised it."""
    label: str
    confidence: float
    utterance_id: InitVar[int | None] = None

    def __post_init__(self, utterance_id: int | None) -> None:
        vars(self)["_utterance"] = utterance_id  # no field, so `asdict` gives an event's JSON line

    @property
    def utterance(self) -> int | None:
        """The id of its `Utterance`, if the model has a spotter."""
        return vars(self)["_utterance"]


@dataclass(frozen=True, slots=True)
class Utterance:
    """A movement that may have been a word, once all of it has been heard."""

    id: int
    """From 1 up, for `Decoder.teach`."""
    onset: float
    """Seconds of signal."""
    presence: float
    """The probability that it was a word at all."""
    scores: dict[str, float]
    """The probability of each word, if it was one."""
    word: str | None = None
    """That of its event, or None if it was refused."""


@dataclass(frozen=True, slots=True)
class Release:
    """The end of a word, which tells how long it was held."""

    time: float
    label: str


def rule_in_frames(rule: Rule) -> dict[str, float]:
    """The fields of a `phn_rule`."""
    return {
        "threshold": rule.threshold,
        "agreement": rule.agreement,
        "hold": frames_of(rule.hold_ms),
        "refractory": frames_of(rule.refractory_ms),
        "smooth": max(frames_of(rule.smooth_ms), 1),
        "by_utterance": rule.by_utterance,
    }


class Decision:
    """One stream's judge. An utterance fires once, however long it lasts."""

    def __init__(self, rule: Rule, labels: Sequence[str], silent: Collection[str]) -> None:
        self._labels = labels
        self.rule = described = ffi.new("phn_rule *", rule_in_frames(rule))
        described.hold = max(described.hold, 1)
        self._memory = ffi.new("double[]", lib.phn_decision_size(described, len(labels)) // 8 + 1)
        self.is_word = ffi.new("bool[]", [label not in silent for label in labels])
        self.handle = lib.phn_decision_init(self._memory, described, len(labels), self.is_word)
        self._confidence = ffi.new("double *")

    def update(self, index: int, scores: Sequence[float]) -> Event | None:
        """Judge a valid frame."""
        word = lib.phn_decision_update(self.handle, index, scores, self._confidence)
        if word == NO_WORD:
            return None
        return Event((index + 1) / FRAMES_PER_SECOND, self._labels[word], self._confidence[0])

    def interrupt(self) -> None:
        """An invalid frame: the evidence so far is void, but a word that fired stays spent."""
        lib.phn_decision_interrupt(self.handle)

    def run(self, scores: NDArray[np.floating], valid: NDArray[np.bool_]) -> NDArray[np.int32]:
        """Judge a stream from its first frame. Gives each frame's label, or NO_WORD."""
        if scores.shape != (len(valid), len(self._labels)):
            raise ValueError(f"scores must have a row a frame, and are shaped {scores.shape}")
        fired = np.empty(len(valid), np.int32)
        lib.phn_decision_run(
            self.handle,
            0,
            len(valid),
            ffi.from_buffer("float[]", np.ascontiguousarray(scores, np.float32)),
            ffi.from_buffer("bool[]", np.ascontiguousarray(valid, bool)),
            ffi.from_buffer("int32_t[]", fired),
        )
        return fired
