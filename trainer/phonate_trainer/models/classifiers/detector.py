"""Tells when a word has just been said. The classifier is asked which one only then.

A support vector machine with an RBF kernel, since it falls to "no" far from all that it has seen:
a burst that resembles no word gives none.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from sklearn.utils.extmath import randomized_svd

from phonate.stages.kernel import Features
from phonate.stages.plan import Plan
from phonate_trainer.models.base import Classifier, Scaler, Scores, softmax_layer
from phonate_trainer.models.classifiers.svm import rbf_layer
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.models.transforms.augmentation import time_shuffled, with_random_gains
from phonate_trainer.models.transforms.steps import Level

WORD_EXAMPLES = (800, 1500)
"""With fewer than the first, words are repeated at other gains; over the second, thinned."""
FIRST_OTHERS, HARD_OTHERS, MADE_UP = 1200, 1500, 700
C, SHARPNESS = 2, 3
LEVEL_IGNORED = 0.7
MOST_WIDTH, PROJECTED_WIDTH = 600, 128
"""The detector runs on every frame, so wider features are cut to their principal components."""
GO_ON_OVER = 0.05
"""At or below this the classifier is not run."""
NO_CHANCE = 1e-20


@dataclass(frozen=True)
class Detector:
    level: Level | None
    scaler: Scaler
    axes: Features | None
    gamma: float
    vectors: Features
    weights: NDArray[np.float64]
    bias: float

    def margin(self, features: Features) -> NDArray[np.float64]:
        points = _points(features, self.level, self.scaler, self.axes)
        return rbf_kernel(points, self.vectors, self.gamma) @ self.weights + self.bias

    def scores(self, features: Features) -> Scores:
        return expit(SHARPNESS * np.outer(self.margin(features), [-1, 1]))

    def export(self, graph: Graph, features: str) -> str:
        levelled = self.level.export(graph, features) if self.level else features
        points = self.scaler.export(graph, levelled)
        if self.axes is not None:
            points = graph.op("Gemm", points, self.axes)
        similar = rbf_layer(graph, points, self.vectors, self.gamma)
        weights, bias = SHARPNESS * self.weights[:, None], SHARPNESS * np.array([self.bias])
        return softmax_layer(graph, similar, weights, bias)


def fit_detector(
    words: Features,
    others: Features,
    plan: Plan,
    octaves: float,
    squash: bool,
    seed: int,
    reject_unfamiliar: bool = False,
) -> Detector:
    """Fits twice, the second time with the `others` that the first took most for words.

    If `octaves` is not zero, level is taken to vary by so much from day to day. Far from every
    example the score is the bias's alone, often about 0.3; `reject_unfamiliar` holds that
    under 0.05.
    """
    random = np.random.default_rng(seed)
    count = np.clip(len(words), WORD_EXAMPLES[0] if octaves else 0, WORD_EXAMPLES[1])
    words = words[np.resize(random.permutation(len(words)), count)]
    jumbled = time_shuffled(words[random.integers(len(words), size=MADE_UP)], plan, random)
    others = np.vstack([others, jumbled])
    if octaves:
        words, others = (with_random_gains(each, plan, octaves, random) for each in (words, others))
    level = Level.of(plan, LEVEL_IGNORED) if octaves else None

    chosen = random.permutation(len(others))[:FIRST_OTHERS]
    sample = np.vstack([words, others[chosen]])
    scaler, axes = Scaler.by(level(sample) if level else sample, squash), None
    if words.shape[1] > MOST_WIDTH:
        points = _points(sample, level, scaler, None)
        axes = randomized_svd(points, PROJECTED_WIDTH, random_state=seed)[2].T

    def fit(rows: NDArray[np.int64]) -> Detector:
        points = _points(np.vstack([others[rows], words]), level, scaler, axes)
        gamma = 1 / max(float(points.var(axis=0).sum()), 1e-9)
        is_word = np.arange(len(points)) >= len(rows)
        gram, counts = rbf_kernel(points, gamma=gamma), np.ones(len(points))
        if reject_unfamiliar:  # one more example of no word, which resembles nothing
            gram, is_word = np.pad(gram, (0, 1)), np.append(is_word, False)
            counts = np.append(counts, len(points))
        machine = SVC(C=C, kernel="precomputed").fit(gram, is_word, counts)
        real = machine.support_ < len(points)
        vectors, weights = points[machine.support_[real]], machine.dual_coef_[0, real]
        return Detector(level, scaler, axes, gamma, vectors, weights, machine.intercept_[0])

    first = fit(chosen)
    margins = np.hstack([first.margin(rows) for rows in np.array_split(others, 8) if len(rows)])
    return fit(np.union1d(chosen[margins[chosen] > -1.1], np.argsort(-margins)[:HARD_OTHERS]))


def _points(
    features: Features, level: Level | None, scaler: Scaler, axes: Features | None
) -> Features:
    scaled = scaler.single(level(features) if level else features)
    return scaled if axes is None else scaled @ axes


@dataclass(frozen=True)
class DetectThenClassify:
    """Rest has what the detector withholds. The classifier's other labels share the remainder."""

    detector: Classifier
    classifier: Classifier
    has_rest: bool
    """Whether its first class is rest, which the detector knows better."""
    class_weights: Scores
    """What each class's score is multiplied by."""

    @property
    def _kept(self) -> Scores:
        return np.diag(self.class_weights)[:, int(self.has_rest) :]

    def scores(self, features: Features) -> Scores:
        judged, width = self.detector.scores(features), self._kept.shape[1]
        shares = np.full((len(features), width), 1 / width)
        if width > 1 and (needed := judged[:, 1] > GO_ON_OVER).any():
            kept = self.classifier.scores(features[needed]) @ self._kept + NO_CHANCE
            shares[needed] = kept / kept.sum(axis=1, keepdims=True)
        return np.hstack([judged[:, :1], judged[:, 1:] * shares])

    def export(self, graph: Graph, features: str) -> str:
        judged, width = self.detector.export(graph, features), self._kept.shape[1]

        def shares(arm: Graph) -> str:
            scores = self.classifier.export(arm, features)
            kept = arm.affine(scores, self._kept, np.full(width, NO_CHANCE))
            return arm.op("Div", kept, arm.op("Gemm", kept, np.ones((width, 1))))

        return graph.gated(judged, 1, GO_ON_OVER, width, shares) if width > 1 else judged
