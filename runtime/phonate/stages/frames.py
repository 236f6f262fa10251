"""What C decides, as Python's objects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from phonate._native import ffi
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event, Release, Utterance
from phonate.system.clock import monotonic_ns


@dataclass(slots=True)
class Frame:
    """The decision for 10 ms of signal."""

    index: int
    valid: bool
    """False while filters settle, across a gap or backlog, and while a channel that the model needs
    has failed. Then `event` is None."""
    scores: dict[str, float]
    event: Event | None = None
    speech: list[float] | None = None
    """The decoded speech features, from a model that has them."""
    release: Release | None = None
    """The end of the last event's word. If the frame has an event too, that comes after."""
    utterance: Utterance | None = None
    """Once for each, when all of it has been heard: with its event, or after it, or refused."""
    due_ns: int | None = field(default=None, compare=False, repr=False)
    """In a live loop: when its last sample was due, by `time.perf_counter_ns`."""

    @property
    def age_s(self) -> float:
        return max(monotonic_ns() - self.due_ns, 0) / 1e9 if self.due_ns else 0.0


class FrameReader:
    def __init__(self, labels: Sequence[str], words: Sequence[str], n_speech: int) -> None:
        self._labels, self._words, self._n_speech = labels, words, n_speech

    def frame(self, judged: Any, scores: Any, speech: Any, final_scores: Any) -> Frame:
        """From a `phn_frame` and its floats."""
        labels = self._labels
        by_label = dict(zip(labels, ffi.unpack(scores, len(labels))))  # noqa: B905
        frame = Frame(judged.index, judged.valid, by_label)
        if self._n_speech:
            frame.speech = ffi.unpack(speech, self._n_speech)
        return self._with_words(frame, judged, final_scores)

    def lost(self, first: Any, count: int, final_scores: Any) -> Iterator[Frame]:
        """So many frames that ended in a gap, from this `phn_frame` on."""
        for index in range(first.index, first.index + count):
            frame = self.lost_frame(index)
            yield self._with_words(frame, first, final_scores) if index == first.index else frame

    def lost_frame(self, index: int) -> Frame:
        return Frame(index, False, dict.fromkeys(self._labels, 1 / len(self._labels)))

    def _with_words(self, frame: Frame, judged: Any, final_scores: Any) -> Frame:
        labels, time_s = self._labels, (judged.index + 1) / FRAMES_PER_SECOND
        if judged.word >= 0:
            label = labels[judged.word]
            frame.event = Event(time_s, label, judged.confidence, judged.word_id or None)
        if judged.released >= 0:
            frame.release = Release(time_s, labels[judged.released])
        if (ended := judged.ended).id:
            frame.utterance = Utterance(
                ended.id,
                round(max(ended.onset + 1, 0) / FRAMES_PER_SECOND, 3),
                ended.presence,
                dict(zip(self._words, ffi.unpack(final_scores, len(self._words)), strict=True)),
                labels[ended.word] if ended.word >= 0 else None,
            )
        return frame
