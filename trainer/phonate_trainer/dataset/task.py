"""What the person did and when: all that folds, targets and scores are worked out from."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from phonate.errors import RecipeError
from phonate_trainer.dataset.timeline import Mask, Timeline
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
    counts = np.array([len(np.unique(trials.block[trials.label == label])) for label in labels])
    few = vocabulary.is_word(labels) & (counts < LEAST_TRIALS)
    rare = listing(Counter({names[label]: int(counts[label]) for label in labels[few]}))
    if few[vocabulary.silent_count :].all():
        raise RecipeError(
            f"Too few trials: a word needs {LEAST_TRIALS}, and the recordings have {rare}. "
            "Record more, or give all the words one label with --set trials.merge=speech."
        )
    if few.any():
        notes.append(f"Left out, as a word needs {LEAST_TRIALS} trials: {rare}. Record more.")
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
