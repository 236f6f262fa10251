"""What the person did and when: all that folds, targets and scores are worked out from."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecipeError
from phonate_trainer.dataset.timeline import Mask, Timeline, covered
from phonate_trainer.dataset.trials import (
    REST,
    UNLISTED,
    Spans,
    Vocabulary,
    find_trials,
    listing,
    shuffled,
)
from phonate_trainer.recipes.recipe import TrialSettings

LEAST_TRIALS = 4
SILENT_AFTER = 50
"""Frames after its epoch for which a label of silence still holds."""
MOST_WORDS = 200
"""A support vector machine compares every pair of words, so its size grows with their square."""
MERGE = "give all the words one label with --set trials.merge=speech."


@dataclass(frozen=True)
class Task:
    timeline: Timeline
    vocabulary: Vocabulary
    cues: Spans
    trials: Spans
    settings: TrialSettings
    window_frames: int
    """How far back one feature vector looks."""
    every: int
    """Frames between examples, where they are taken at a steady pace."""

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.timeline.recordings)

    @property
    def all_cut(self) -> bool:
        return all(recording.cut for recording in self.timeline.recordings)

    @property
    def is_word(self) -> Mask:
        """By trial."""
        return self.vocabulary.is_word(self.trials.label)

    def unknown(self) -> Mask:
        """The frames that may hold a word although no cue says so."""
        silent = self.cues[(self.cues.label >= REST) & ~self.vocabulary.is_word(self.cues.label)]
        until = self.timeline.near(silent.end, np.array([SILENT_AFTER]))[:, 0]
        return self.timeline.partly_labelled() & ~self.timeline.mask(silent.first, until)

    def shuffled(self, random: np.random.Generator) -> "Task":
        return replace(self, trials=shuffled(self.trials, self.settings.per_frame, random))


def find_task(
    timeline: Timeline,
    vocabulary: Vocabulary,
    cues: Spans,
    settings: TrialSettings,
    window_frames: int,
    every: int,
    notes: list[str],
) -> Task:
    """Words with too few trials are left out, so that they do not stop the others."""
    trials, names = find_trials(timeline, cues, settings, every, notes), vocabulary.labels
    labels = np.arange(len(names))
    counts = _blocks_by_label(trials, len(names))
    few = vocabulary.is_word(labels) & (counts < LEAST_TRIALS)
    if (words := int((vocabulary.is_word(labels) & ~few).sum())) > MOST_WORDS:
        raise RecipeError(
            f"The recordings have {words} different words, and the limit is {MOST_WORDS}. Check "
            f"that --label-column names the right column, or {MERGE}"
        )
    rare = listing(Counter({names[label]: int(counts[label]) for label in labels[few]}))
    if few.any():
        cure = _cure(timeline, cues[np.isin(cues.label, labels[few])], len(names))
        if not words:
            cure = cure or f"Record more, or {MERGE}"
            raise RecipeError(
                f"Too few trials: a word needs {LEAST_TRIALS}, and the recordings have {rare}. "
                + cure
            )
        notes.append(
            f"Left out, as a word needs {LEAST_TRIALS} trials: {rare}. {cure or 'Record more.'}"
        )
        places = np.append(np.where(few, UNLISTED, np.cumsum(~few) - 1), UNLISTED)
        cues, trials = (replace(spans, label=places[spans.label]) for spans in (cues, trials))
        trials = trials[trials.label != UNLISTED]
        vocabulary = replace(vocabulary, labels=tuple(names[label] for label in labels[~few]))
    if not counts[REST]:
        notes.append(
            f"No annotation is labelled '{names[REST]}', so silence is learnt only from the "
            "time between trials. If a label means silence, name it with --rest."
        )
    return Task(timeline, vocabulary, cues, trials, settings, window_frames, every)


def _blocks_by_label(spans: Spans, labels: int) -> NDArray[np.int64]:
    return np.bincount(np.unique([spans.label, spans.block], axis=1)[0], minlength=labels)


def _cure(timeline: Timeline, cues: Spans, labels: int) -> str:
    """Why words that were cued often enough have too few trials; empty if none was."""
    spoilt = int((covered(timeline.lost(), cues.first, cues.last) > 0).sum())
    if not spoilt or _blocks_by_label(cues, labels).max() < LEAST_TRIALS:
        return ""
    gaps = [gap for recording in timeline.recordings for gap in recording.gaps]
    lost_s = sum(gap.samples for gap in gaps) / float(timeline.layout.rate_hz)
    marks = sum(a.marks_bad_signal for each in timeline.recordings for a in each.annotations)
    causes = [f"{len(gaps)} gap(s), {lost_s:.2f} s in all"] * bool(gaps)
    causes += [f"{marks} BAD_ mark(s)"] * bool(marks)
    return (
        f"The recordings are long enough, but {spoilt} of these words' {len(cues)} cues overlap "
        f"lost or bad signal: there are {' and '.join(causes)}. `phonate inspect` shows the gaps "
        "and failing channels. Mend the link, the electrodes or the export that causes them."
    )
