"""Annotations become cues, which events are judged against, and trials, which are classified."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phonate.console import suggest
from phonate.errors import RecipeError
from phonate.recordings.recording import Annotation, Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import frames_of
from phonate_trainer.audio.activity import speech_spans
from phonate_trainer.audio.track import audio_track
from phonate_trainer.dataset.alignment import LEAD_IN
from phonate_trainer.dataset.onset_track import at_muscle_onsets
from phonate_trainer.dataset.timeline import Frames, Labels, Mask, Timeline, covered
from phonate_trainer.recipes.recipe import TrialSettings

UNLISTED = -1
"""A cue that the recipe leaves out. Its time is no rest, and is neither learnt from nor scored."""
REST = 0


@dataclass(frozen=True)
class Vocabulary:
    labels: tuple[str, ...]
    """True rest, then the distractors, then the words."""
    silent_count: int

    @property
    def silent(self) -> tuple[str, ...]:
        return self.labels[: self.silent_count]

    def is_word(self, labels: Labels) -> Mask:
        return labels >= self.silent_count


@dataclass(frozen=True)
class Spans:
    """Labelled stretches of the timeline, in time order."""

    label: Labels
    onset: Frames
    first: Frames
    last: Frames
    """The epoch's last frame: where the decoder has seen all of it."""
    end: Frames
    """The last frame of the epoch or of the annotation, whichever is later."""
    block: NDArray[np.int64]
    """Spans of one block are not independent of each other."""
    duration: Frames
    """Of the annotation."""

    def __len__(self) -> int:
        return len(self.label)

    def __getitem__(self, which: Mask | Frames) -> "Spans":
        return Spans(*(column[which] for column in vars(self).values()))


def label_counts(recordings: Sequence[Recording]) -> Counter[str]:
    return Counter(cue.label for each in recordings for cue in each.annotations if cue.is_cue)


def listing(counts: Counter[str]) -> str:
    shown = [f"{label} ({count})" for label, count in counts.most_common(30)]
    return ", ".join(shown) + (", ..." if len(counts) > 30 else "") if shown else "none"


def resolve(names: Sequence[str], counts: Counter[str], strict: bool) -> list[str]:
    """The recordings' own spellings of these labels, whatever their letter case."""
    found = []
    for name in names:
        spellings = [label for label in counts if label.casefold() == name.casefold()]
        if strict and not spellings:
            raise RecipeError(f"No annotation is labelled '{name}'. {suggest(name, counts)}")
        found += [name] if name in counts else spellings
    return list(dict.fromkeys(found))


def find_cues(
    timeline: Timeline,
    settings: TrialSettings,
    notes: list[str],
    locate: Callable[[Frames], Frames] | None = None,
) -> tuple[Vocabulary, Spans]:
    """`locate` finds the person's own onset for each cue. Epochs are then placed by that."""
    counts = label_counts(timeline.recordings)
    silent = resolve(settings.rest[:1], counts, strict=False) or list(settings.rest[:1])
    silent = list(dict.fromkeys(silent + resolve(settings.rest[1:], counts, strict=False)))
    listed = resolve(settings.labels, counts, strict=True)
    named = [_annotations(recording, settings, silent, notes) for recording in timeline.recordings]
    words = {cue.label for cues in named for cue in cues if not listed or cue.label in listed}
    words -= set(silent)
    if listed and not set(listed) - set(silent):
        raise RecipeError(
            f"--words names only silent labels: {', '.join(listed)}. Name the words to keep, out "
            f"of {listing(counts)}."
        )
    if not words:
        raise RecipeError(
            f"There is no word to learn: the recordings' labels are {listing(counts)}. "
            "Give labels with --events, and name only the silent ones with --rest."
        )
    labels = (*silent, *([settings.merge] if settings.merge else sorted(words)))
    places = {word: labels.index(settings.merge or word) for word in words}
    places |= {label: index for index, label in enumerate(silent)}
    return Vocabulary(labels, len(silent)), _spans(timeline, named, places, settings, notes, locate)


def cues_of_model(
    timeline: Timeline,
    silent: Sequence[str],
    words: Sequence[str],
    settings: TrialSettings,
    notes: list[str],
    locate: Callable[[Frames], Frames] | None = None,
) -> tuple[Vocabulary, Spans]:
    """As `find_cues`, for labels that are already fixed. The recordings may lack any of them."""
    counts, own = label_counts(timeline.recordings), Counter([*silent, *words])
    if taken := set(resolve(settings.rest, own, strict=False)) & set(words):
        raise RecipeError(f"'{min(taken)}' is one of the model's words. Take it out of --rest.")
    silent = list(
        dict.fromkeys([*silent, *(n for n in settings.rest if not resolve([n], own, False))])
    )
    labels = (*silent, *words)
    named = [
        _annotations(recording, settings, resolve(silent, counts, strict=False), notes)
        for recording in timeline.recordings
    ]
    found = Counter(cue.label for cues in named for cue in cues)
    places = {
        spelling: place
        for place, label in enumerate(labels)
        for spelling in resolve([label], found, strict=False)
        if spelling == label or spelling not in labels
    }
    if settings.merge:
        places = dict.fromkeys(found, len(silent)) | places
    unknown = Counter({label: count for label, count in found.items() if label not in places})
    if unknown and not places:
        raise RecipeError(
            f"The recordings' labels are {listing(unknown)}, and the model's words are "
            f"{', '.join(words)}. Name the labels that mean silence with --rest."
        )
    if settings.labels:
        listed = resolve(settings.labels, found, strict=not settings.merge)
        places = {k: place for k, place in places.items() if k in listed or place < len(silent)}
    if unknown:
        notes.append(
            f"The model was not taught {listing(unknown)}: left out, and not counted. To count "
            "the events there as false activations, name such labels with --rest."
        )
    if not found:
        notes.append("The recordings have no labels, so every event counts as a false activation.")
    return Vocabulary(labels, len(silent)), _spans(timeline, named, places, settings, notes, locate)


