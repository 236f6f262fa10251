"""Shrinks the directions in which examples of one class differ most from each other."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.extmath import randomized_svd

from phonate_trainer.models.graph import Graph

Floats = NDArray[np.float64]

MOST_AXES = 64
SHRINKAGE = 3
"""In mean variances. Directions with much less than this are left as they are."""


@dataclass(frozen=True)
class Whitener:
    axes: Floats
    """Orthonormal rows."""
    taken: Floats
    """The share of each that is removed."""

    @classmethod
    def of(cls, points: Floats, targets: NDArray[np.int64]) -> "Whitener":
        scatter = points.copy()
        for target in np.unique(targets):
            scatter[targets == target] -= points[targets == target].mean(axis=0)
        _, lengths, axes = randomized_svd(scatter, MOST_AXES, n_iter=3, random_state=0)
        floor = SHRINKAGE * np.square(scatter).sum() / scatter.shape[1] + 1e-30
        return cls(axes, 1 - np.sqrt(floor / (floor + lengths**2)))

    def __call__(self, points: Floats) -> Floats:
        return points - (points @ self.axes.T * self.taken) @ self.axes

    def export(self, graph: Graph, points: str) -> str:
        along = graph.op("Gemm", points, self.axes.T)
        return graph.op("Gemm", along, -self.taken[:, None] * self.axes, points)
