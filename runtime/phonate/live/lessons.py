"""Lessons in a live run: from any thread to the next frame, into its recording, and back."""

import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Sequence

from phonate._native import lib
from phonate.decoder import Decoder, Frame
from phonate.recordings.recording import (
    CORRECTION_PREFIX,
    EVENT_PREFIX,
    MEANT_PREFIX,
    NO_WORD,
    Annotation,
)
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.lessons import LAST_EVENT, Lesson
from phonate.stages.prototypes import RECENT

TAUGHT_PREFIX = EVENT_PREFIX + "taught/"
"""Then an utterance's id, a slash, and its word or nothing."""
SWITCHES = {EVENT_PREFIX + "pause/": Lesson("pause"), EVENT_PREFIX + "resume/": Lesson("resume")}


class Lessons:
    """A recording gets each lesson twice: where it was taken, so that a replay repeats the run,
    and as a label on its utterance, for training."""

    def __init__(self, decoder: Decoder, annotate: Callable[[float, float, str], None]) -> None:
        self._decoder, self._annotate = decoder, annotate
        self._queued: deque[Lesson] = deque()
        self._queueing = threading.Lock()
        self._onsets: OrderedDict[int, float] = OrderedDict()
        self._last_event = 0
        self._unfinished: dict[int, str] = {}
        """The label of an utterance that was taught before its end."""

    def give(self, lessons: Sequence[Lesson]) -> bool:
        """From any thread. One frame takes them all. False if too many are waiting already."""
        fields = [lesson.fields(self._decoder.words) for lesson in lessons]
        with self._queueing:
            if queued := lib.phn_decoder_queue(self._decoder.handle, fields, len(fields)):
                self._queued += lessons
        return queued

    def taken(self, count: int, index: int) -> None:
        """By the frame of that index."""
        with self._queueing:
            lessons = [self._queued.popleft() for _ in range(count)]
        for lesson in lessons:
            self._annotate(index / FRAMES_PER_SECOND, 0, _label_of(lesson))
            if lesson.kind == "meant":
                self._label(lesson.utterance or self._last_event, lesson.word or NO_WORD)

    def note(self, frame: Frame) -> None:
        if frame.event:
            self._last_event = frame.event.utterance or 0
        if utterance := frame.utterance:
            self._onsets[utterance.id] = utterance.onset
            if len(self._onsets) > RECENT:
                self._onsets.popitem(last=False)
            if word := self._unfinished.pop(utterance.id, None):
                self._label(utterance.id, word)

    def finish(self) -> None:
        """No frame will come for those that still wait."""
        decoder = self._decoder
        self.taken(lib.phn_decoder_take_lessons(decoder.handle), decoder.kernel.counters.frames)
        if decoder.spotter:
            decoder.spotter.prototypes.settle()

    def _label(self, utterance: int, word: str) -> None:
        if utterance in self._onsets:
            self._annotate(self._onsets[utterance], 0, MEANT_PREFIX + word)
        elif utterance and utterance == self._last_event:
            self._unfinished[utterance] = word


def _label_of(lesson: Lesson) -> str:
    if lesson.kind != "meant":
        return next(label for label, switch in SWITCHES.items() if switch == lesson)
    if lesson.utterance == LAST_EVENT:
        return CORRECTION_PREFIX + (lesson.word or "")
    return f"{TAUGHT_PREFIX}{lesson.utterance}/{lesson.word or ''}"


def recorded_lessons(notes: Iterable[Annotation], words: Sequence[str]) -> list[tuple[int, Lesson]]:
    """Those of a run that is replayed, in order, each after the index of its frame."""
    found = []
    for note in notes:
        lesson, label = SWITCHES.get(note.label), note.label
        if label.startswith(CORRECTION_PREFIX):
            lesson = Lesson("meant", label.removeprefix(CORRECTION_PREFIX) or None)
        elif label.startswith(TAUGHT_PREFIX):
            number, _, word = label.removeprefix(TAUGHT_PREFIX).partition("/")
            if number.isdecimal() and 0 < int(number) < 2**31:
                lesson = Lesson("meant", word or None, int(number))
        if lesson and lesson.word in (None, *words):
            found.append((round(note.onset_s * FRAMES_PER_SECOND), lesson))
    return sorted(found, key=lambda pair: pair[0])
