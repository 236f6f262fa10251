"""Cue-locked figures."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Labels, Mask
from phonate_trainer.dataset.trials import REST

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Accuracy:
    balanced_accuracy: float
    interval: tuple[float, float]
    """95% confidence, of the balanced accuracy."""
    accuracy: float
    chance: float
    trials: int
    labels: list[str]
    confusion: list[list[int]]
    """Rows are true labels, and columns decoded ones."""
    false_positive_rate: dict[str, float]
    """For each silent label, the share of its trials taken for a word."""
    three_way_accuracy: float | None
    """Balanced, between rest, distractors and words, where there are all three."""


def balanced(truth: Labels, predicted: Labels) -> float:
    return float(np.mean([np.mean(predicted[truth == k] == k) for k in np.unique(truth)]))


def scored_trials(task: Task, gate: str) -> Mask:
    """Distractors that the model is not taught count towards false positives only."""
    labels = task.trials.label
    taught = gate != "none"
    return taught | (labels == REST) | task.vocabulary.is_word(labels)


def accuracy(task: Task, gate: str, tested: Mask, predicted: Labels) -> Accuracy:
    """`predicted` has a label for every trial, and counts for the tested ones."""
    vocabulary, scored = task.vocabulary, tested & scored_trials(task, gate)
    truth, answer = task.trials.label[scored], predicted[scored]
    all_truth, all_answers = task.trials.label[tested], predicted[tested]
    shown = np.union1d(all_truth, all_answers)
    confusion = np.zeros((len(vocabulary.labels),) * 2, int)
    np.add.at(confusion, (all_truth, all_answers), 1)

    def kind(labels: Labels) -> Labels:
        return (labels > REST).astype(int) + vocabulary.is_word(labels)

    blocks = [len(np.unique(task.trials.block[scored][truth == k])) for k in np.unique(truth)]
    score = balanced(truth, answer)
    return Accuracy(
        balanced_accuracy=score,
        interval=wilson(score, len(blocks) ** 2 / np.sum(1 / np.array(blocks))),
        accuracy=float(np.mean(truth == answer)),
        chance=1 / len(blocks),
        trials=len(truth),
        labels=[vocabulary.labels[label] for label in shown],
        confusion=confusion[np.ix_(shown, shown)].tolist(),
        false_positive_rate={
            name: float(vocabulary.is_word(all_answers[all_truth == label]).mean())
            for label, name in enumerate(vocabulary.silent)
            if label in all_truth
        },
        three_way_accuracy=balanced(kind(truth), kind(answer))
        if len(set(kind(truth))) == 3
        else None,
    )


def wilson(share: float, count: float) -> tuple[float, float]:
    """`count` is the number of independent trials that an unweighted share would need to be as
    uncertain, so it need not be whole."""
    z2 = stats.norm.ppf(0.5 + CONFIDENCE / 2) ** 2 / count
    half = np.sqrt(z2 * share * (1 - share) + z2**2 / 4)
    return float((share + z2 / 2 - half) / (1 + z2)), float((share + z2 / 2 + half) / (1 + z2))
