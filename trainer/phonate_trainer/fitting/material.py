"""What a classifier learns from, and how its classes map onto the vocabulary."""

from dataclasses import dataclass

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.timeline import Labels, Mask
from phonate_trainer.dataset.windows import Windows
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting import training_set
from phonate_trainer.models.base import Classifier, Examples, Scores


@dataclass(frozen=True)
class Material:
    """What one side of a split gives a classifier to learn from."""

    channels: ChannelChoice
    front: FrontEnd
    timing: training_set.Timing
    windows: Windows
    features: Features
    """Of all the windows, the held-out ones too."""
    used: Mask
    """The windows that are learnt from."""
    labels: Labels
    """The examples' classes, as places in the vocabulary."""
    examples: Examples
    noisy_trials: int

    @property
    def is_word(self) -> Mask:
        """By class."""
        return self.timing.task.vocabulary.is_word(self.labels)


@dataclass(frozen=True)
class Scorer:
    classifier: Classifier
    labels: Labels
    """Its classes, as places in the vocabulary."""

    def scores(self, features: Features, vocabulary_size: int) -> Scores:
        """Over the whole vocabulary: a label that was never learnt scores zero."""
        scores = np.zeros((len(features), vocabulary_size), np.float32)
        scores[:, self.labels] = self.classifier.scores(features)
        return scores
