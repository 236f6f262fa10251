"""Fitted steps that stand between the kernel's features and a classifier."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from phonate.stages.kernel import Features
from phonate.stages.plan import Plan
from phonate_trainer.models.base import Classifier, Examples, Scores
from phonate_trainer.models.onnx_graph.builder import Graph

LEAST_WIENER_GAIN = 0.5
RIDGE = 0.1


class Step(Protocol):
    def __call__(self, features: Features) -> Features: ...

    def export(self, graph: Graph, features: str) -> str: ...


@dataclass(frozen=True)
class After:
    step: Step
    classifier: Classifier

    def scores(self, features: Features) -> Scores:
        return self.classifier.scores(self.step(features))

    def export(self, graph: Graph, features: str) -> str:
        return self.classifier.export(graph, self.step.export(graph, features))


@dataclass(frozen=True)
class Level:
    """Takes the mean of the log features from each of them, which undoes a gain on all channels."""

    mean: Features
    """The weights that give the level."""
    taken: Features
    """How much of it each feature loses."""

    @classmethod
    def of(cls, plan: Plan, share: float) -> "Level | None":
        """None if there is no log feature, or too few for anything to be left."""
        octave = np.array(plan.octaves(), np.float32)
        if np.count_nonzero(octave) < 2:
            return None
        return cls(octave / (octave @ octave), np.float32(share) * octave)

    def __call__(self, features: Features) -> Features:
        return features - (features @ self.mean)[..., None] * self.taken

    def export(self, graph: Graph, features: str) -> str:
        level = graph.op("Gemm", features, self.mean[:, None])
        return graph.op("Gemm", level, -self.taken[None], features)


@dataclass(frozen=True)
class Wiener:
    """Multiplies each window's amplitude by 1 - noise / energy, the noise being that of rest."""

    log_noise: Features

    @classmethod
    def of(cls, examples: Examples) -> "Wiener":
        energy = np.exp2(examples.rest, dtype=np.float64).mean(axis=0)
        return cls(np.log2(energy).astype(np.float32))

    def __call__(self, features: Features) -> Features:
        gain = np.maximum(1 - np.exp2(self.log_noise - features), LEAST_WIENER_GAIN)
        return features + 2 * np.log2(gain)

    def export(self, graph: Graph, features: str) -> str:
        ratio = graph.op(
            "Exp", graph.op("Mul", graph.op("Sub", self.log_noise, features), math.log(2))
        )
        gain = graph.op("Clip", graph.op("Sub", 1.0, ratio), LEAST_WIENER_GAIN)
        return graph.op("Add", features, graph.op("Mul", graph.op("Log", gain), 2 / math.log(2)))


@dataclass(frozen=True)
class BestChannels:
    """Keeps the channels that alone beat the mean channel by a standard deviation."""

    channels: NDArray[np.int64]
    columns: NDArray[np.int64]

    @classmethod
    def of(cls, examples: Examples, count: int) -> "BestChannels":
        """Features must be ordered by window, then by each of `count` channels."""
        columns = np.arange(examples.features.shape[1]).reshape(-1, count)
        folds = list(examples.inner_folds())
        accuracy = np.array([_alone(examples, own, folds) for own in columns.T])
        best = np.flatnonzero(accuracy >= min(accuracy.mean() + accuracy.std(), accuracy.max()))
        return cls(best, columns[:, best].ravel())

    def __call__(self, features: Features) -> Features:
        return features[:, self.columns]

    def export(self, graph: Graph, features: str) -> str:
        return graph.op("Gather", features, self.columns, axis=1)


def _alone(examples: Examples, columns: NDArray[np.int64], folds: list[NDArray[np.bool_]]) -> float:
    """Held-out balanced accuracy of a ridge classifier: closed form, as there are hundreds."""
    values = examples.features[:, columns].astype(np.float64)
    values = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-6)
    values = np.column_stack([values, np.ones(len(values))])
    weights, targets, right = examples.weights, examples.targets, 0.0
    for held in folds:
        weighted = (values[~held] * weights[~held, None]).T
        normal = weighted @ values[~held] + RIDGE * len(values) * np.eye(values.shape[1])
        solution = np.linalg.solve(normal, weighted @ np.eye(examples.classes)[targets[~held]])
        right += weights[held] @ ((values[held] @ solution).argmax(axis=1) == targets[held])
    return right / len(values)
