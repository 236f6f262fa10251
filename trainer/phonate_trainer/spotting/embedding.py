"""Places an utterance so far among the words, at each stage of its age."""

from dataclasses import dataclass

import numpy as np
from onnx import TensorProto
from sklearn.cluster import KMeans

from phonate.stages.kernel import Features
from phonate_trainer.dataset.timeline import Frames, Labels
from phonate_trainer.models.base import INNER_FOLDS
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.models.transforms.augmentation import with_random_gains
from phonate_trainer.spotting.discriminants import Discriminants, fit_discriminants
from phonate_trainer.spotting.envelopes import Envelopes
from phonate_trainer.spotting.pooling import PooledFilters
from phonate_trainer.spotting.splicing import Splice, time_warps

FIRST_STAGES, LATER_STEP = (25, 35, 45, 55), 15
"""Ages in frames."""
MOST_STAGES = 12
ONSET_JITTER = 7
OCTAVES, OCTAVES_OF_LEVELS = 0.6, 1.2
"""Times the recipe's `gain_jitter`. A level has no spectrum to go by when a gain has moved."""
MOST_EXAMPLES = 5000
MOST_FILLERS, FILLER_ONSETS = 8, 8


@dataclass(frozen=True)
class Embedding:
    pooled: PooledFilters
    ages: list[int]
    windows: list[int]
    stages: list[Discriminants]

    def points(self, features: Features, stage: int) -> Features:
        return self.stages[stage](self.pooled(features, self.windows[stage]))

    def export(self, graph: Graph, features: str, stage: str) -> str:
        index = graph.op("Cast", graph.op("Squeeze", stage), to=TensorProto.INT64)

        def own(name: str) -> str:
            return graph.op(
                "Gather", np.array([getattr(each, name) for each in self.stages]), index
            )

        values = graph.op(
            "Mul", self.pooled.export(graph, features, index, self.windows), own("scale")
        )
        sums = graph.op("MatMul", values, graph.op("Cast", own("weights"), to=TensorProto.FLOAT))
        return graph.op("Add", graph.op("Mul", sums, own("steps")), own("bias"))


def stage_ages(reach: int, step: int) -> list[int]:
    """The last is as old as an onset can be with a window before it."""
    later = np.arange(reach - step, FIRST_STAGES[-1] + step, -LATER_STEP)[::-1]
    every = -(-len(later) // (MOST_STAGES - len(FIRST_STAGES)))
    return [*FIRST_STAGES, *later[::-every][::-1].tolist()]


def fit_embedding(
    envelopes: Envelopes,
    streams: list[Splice],
    labels: Labels,
    unmeant: Splice,
    gain_jitter: float,
    random: np.random.Generator,
) -> Embedding:
    """`labels` are those of each stream's utterances, from 0 up. `unmeant` has no word's onsets."""
    streams = streams[: max(MOST_EXAMPLES // len(labels), 2)]
    ages = stage_ages(envelopes.windows * envelopes.step, envelopes.step)
    windows = [age // envelopes.step for age in ages]
    octaves = OCTAVES_OF_LEVELS if envelopes.plan.reads_levels else OCTAVES

    def varied(stream: Splice, age: int) -> Frames:
        count = len(stream.onsets)
        frames = stream.onsets + age + np.rint(random.normal(0, ONSET_JITTER, count)).astype(int)
        return stream.windows(envelopes, frames, time_warps(count, envelopes.windows, random))

    def seen(streams: list[Splice], age: int) -> Features:
        features = envelopes.features(np.vstack([varied(stream, age) for stream in streams]))
        return with_random_gains(features, envelopes.plan, octaves * gain_jitter, random)

    pooled = PooledFilters.of(envelopes, seen(streams, ages[-1]), bool(gain_jitter), random)
    targets, folds = np.tile(labels, len(streams)), np.tile(_folds(labels), len(streams))
    fillers, middle = min(len(unmeant.onsets) // FILLER_ONSETS, MOST_FILLERS), len(ages) // 2
    members = (
        _clusters(pooled(seen([unmeant], ages[middle]), windows[middle]), fillers)
        if fillers
        else None
    )
    stages = []
    for age, count in zip(ages, windows, strict=True):
        views = pooled(seen(streams, age), count)
        means = views[:0] if members is None else members @ pooled(seen([unmeant], age), count)
        stages.append(fit_discriminants(views, targets, folds, means))
    return Embedding(pooled, ages, windows, stages)


def _clusters(views: Features, count: int) -> Features:
    """Shaped (clusters, examples): the weights of each cluster's mean."""
    found = KMeans(count, n_init=1, random_state=0).fit_predict(views / (views.std(axis=0) + 1e-3))
    members = (found == np.unique(found)[:, None]).astype(np.float32)
    return members / members.sum(axis=1, keepdims=True)


def _folds(labels: Labels) -> Frames:
    """Each word's trials in contiguous thirds."""
    folds = np.zeros(len(labels), np.int64)
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        folds[own] = np.arange(len(own)) * INNER_FOLDS // len(own)
    return folds
