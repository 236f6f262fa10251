"""Fits all of a spotter but the classifier that votes in it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from phonate.errors import RecipeError
from phonate.stages.spotting import Spotting
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Labels, Mask, covered
from phonate_trainer.dataset.trials import REST, UNLISTED, listing
from phonate_trainer.features.front_end import SPOTTER_SETTLING
from phonate_trainer.spotting.embedding import Embedding, fit_embedding
from phonate_trainer.spotting.envelopes import Envelopes
from phonate_trainer.spotting.fillers import false_onsets
from phonate_trainer.spotting.onsets import AGE_STEP, FIRST_AGE, UNSURE, OnsetNetwork, fit_onsets
from phonate_trainer.spotting.splicing import Background, Splice, Utterances

STREAMS = 16
LEAST_HEARD = 40
"""Frames after its onset that an utterance must be sound for."""
SEARCH_AGE = 70
ACCURACY_POWER = 6
"""A stage that names 80% of held-out trials counts a quarter as much as one that names all."""
DECIMALS = 3


@dataclass(frozen=True)
class FittedSpotter:
    onsets: OnsetNetwork
    embedding: Embedding
    vote_age: int

    def spotting(self, patience: float) -> Spotting:
        ages, stages = self.embedding.ages, self.embedding.stages
        weights = np.array([max(stage.accuracy, 0.1) for stage in stages]) ** ACCURACY_POWER
        means = np.array([stage.means for stage in stages], float).round(DECIMALS).tolist()
        spotting = Spotting(
            settling_frames=SPOTTER_SETTLING,
            first_age=FIRST_AGE,
            age_step=AGE_STEP,
            vote_age=self.vote_age,
            stage_ages=tuple(ages),
            stage_weights=tuple(np.maximum(weights / weights.max(), 0.01).round(DECIMALS).tolist()),
            stage_temperatures=tuple(round(stage.temperature, DECIMALS) for stage in stages),
            search_stage=int(np.abs(np.subtract(ages, SEARCH_AGE)).argmin()),
            means=tuple(tuple(map(tuple, stage)) for stage in means),
            patience=patience,
        )
        return spotting.for_levels() if self.onsets.coarser.plan.reads_levels else spotting


def fit_spotter(
    task: Task, envelopes: Envelopes, onsets: Frames, words: Labels, vote_age: int, seed: int
) -> FittedSpotter:
    """`onsets` are by trial, and `words` are the places in the vocabulary that are to be learnt."""
    timeline, trials, random = task.timeline, task.trials, np.random.default_rng(seed)
    heard = timeline.near(onsets, np.array([0, LEAST_HEARD]))
    taught = np.isin(trials.label, words) & (covered(envelopes.usable, *heard.T) > LEAST_HEARD)
    labels = np.searchsorted(words, trials.label[taught])
    background = Background.of(envelopes, *_wordless(task, onsets, taught, envelopes))
    if (counts := np.bincount(labels, minlength=len(words))).min() < 2:
        names = [task.vocabulary.labels[word] for word in words]
        raise RecipeError(
            "Too few trials begin in sound signal: "
            f"{listing(Counter(dict(zip(names, counts, strict=True))))}. Record more."
        )
    if not background.kinds:
        raise RecipeError(
            "A decoder must learn from words and from the time between them, and one of the two "
            "is missing. Leave a second between words, or add a recording of rest."
        )
    others = task.cues.first[task.cues.label == UNLISTED]
    utterances = Utterances.of(
        envelopes, labels, onsets[taught], np.append(onsets[task.is_word], others)
    )
    streams = [Splice.spliced(utterances, random) for _ in range(STREAMS)]
    jitter = task.settings.gain_jitter
    network = fit_onsets(envelopes, streams, background, jitter, random)
    unmeant = false_onsets(envelopes, background, network)
    embedding = fit_embedding(envelopes, streams, utterances.label, unmeant, jitter, random)
    return FittedSpotter(network, embedding, vote_age)


def _wordless(task: Task, onsets: Frames, taught: Mask, envelopes: Envelopes) -> tuple[Mask, Mask]:
    """The frames with no word's onset in reach, and those of the distractors."""
    timeline, cues, reach = task.timeline, task.cues, envelopes.windows * envelopes.step
    spoken = timeline.mask(*timeline.near(onsets[taught], np.array([0, reach + UNSURE])).T)
    untaught = task.vocabulary.is_word(cues.label) & ~np.isin(cues.block, task.trials.block[taught])
    unknown = cues[untaught | (cues.label == UNLISTED)]
    until = timeline.near(unknown.end, np.array([reach // 2]))[:, 0]
    spoken |= timeline.mask(np.minimum(unknown.first, unknown.onset), until)
    distractors = cues[(cues.label > REST) & ~task.vocabulary.is_word(cues.label)]
    return ~spoken & ~task.unknown(), timeline.mask(distractors.onset, distractors.end)
