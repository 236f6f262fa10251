"""Someone's own classifier, behind the recipe's steps and its detector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.dataset.timeline import Mask
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting.chain import fit_steps
from phonate_trainer.foreign.estimator import Fitted
from phonate_trainer.foreign.slot import Slot
from phonate_trainer.models.base import Classifier, Examples, Scaler, Scores
from phonate_trainer.models.classifiers.detector import GO_ON_OVER
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.models.transforms.steps import After, Step
from phonate_trainer.recipes.recipe import Recipe


@dataclass(frozen=True)
class Own:
    steps: list[Step]
    examples: Examples
    """As they leave the last step."""
    frames: Features
    """The same examples, as the kernel gave them."""
    selected: tuple[str, ...]
    fitted: Fitted | None

    @classmethod
    def of(
        cls, estimator: Any, recipe: Recipe, front: FrontEnd, examples: Examples, is_word: Mask
    ) -> "Own":
        """With `Slot` for the estimator, its place is kept and nothing is fitted there."""
        if recipe.finds_words and is_word.sum() > 1:
            examples = _with_little_silence(examples)
        frames = examples.features
        steps, examples, selected = fit_steps(recipe, front, examples, is_word)
        # Our kinds scale for themselves. Others may not, and the bands' scales are far apart.
        scaler = Scaler.of(examples, recipe.model)
        examples = examples.through(scaler.single)
        fitted = None if estimator is Slot else Fitted.of(estimator, examples)
        return cls([*steps, scaler], examples, frames, selected, fitted)  # type: ignore[list-item]

    @property
    def classifier(self) -> Classifier:
        return self._behind(self.fitted) if self.fitted else self.template

    @property
    def template(self) -> Classifier:
        """With a slot where the estimator belongs."""
        return self._behind(Slot(self.examples.features.shape[1], self.examples.classes))

    def _behind(self, classifier: Classifier) -> Classifier:
        for step in reversed(self.steps):
            classifier = After(step, classifier)
        return classifier


def _with_little_silence(examples: Examples) -> Examples:
    """No more of a silent label than of a word, spread evenly in time.

    Silence is the detector's business, and a classifier that takes no weights would be ruled by it.
    """
    most, keep = np.bincount(examples.targets)[examples.silent :].max(), examples.targets >= 0
    for target in range(examples.silent):
        own = np.flatnonzero(examples.targets == target)
        keep[own] = False
        keep[own[np.linspace(0, len(own) - 1, most).astype(int)]] = True
    return examples[keep]


@dataclass(frozen=True)
class BothAgree:
    """With one word there is none to choose, so the classifier must confirm the detector."""

    detector: Classifier
    classifier: Classifier

    def scores(self, features: Features) -> Scores:
        word = self.detector.scores(features)[:, 1].copy()
        asked = word > GO_ON_OVER
        word[~asked] /= 2
        if asked.any():
            word[asked] *= self.classifier.scores(features[asked])[:, 1]
        return np.column_stack([1 - word, word])

    def export(self, graph: Graph, features: str) -> str:
        judged = self.detector.export(graph, features)
        three = graph.gated(
            judged, 1, GO_ON_OVER, 2, lambda arm: self.classifier.export(arm, features)
        )
        return graph.op("Gemm", three, np.eye(2)[[0, 0, 1]])
