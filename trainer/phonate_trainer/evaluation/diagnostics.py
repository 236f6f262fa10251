"""Reasons not to trust a decoder or its figures, each with what to try."""

import numpy as np
from scipy import stats

from phonate_trainer.dataset.label_leakage import leakage_warnings
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.task import Task
from phonate_trainer.evaluation.outcome import Outcome

SIGNIFICANCE = 0.01
TO_TRY = (
    "Look at the signal and the labels with `phonate inspect`; check that the electrodes lie over "
    "what the words use; then record more trials, of fewer words that feel more unlike."
)
CUT_TRIALS = (
    "Trials that are already cut give no figure for false activations. "
    "Test on a continuous recording, with --test, before acting on events."
)


def about_the_data(study: Study) -> list[str]:
    task = study.task
    leaks = leakage_warnings(task.timeline.recordings, study.recipe.reads_levels)
    return confounds(task) + leaks + [CUT_TRIALS] * task.all_cut


def about_the_decoder(task: Task, outcome: Outcome) -> list[str]:
    if not outcome.words:
        return []
    counts = np.bincount(task.trials.label[task.is_word])
    answered = outcome.words - outcome.missed_words
    hits = answered - outcome.wrong_words
    # A decoder that guessed would be right this often, by always naming the commonest word.
    guessing = stats.binom.sf(hits - 1, answered, counts.max() / counts.sum())
    if np.count_nonzero(counts) > 1 and answered > outcome.words / 2 and guessing > SIGNIFICANCE:
        why = f"it names the right word in only {hits} of its {answered} answers"
    elif hits <= outcome.extra_events or hits < outcome.words / 10:
        why = f"it finds {hits} of {outcome.words} words, and invents {outcome.extra_events}"
    else:
        return []
    return [f"Live, this decoder is no better than chance: {why}. {TO_TRY}"]


def confounds(task: Task) -> list[str]:
    """A word that has files to itself can be told by anything that differs between files."""
    trials, files = task.trials, task.timeline.recording_at(task.trials.last)
    words = np.unique(trials.label[task.vocabulary.is_word(trials.label)])
    own_files = [set(files[trials.label == word].tolist()) for word in words]
    all_files = set(files.tolist())
    alone = [
        task.vocabulary.labels[word]
        for word, own in zip(words, own_files, strict=True)
        if own != all_files and not any(own & other for other in own_files if other is not own)
        if len(words) > 1 or len(np.unique(trials.label[np.isin(files, list(own))])) == 1
    ]
    if not alone:
        return []
    return [
        f"The label of {', '.join(alone[:10])} coincides with the file: no other word occurs in "
        "the same recordings. A decoder can score by recognising the recording, so its accuracy "
        "may say nothing of speech. Interleave the labels within each recording."
    ]