def _spans(
    timeline: Timeline,
    named: Sequence[list[Annotation]],
    places: Mapping[str, int],
    settings: TrialSettings,
    notes: list[str],
    locate: Callable[[Frames], Frames] | None,
) -> Spans:
    rows: list[tuple[int, ...]] = []
    for index, cues in enumerate(named):
        span = timeline.span(index)
        for cue in sorted(cues, key=lambda cue: cue.onset_s):
            onset = span.start + round(cue.onset_s * FRAMES_PER_SECOND)
            end = min(onset + round(cue.duration_s * FRAMES_PER_SECOND), span.stop) - 1
            first = onset if settings.per_frame else onset + frames_of(1000 * settings.epoch[0])
            last = end if settings.per_frame else first + settings.epoch_frames - 1
            last = first if locate else last
            if span.start <= first <= last < span.stop:
                label = places.get(cue.label, UNLISTED)
                rows.append((label, onset, first, last, max(end, last), len(rows), end + 1 - onset))
    if outside := sum(map(len, named)) - len(rows):
        why = "have no duration" if settings.per_frame else "run past an end of their recording"
        notes.append(f"{outside} annotation(s) {why}: left out.")
    spans = Spans(*np.array(rows, np.int64).reshape(-1, 7).T)
    if locate and rows:
        offsets = np.array([0, settings.epoch_frames - 1]) - LEAD_IN
        # In use, a label is put at the onset that the decoder found, and another word may follow.
        found = timeline.partly_labelled()[spans.onset.clip(0)] & (spans.duration == 0)
        first, last = timeline.near(np.where(found, spans.onset, locate(spans.onset)), offsets).T
        spans = replace(spans, first=first, last=last, end=np.maximum(spans.end, last))
    return spans


def _annotations(
    recording: Recording, settings: TrialSettings, silent: Collection[str], notes: list[str]
) -> list[Annotation]:
    cues = [cue for cue in recording.annotations if cue.is_cue]
    unlabelled = all(cue.label in silent for cue in cues) and "Audio" in recording.tracks
    if settings.source == "audio" or (settings.source == "auto" and unlabelled):
        return [Annotation(*span, "speech") for span in speech_spans(audio_track(recording))]
    if settings.onset_track:
        track, offset_s = settings.onset_track, settings.onset_offset_s
        return at_muscle_onsets(recording, cues, silent, track, offset_s, notes)
    return cues


def find_trials(
    timeline: Timeline, cues: Spans, settings: TrialSettings, every: int, notes: list[str]
) -> Spans:
    """A trial for each cue; or, with per-frame labels, one in `every` frames."""
    trials = _frames(timeline, cues, settings.epoch_frames, every) if settings.per_frame else cues
    trials = trials[trials.label != UNLISTED]
    whole = covered(timeline.lost(), trials.first, trials.last) == 0
    if not whole.all():
        notes.append(f"{(~whole).sum()} trial(s) overlap lost samples or a BAD_ mark: left out.")
    return trials[whole]


def _frames(timeline: Timeline, cues: Spans, length: int, every: int) -> Spans:
    labels = np.full(timeline.frames, REST)
    for cue in np.flatnonzero(cues.label != REST):
        labels[cues.first[cue] : cues.last[cue] + 1] = cues.label[cue]
    spans = map(timeline.span, range(len(timeline.recordings)))
    last = np.concatenate([np.arange(span.start + length - 1, span.stop, every) for span in spans])
    block = np.cumsum(np.diff(labels[last], prepend=REST) != 0)
    return Spans(labels[last], last, last - length + 1, last, last, block, np.zeros_like(last))


def shuffled(trials: Spans, per_frame: bool, random: np.random.Generator) -> Spans:
    """Labels that say nothing of the signal. Runs of frames keep their lengths, in a new order."""
    if not per_frame:
        return replace(trials, label=random.permutation(trials.label))
    order = np.argsort(random.permutation(trials.block.max() + 1)[trials.block], kind="stable")
    block = np.cumsum(np.diff(trials.block[order], prepend=trials.block[order[0]]) != 0)
    return replace(trials, label=trials.label[order], block=block)
