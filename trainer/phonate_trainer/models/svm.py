"""A support vector machine, with probabilities from a softmax over its pairwise decisions.

The softmax is fitted to decisions on held-out trials, and is the only judge, so a label never
contradicts the scores. Being linear in the decisions it folds into their weights: a linear machine
exports as one Gemm, and an RBF one as Gemm, Exp, Gemm. onnxruntime's own SVM operator is no faster
than scikit-learn.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import linear_kernel, rbf_kernel
from sklearn.svm import SVC

from phonate.stages.kernel import Features
from phonate_trainer.models.base import Examples, Scaler, Scores, softmax_layer
from phonate_trainer.models.graph import Graph
from phonate_trainer.recipes.recipe import ModelSettings

Floats = NDArray[np.float64]

SOFTMAX_C = 30
MOST_EXAMPLES = 5000
"""Training is quadratic in examples, and each support vector costs time on every frame."""


@dataclass(frozen=True)
class Svm:
    scaler: Scaler
    machine: SVC
    vectors: Floats
    gamma: float | None
    """None for the linear kernel."""
    softmax: LogisticRegression

    def scores(self, features: Features) -> Scores:
        similarity = np.zeros((len(features), self.machine.shape_fit_[0]))
        similarity[:, self.machine.support_] = _gram(
            self.scaler(features), self.vectors, self.gamma
        )
        return self.softmax.predict_proba(_decisions(self.machine, similarity))

    def export(self, graph: Graph, features: str) -> str:
        weights = _pair_weights(self.machine) @ self.softmax.coef_.T
        bias = self.softmax.coef_ @ self.machine.intercept_ + self.softmax.intercept_
        scaled = self.scaler.export(graph, features)
        if self.gamma is None:
            return softmax_layer(graph, scaled, self.vectors.T @ weights, bias)
        similar = rbf_layer(graph, scaled, self.vectors, self.gamma)
        return softmax_layer(graph, similar, weights, bias)


def rbf_layer(graph: Graph, value: str, vectors: np.ndarray, gamma: float) -> str:
    # -gamma |x - v|^2 = 2 gamma x.v - gamma |v|^2 - gamma |x|^2
    cross = graph.affine(value, 2 * gamma * vectors.T, -gamma * np.square(vectors).sum(axis=1))
    own = graph.op("Gemm", value, value, transB=1, alpha=gamma)
    return graph.op("Exp", graph.op("Sub", cross, own))


def held_out_accuracy(examples: Examples, settings: ModelSettings) -> float:
    """Of an RBF machine, balanced and over inner folds: a quick way to compare features."""
    examples = examples.at_most(MOST_EXAMPLES // 2)
    scaled, targets = Scaler.of(examples, settings)(examples.features), examples.targets
    gram = rbf_kernel(scaled, gamma=settings.gamma / max(float(scaled.var(axis=0).sum()), 1e-9))
    right, weights = 0.0, examples.weights
    for held in examples.inner_folds():
        if len(np.unique(targets[~held])) > 1:
            machine = SVC(C=np.max(settings.c), kernel="precomputed")
            machine.fit(gram[np.ix_(~held, ~held)], targets[~held], weights[~held])
            right += weights[held] @ (machine.predict(gram[np.ix_(held, ~held)]) == targets[held])
    return right / len(examples)


def fit(examples: Examples, settings: ModelSettings) -> Svm:
    examples = examples.at_most(MOST_EXAMPLES)
    scaler = Scaler.of(examples, settings)
    scaled, targets, weights = scaler(examples.features), examples.targets, examples.weights
    size = max(float(scaled.var(axis=0).sum()), 1e-9)
    gamma = settings.gamma / size if settings.kernel == "rbf" else None
    # With this, C means about the same for either kernel, and for any number of features.
    c = np.asarray(settings.c).item() / (1 if gamma else size)
    gram = _gram(scaled, scaled, gamma)

    def machine(rows: NDArray[np.bool_]) -> SVC:
        svc = SVC(C=c, kernel="precomputed", decision_function_shape="ovo")
        return svc.fit(
            gram if rows.all() else gram[np.ix_(rows, rows)], targets[rows], weights[rows]
        )

    final = machine(np.ones(len(examples), bool))
    decisions = _decisions(final, gram)
    for held in examples.inner_folds():
        decisions[held] = _decisions(machine(~held), gram[np.ix_(held, ~held)])
    # A trial's windows are near copies, so together they count as one example.
    per_trial = len(np.unique(examples.blocks)) / len(examples)
    softmax = LogisticRegression(C=SOFTMAX_C * per_trial, max_iter=1000).fit(
        decisions, targets, weights
    )
    return Svm(scaler, final, scaled[final.support_], gamma, softmax)


def _gram(rows: Floats, columns: Floats, gamma: float | None) -> Floats:
    return rbf_kernel(rows, columns, gamma) if gamma else linear_kernel(rows, columns)


def _decisions(machine: SVC, similarity: Floats) -> Floats:
    return machine.decision_function(similarity).reshape(len(similarity), -1)


def _pair_weights(machine: SVC) -> Floats:
    """libsvm's packed coefficients as a matrix, shaped (support vectors, pairs of classes)."""
    owner = np.repeat(np.arange(len(machine.classes_)), machine.n_support_)
    dual = machine.dual_coef_
    pairs = combinations(range(len(machine.classes_)), 2)
    return np.column_stack([(owner == i) * dual[j - 1] + (owner == j) * dual[i] for i, j in pairs])
