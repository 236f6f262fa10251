"""Sets events beside the cues, and counts what a person would meet."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from phonate.recordings.recording import Annotation
from phonate.scoring import Pairing, Window
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import Event, frames_of
from phonate_trainer.dataset.alignment import LEAD_IN
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Labels, Mask
from phonate_trainer.dataset.trials import UNLISTED

FRAMES_A_MINUTE = 60 * FRAMES_PER_SECOND


@dataclass(frozen=True)
class SilentLabel:
    cues: int
    fired: float
    """The share of this label's cues that raised an event."""
    false_per_minute: float | None


@dataclass(frozen=True)
class WordOutcome:
    cues: int
    hits: int
    missed: int
    taken_for: dict[str, int]
    """The words that were given in its place, the commonest first."""
    extra: int
    """Repeats and false activations that named this word."""

    @property
    def errors(self) -> int:
        return self.cues - self.hits + self.extra


@dataclass(frozen=True)
class Outcome:
    """`CueWindows` says when each word's window is."""

    words: int
    errors: float | None
    """Missed words, wrong words and extra events, for each word given. It can pass 1."""
    missed_words: int
    extra_events: int
    """Repeats, false activations, and events where the wearer said that there was no word."""
    hit_rate: float | None
    """The share of words whose window's first event names them."""
    wrong_rate: float | None
    wrong_words: int
    repeats: int
    """Further events in a word's window."""
    false_activations: int
    """Events outside every word's window."""
    rest_minutes: float
    """Valid time outside every word's window."""
    false_per_minute: float | None
    delay_ms: float | None
    """From the annotation's onset to a hit, the median."""
    tolerance_s: float
    by_rest_label: dict[str, SilentLabel]
    by_word: dict[str, WordOutcome]
    """Those that were cued."""
    left_out_cues: int
    """Trials of words that the decoder lacks. Their events count in no other figure."""
    left_out_fired: int
    deaf_share: float
    """The share of the time in which no event could be raised."""


@dataclass(frozen=True)
class CueWindows:
    """For each cue, the first and the last frame whose event would answer it.

    A recipe that pins its epochs to the cues has said when to listen. Any other is held to the
    annotation, so that its own idea of an onset cannot flatter it.
    """

    task: Task
    opens: Frames
    closes: Frames

    @classmethod
    def of(cls, task: Task, tolerance_s: float) -> Self:
        cues, shortest_s = task.cues, (task.settings.epoch_frames - LEAD_IN) / FRAMES_PER_SECOND
        opens, closes = cues.first, cues.end + frames_of(1000 * tolerance_s)
        if task.settings.align:
            # A bare marker says when the word was asked for, and nothing of when it was said.
            onsets = np.where(cues.duration > 0, cues.onset, cues.first + LEAD_IN)
            spans = np.column_stack([onsets, cues.duration]) / FRAMES_PER_SECOND
            windows = [Window.of(Annotation(a, b, ""), tolerance_s, shortest_s) for a, b in spans]
            ends_s = np.reshape([(each.opens_s, each.closes_s) for each in windows], (-1, 2))
            opens, closes = np.rint(ends_s * FRAMES_PER_SECOND).astype(int).T - 1
        ends = task.timeline.near(cues.last, np.column_stack([opens, closes]) - cues.last[:, None])
        return cls(task, *ends.T)

    @property
    def said(self) -> Mask:
        """By cue: whether it is a word, left out or not."""
        labels = self.task.cues.label
        return self.task.vocabulary.is_word(labels) | (labels == UNLISTED)

    def wordless(self) -> Mask:
        return ~self.task.timeline.mask(self.opens[self.said], self.closes[self.said])

    def pair(self, frames: Frames, labels: Labels) -> tuple[dict[int, tuple[int, int]], list[int]]:
        """The frame and label of each cue's answer, by cue; and the labels of the repeats."""
        names, said = self.task.vocabulary.labels, np.flatnonzero(self.said).tolist()
        windows = [
            Window(_seconds(self.opens[cue]), _seconds(self.closes[cue]), word)
            for cue, label in zip(said, self.task.cues.label[said], strict=True)
            for word in [None if label == UNLISTED else names[label]]
        ]
        found = {
            Event(_seconds(frame), names[label], 1): (frame, label)
            for frame, label in zip(frames.tolist(), labels.tolist(), strict=True)
        }
        pairing = Pairing.of(windows, list(found))
        answers = zip(said, pairing.answers, strict=True)
        repeats = [found[event][1] for event in pairing.repeats]
        return {cue: found[event] for cue, event in answers if event}, repeats


