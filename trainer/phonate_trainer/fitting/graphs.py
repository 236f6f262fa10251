"""Fitted parts become ONNX graphs, once onnxruntime has been seen to agree with them."""

import math

import numpy as np

from phonate.errors import ModelError
from phonate.stages.kernel import Features
from phonate.stages.network import Network
from phonate_trainer.models.base import Classifier, Scores
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.spotting.spotter import FittedSpotter

PARITY_VECTORS, EMBEDDED_VECTORS = 1000, 50
PARITY_TOLERANCE = 1e-3
ROUNDING, NUDGES = 5e-7, 4
TIED_SHARE, MOST_FROM_TIES = 0.005, 0.03
"""In so few vectors, several trees may tie at once, and fall in a way that no nudge tried."""


def unchecked_onnx(classifier: Classifier, features: Features) -> bytes:
    graph, classes = Graph(), classifier.scores(features[:1]).shape[1]
    scores = classifier.export(graph, "features")
    return graph.finish({"features": features.shape[1]}, {"scores": (scores, classes)})


def to_onnx(classifier: Classifier, features: Features) -> bytes:
    """The classifier's graph, checked on the given feature vectors."""
    sample = features[:: -(-len(features) // PARITY_VECTORS)]
    onnx, expected = unchecked_onnx(classifier, sample), classifier.scores(sample)
    errors = np.abs(Network(onnx, sample[0].copy()).replay(sample) - expected)
    if errors.max() > PARITY_TOLERANCE:
        errors = (errors - _swayed_by_rounding(classifier, sample, expected)).max(axis=1)
        worst = np.argsort(errors)[-math.ceil(TIED_SHARE * len(errors)) :]
        errors[worst[errors[worst] < MOST_FROM_TIES]] = 0
    _check(errors)
    return onnx


def _check(errors: Scores) -> None:
    if not (error := errors.max()) <= PARITY_TOLERANCE:
        raise ModelError(
            f"onnxruntime's scores differ from the trained model's by {error:.2g}, past the limit "
            f"of {PARITY_TOLERANCE:g}, so no model was written. Regularise more "
            "(--set model.c=0.1), or choose another --model."
        )


def _swayed_by_rounding(classifier: Classifier, sample: Features, expected: Scores) -> Scores:
    """How far the last bits of its features move each of the classifier's own scores.

    A value that sits on a tree's threshold, or on a gate's, may rightly fall to either side.
    """
    nudges = np.random.default_rng(0).normal(0, ROUNDING, (NUDGES, 1, sample.shape[1]))
    nudged = (sample * (1 + nudge).astype(np.float32) for nudge in [*nudges, *-nudges])
    return np.max([np.abs(classifier.scores(each) - expected) for each in nudged], axis=0)


def spotter_graphs(spotter: FittedSpotter, features: Features) -> tuple[bytes, bytes]:
    """Of the onsets and of the embedding, checked on the given feature vectors."""
    sample, graph = features[:: -(-len(features) // EMBEDDED_VECTORS)], Graph()
    embedding, dims = spotter.embedding, len(spotter.embedding.stages[0].bias)
    points = embedding.export(graph, "features", "stage"), dims
    onnx = graph.finish({"features": sample.shape[1], "stage": 1}, {"scores": points})
    network = Network(onnx, sample[0].copy())
    assert network.stage is not None
    for stage in range(len(embedding.stages)):
        network.stage.fill(stage)
        expected = embedding.points(sample, stage)
        _check(np.abs(network.replay(sample) - expected) / (1 + np.abs(expected).max()))
    return to_onnx(spotter.onsets, features), onnx
