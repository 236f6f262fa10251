"""A spotter finds each onset, and names the word once it is sure. The classifier only votes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from phonate.errors import RecipeError
from phonate.model.manifest import Model
from phonate.stages.decision import Rule
from phonate.stages.kernel import Features
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.trials import REST
from phonate_trainer.features.front_end import SPOTTER_SETTLING
from phonate_trainer.fitting.graphs import spotter_graphs
from phonate_trainer.fitting.material import Material, Scorer
from phonate_trainer.fitting.methods.frames import THRESHOLDS, Method
from phonate_trainer.models.base import Classifier, Scores
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.recipes.recipe import Recipe
from phonate_trainer.spotting.envelopes import Envelopes
from phonate_trainer.spotting.spotter import FittedSpotter, fit_spotter

USUAL_RULE = Rule(threshold=0.5, hold_ms=0, by_utterance=True, agreement=0.3)
USUAL_PATIENCE = 0.5


@dataclass(frozen=True)
class BySpotter(Method):
    spotter: FittedSpotter
    patience: float
    own_classifier: bool

    threshold_on = "the probability that an utterance is a word"
    adapts = True

    @classmethod
    def learn(cls, study: Study, split: Split, material: Material) -> Self:
        recipe, timing, words = study.recipe, material.timing, material.labels[material.is_word]
        assert timing.onsets is not None
        if not len(words):
            raise RecipeError("Too few trials of any word are left to train on. Record more.")
        envelopes, seed = Envelopes.of(study.store, material.front, split), recipe.model.seed
        spotter = fit_spotter(
            timing.task, envelopes, timing.onsets, words, timing.since_onset, seed
        )
        patience = USUAL_PATIENCE if recipe.decision.patience is None else recipe.decision.patience
        return cls(spotter, patience, study.estimator is not None)

    @classmethod
    def rules(cls, recipe: Recipe) -> list[Rule]:
        """Its scores are calibrated on held-out trials, so only a limit moves its threshold."""
        given, keys = vars(recipe.decision), ("threshold", "hold_ms", "agreement", "refractory_ms")
        rule = replace(USUAL_RULE, **{key: given[key] for key in keys if given[key] is not None})
        if recipe.decision.max_false_per_minute:
            return [replace(rule, threshold=threshold) for threshold in THRESHOLDS]
        return [rule]

    def around(self, cued: Scorer) -> Scorer:
        """Its frames have a score for rest, whether or not the classifier has learnt one."""
        if REST in cued.labels:
            return cued
        return Scorer(NoRest(cued.classifier), np.append(REST, cued.labels))

    def added_to(self, model: Model, examples: Features) -> Model:
        spotting = self.spotter.spotting(self.patience)
        if self.own_classifier:
            spotting = spotting.for_own_classifier()
        model = model.changed(spotting=spotting, warmup_frames=SPOTTER_SETTLING)
        return replace(model, spotter_graphs=spotter_graphs(self.spotter, examples))


@dataclass(frozen=True)
class NoRest:
    classifier: Classifier

    def scores(self, features: Features) -> Scores:
        return np.pad(self.classifier.scores(features), ((0, 0), (1, 0)))

    def export(self, graph: Graph, features: str) -> str:
        return graph.op("Pad", self.classifier.export(graph, features), [0, 1, 0, 0])