def _seconds(frame: int) -> float:
    return (frame + 1) / FRAMES_PER_SECOND


def score_events(
    task: Task, frames: Frames, labels: Labels, held: Mask, live: Mask, tolerance_s: float
) -> Outcome:
    timeline, vocabulary = task.timeline, task.vocabulary
    cues, recorded = task.cues, ~timeline.padded() & ~timeline.partly_labelled()
    windows = CueWindows.of(task, tolerance_s)
    spoken, (answered, repeated) = ~windows.wordless(), windows.pair(frames, labels)
    scored = vocabulary.is_word(cues.label) & held[cues.last]
    left_out = (cues.label == UNLISTED) & held[cues.last]
    answers = {cue: answer for cue, answer in answered.items() if scored[cue]}
    delays = [
        f + 1 - cues.onset[cue] for cue, (f, label) in answers.items() if label == cues.label[cue]
    ]
    is_false = (~spoken & recorded)[frames]
    words, false, live = int(scored.sum()), frames[is_false], live & recorded
    pairs = Counter((int(cues.label[cue]), label) for cue, (_, label) in answers.items())
    # In use, only the false events were labelled, and so they give no rate.
    is_denied = (~spoken & timeline.partly_labelled() & ~task.unknown())[frames]
    extras = Counter(repeated + labels[is_false | is_denied].tolist())

    by_label = {}
    for label, name in enumerate(vocabulary.silent):
        if (
            own_cues := (cues.label == label) & (held & ~timeline.partly_labelled())[cues.last]
        ).any():
            first, last = windows.opens[own_cues], windows.closes[own_cues]
            during = timeline.mask(first, last) & ~spoken & live
            fired = np.searchsorted(false, last, "right") > np.searchsorted(false, first)
            rate = _ratio(during[false].sum(), during.sum() / FRAMES_A_MINUTE)
            by_label[name] = SilentLabel(len(first), float(fired.mean()), rate)
    repeats = len(repeated)
    rest_minutes = float((live & ~spoken).sum() / FRAMES_A_MINUTE)
    return Outcome(
        words=words,
        errors=_ratio(words - len(delays) + extras.total(), words),
        missed_words=words - len(answers),
        extra_events=extras.total(),
        hit_rate=_ratio(len(delays), words),
        wrong_rate=_ratio(len(answers) - len(delays), words),
        wrong_words=len(answers) - len(delays),
        repeats=repeats,
        false_activations=len(false),
        rest_minutes=rest_minutes,
        false_per_minute=_ratio(len(false), rest_minutes),
        delay_ms=float(np.median(delays)) * 1000 / FRAMES_PER_SECOND if delays else None,
        tolerance_s=tolerance_s,
        by_rest_label=by_label,
        by_word=_by_word(vocabulary.labels, Counter(cues.label[scored].tolist()), pairs, extras),
        left_out_cues=int(left_out.sum()),
        left_out_fired=int(left_out[list(answered)].sum()),
        deaf_share=_ratio((held & recorded & ~live).sum(), (held & recorded).sum()) or 0.0,
    )


def _by_word(
    names: tuple[str, ...],
    cued: Counter[int],
    pairs: Counter[tuple[int, int]],
    extras: Counter[int],
) -> dict[str, WordOutcome]:
    """`pairs` counts the answers by the word that was meant and the word that was given."""
    by_word = {}
    for word, count in sorted(cued.items()):
        given = {names[label]: n for (meant, label), n in pairs.most_common() if meant == word}
        missed = count - sum(given.values())
        hits = given.pop(names[word], 0)
        by_word[names[word]] = WordOutcome(count, hits, missed, given, extras[word])
    return by_word


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
