"""Two classifiers, each of its own columns, whose log probabilities are weighed and added."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from phonate.stages.kernel import Features
from phonate_trainer.models.base import Classifier, Scores
from phonate_trainer.models.onnx_graph.builder import Graph

FLOOR = 1e-4
"""Added to each probability, so that neither view can rule a class out alone."""


@dataclass(frozen=True)
class Columns:
    start: int
    stop: int

    def __call__(self, features: Features) -> Features:
        return features[:, self.start : self.stop]

    def export(self, graph: Graph, features: str) -> str:
        return graph.columns(features, self.start, self.stop)


@dataclass(frozen=True)
class WeighedViews:
    views: tuple[Classifier, Classifier]
    weights: tuple[float, float]

    def scores(self, features: Features) -> Scores:
        logs = np.log([view.scores(features) + FLOOR for view in self.views])
        return special.softmax(np.tensordot(self.weights, logs, 1), axis=1)

    def export(self, graph: Graph, features: str) -> str:
        logs = (
            graph.op("Log", graph.op("Add", v.export(graph, features), FLOOR)) for v in self.views
        )
        weighed = (graph.op("Mul", *pair) for pair in zip(logs, self.weights, strict=True))
        return graph.op("Softmax", graph.op("Add", *weighed))
