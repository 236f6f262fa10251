"""Sets a new model against the one in use, on recent words that neither has learnt from."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from phonate.decoder import Decoder
from phonate.errors import ModelError, PhonateError
from phonate.folder.recordings import is_daily, is_use, labels_of, model_before
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.recordings.recording import NO_WORD, Gap, Recording, merge_gaps
from phonate.replay import replay
from phonate.scoring import Pairing, Window
from phonate.stages.decision import Event

HELD_SHARE, FEWEST_HELD, MOST_HELD = 1 / 3, 10, 100
"""Of the words that are new since the last training, the latest are held out."""
LEAD_S = 1.0
"""The cut comes this long before the first word that is held out, so that filters can settle."""
SAME_ONSET_S = 0.4
SURE = 0.9


@dataclass(frozen=True)
class Score:
    old: int
    new: int
    """The errors of each model in the held words."""
    spoilt: int
    """Sure words of the old one that nobody corrected, and which the new one hears otherwise.

    People mostly label mistakes, and on those alone any other model would win.
    """

    @property
    def is_better(self) -> bool:
        return self.new + self.spoilt < self.old


@dataclass(frozen=True)
class Hearing:
    events: list[Event]
    onsets: dict[int, float]
    """Of each utterance, by its id."""

    def word_at(self, onset_s: float) -> str:
        near = (e for e in self.events if abs(self.onset_of(e) - onset_s) <= SAME_ONSET_S)
        nearest = min(near, key=lambda event: abs(self.onset_of(event) - onset_s), default=None)
        return nearest.label if nearest else NO_WORD

    def onset_of(self, event: Event) -> float:
        return self.onsets.get(event.utterance or 0, event.time)


class Contest:
    def __init__(
        self,
        rival: Path,
        paths: Sequence[Path],
        recordings: Sequence[Recording],
        words: Collection[str],
    ) -> None:
        """The recordings are those of the paths, the oldest first."""
        self._rival, self._words = load_model(rival)[0], words
        seen = self._rival.manifest.provenance.get("recordings", ())
        first = max((i + 1 for i, each in enumerate(recordings) if each.name in seen), default=0)
        unseen = range(first, len(recordings))
        daily = [index for index in unseen if is_daily(paths[index])]
        new = [
            (index, label.onset_s)
            for index in unseen
            for label in labels_of(recordings[index])
            if label.label in words
        ]
        if len(new) < 2 * FEWEST_HELD:
            raise PhonateError(
                f"{len(new)} words have been recorded or confirmed since the last training, and it "
                f"takes {2 * FEWEST_HELD} to learn from some and test on the others. Record "
                "another sitting, or talk for longer."
            )
        self.words = min(max(round(HELD_SHARE * len(new)), FEWEST_HELD), MOST_HELD)
        index, onset_s = new[-self.words]
        divided = recordings[index]
        cut = max(int((onset_s - LEAD_S) * divided.layout.rate_hz), 0)
        self._head = [_part(divided, 0, cut)] if cut else []
        self._start = model_before(paths[index])
        self.training = [recordings[i] for i in range(index) if i not in daily] + self._head
        self._held = [(_part(divided, cut, len(divided.counts)), is_use(paths[index]))]
        later = (i for i in range(index + 1, len(recordings)) if i not in daily)
        self._held += [(recordings[i], is_use(paths[i])) for i in later]
        for each in (recordings[i] for i in daily):  # what it teaches shows only on more of itself
            cut = round((1 - HELD_SHARE) * len(each.counts))
            self.training.append(_part(each, 0, cut))
            self._held.append((_part(each, cut, len(each.counts)), False))

    def score(self, model: Model) -> Score:
        """Both go on learning as in use, from each word after it has been scored."""
        rival, old, new, spoilt = self._rival_at_the_cut(), 0, 0, 0
        for recording, in_use in self._held:
            rival, by_old = _listen(rival, recording, in_use)
            model, by_new = _listen(model, recording, in_use)
            count = self._errors_in_use if in_use else self._errors_on_cues
            old, new = old + count(by_old, recording), new + count(by_new, recording)
            spoilt += _spoilt(by_old, by_new, recording) if in_use else 0
        return Score(old, new, spoilt)

    def _rival_at_the_cut(self) -> Model:
        """The model in use has learnt from the held words. So its run is played up to them."""
        model = self._rival.changed(learnt=None)
        with suppress(ModelError):
            if (then := load_model(self._start)[0]).graph == model.graph:
                model = then
        for head in self._head:
            model = _listen(model, head, in_use=self._held[0][1])[0]
        return model

    def _errors_in_use(self, hearing: Hearing, recording: Recording) -> int:
        known = (label for label in labels_of(recording) if label.label in (*self._words, NO_WORD))
        return sum(hearing.word_at(label.onset_s) != label.label for label in known)

    def _errors_on_cues(self, hearing: Hearing, recording: Recording) -> int:
        """A word that a model lacks is an error. What was said in a pause, or redone, is none."""
        cues = [label for label in recording.annotations if label.label in self._words]
        marks = [label for label in recording.annotations if label.marks_bad_signal]
        windows = [*map(Window.of, cues), *(replace(Window.of(mark), word=None) for mark in marks)]
        return Pairing.of(windows, hearing.events).errors - len(marks)


def _listen(model: Model, recording: Recording, in_use: bool) -> tuple[Model, Hearing]:
    """Returns the model with what it has learnt, too."""
    decoder, hearing = Decoder(model), Hearing([], {})
    lessons = labels_of(recording) if in_use and decoder.adapts else []
    for frame in replay(decoder, recording, step_s=0.1):
        if frame.event:
            hearing.events.append(frame.event)
        if utterance := frame.utterance:
            hearing.onsets[utterance.id] = utterance.onset
            for lesson in lessons:
                known = lesson.label in (*decoder.labels, NO_WORD)
                if known and abs(lesson.onset_s - utterance.onset) <= SAME_ONSET_S:
                    decoder.teach(utterance.id, None if lesson.label == NO_WORD else lesson.label)
    return decoder.adapted, hearing


def _spoilt(old: Hearing, new: Hearing, recording: Recording) -> int:
    labelled = [label.onset_s for label in labels_of(recording)]
    sure = ((old.onset_of(e), e.label) for e in old.events if e.confidence >= SURE)
    return sum(
        new.word_at(onset_s) != word and all(abs(onset_s - at) > SAME_ONSET_S for at in labelled)
        for onset_s, word in sure
    )


def _part(recording: Recording, start: int, stop: int) -> Recording:
    start_s, stop_s = (float(at / recording.layout.rate_hz) for at in (start, stop))
    labels = tuple(
        replace(
            label,
            onset_s=label.onset_s - start_s,
            duration_s=min(label.duration_s, stop_s - label.onset_s),
        )
        for label in recording.annotations
        if start_s <= label.onset_s < stop_s
    )
    gaps = merge_gaps((Gap(g.start - start, g.samples) for g in recording.gaps), stop - start)
    return replace(recording, counts=recording.counts[start:stop], annotations=labels, gaps=gaps)
