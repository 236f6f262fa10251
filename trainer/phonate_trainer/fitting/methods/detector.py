"""A detector says when a word has just ended, and the classifier then names it."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from phonate.errors import RecipeError
from phonate.stages.decision import Rule
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.trials import REST
from phonate_trainer.dataset.windows import Role
from phonate_trainer.fitting import training_set
from phonate_trainer.fitting.material import Material, Scorer
from phonate_trainer.fitting.methods.frames import Method
from phonate_trainer.fitting.own import BothAgree
from phonate_trainer.models.base import Classifier, Scores
from phonate_trainer.models.classifiers.detector import DetectThenClassify, fit_detector
from phonate_trainer.models.transforms.steps import After, Step
from phonate_trainer.recipes.recipe import Recipe

AGREEMENTS = (0.0, 0.4, 0.6)


@dataclass(frozen=True)
class ByDetector(Method):
    detector: Classifier
    class_weights: Scores
    """For each of the classifier's labels: the say that it has once a word has been found."""
    confirms: bool
    """Whether the classifier has a say even if it has only one word to name."""

    threshold_on = "the words' summed scores"

    @classmethod
    def learn(cls, study: Study, split: Split, material: Material) -> Self:
        recipe, task, windows = study.recipe, material.timing.task, material.windows
        learnt = windows.trial[material.used & (windows.role == Role.SCORED)]
        taught = task.is_word & np.isin(np.arange(len(task.trials)), learnt)
        front, model = material.front, recipe.model
        words, others = training_set.stream_examples(task, study.store, front, split, taught)
        if not (len(words) and len(others)):
            raise RecipeError(
                "A decoder must learn from words and from the time between them, and one of the "
                "two is missing. Leave a second between words, or add a recording of rest."
            )
        octaves, wary = recipe.trials.gain_jitter, recipe.decision.rejects_unfamiliar
        detector = fit_detector(words, others, front.plan, octaves, model.squash, model.seed, wary)
        return cls(detector, np.where(material.is_word, 1, model.veto), study.estimator is not None)

    @classmethod
    def rules(cls, recipe: Recipe) -> list[Rule]:
        given = recipe.decision.agreement
        options = product(super().rules(recipe), AGREEMENTS if given is None else [given])
        return [replace(rule, by_utterance=True, agreement=share) for rule, share in options]

    def around(self, cued: Scorer) -> Scorer:
        has_rest = REST in cued.labels
        if self.confirms and has_rest and len(cued.labels) == 2:
            return Scorer(BothAgree(self.detector, cued.classifier), cued.labels)
        both = DetectThenClassify(self.detector, cued.classifier, has_rest, self.class_weights)
        return Scorer(both, np.union1d(cued.labels, [REST]))

    def after(self, step: Step) -> Self:
        return replace(self, detector=After(step, self.detector))
