"""Three questions in one graph: is it speech, is it the person's own, and which word is it?"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.models.base import Classifier, Examples, Scaler, Scores
from phonate_trainer.models.classifiers import fit_classifier
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.models.transforms.steps import After, Level
from phonate_trainer.recipes.recipe import ModelSettings

GO_ON_OVER = 0.1
"""At or below this no word could pass a threshold, so the later stages are not run."""


@dataclass(frozen=True)
class Cascade:
    """Scores the first `stops` classes itself, and leaves the remainder to `then` to share."""

    judge: Classifier
    stops: int
    then: Classifier | None
    classes: int

    def scores(self, features: Features) -> Scores:
        judged = self.judge.scores(features)
        onward, remaining = judged[:, -1:], self.classes - self.stops
        shares = np.full((len(features), remaining), 1 / remaining)
        if self.then and (needed := onward[:, 0] > GO_ON_OVER).any():
            shares[needed] = self.then.scores(features[needed])
        return np.hstack([judged[:, :-1], onward * shares])

    def export(self, graph: Graph, features: str) -> str:
        judged = self.judge.export(graph, features)
        if not self.then:
            return judged
        then = partial(self.then.export, features=features)
        return graph.gated(judged, self.stops, GO_ON_OVER, self.classes - self.stops, then)


def fit_cascade(examples: Examples, settings: ModelSettings, stops: list[int]) -> Classifier:
    """`stops` holds how many of the leading classes each gate removes."""
    if not stops:
        if settings.remove_common and (common := _common_response(examples)):
            return After(common, fit_classifier(examples.through(common), settings))
        return fit_classifier(examples, settings)
    first, *later = stops
    coarse = replace(
        examples, targets=np.minimum(examples.targets, first), classes=first + 1, silent=first
    )
    fine = examples[examples.targets >= first]
    fine = replace(fine, targets=fine.targets - first, classes=examples.classes - first)
    fine = replace(fine, silent=max(examples.silent - first, 0))
    then = fit_cascade(fine, settings, later) if fine.classes > 1 else None
    return Cascade(fit_classifier(coarse, settings), first, then, examples.classes)


def _common_response(examples: Examples) -> Level | None:
    """Projects out the mean response to all the words, if only words are left to tell apart.

    Its size says how much of a word the window holds so far, which would bias a live vote.
    """
    if examples.silent or examples.features.shape[1] <= examples.classes:
        return None
    response = examples.features.mean(axis=0) - examples.rest.mean(axis=0)
    weights = response * np.square(Scaler.by(examples.rest, squash=False).scale)
    return Level(weights / size, response) if (size := weights @ response) > 0 else None
