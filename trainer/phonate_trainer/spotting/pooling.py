"""Views of an utterance so far that hardly depend on its exact timing.

Random convolutions over the envelopes are pooled over time, by their maximum and their mean, as in
ROCKET (Dempster, Petitjean and Webb, 2020). Beside them stand the envelopes' means over each third.
"""

from dataclasses import dataclass

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.models.base import shortened
from phonate_trainer.models.onnx_graph.builder import Graph
from phonate_trainer.spotting.envelopes import Envelopes

DILATIONS, FILTERS_EACH, TAPS = (1, 3, 6), 120, 3
FILTERS_EACH_OF_LEVELS = 8
"""Envelope sensors are few and smooth, and more filters would only learn their noise."""
MOST_INPUTS = 3
ZERO_MEAN_SHARE = 0.2
FLOOR_PERCENTILE = 20
"""What lies under this is noise, which differs from day to day and says nothing of the word."""
LEVEL_IGNORED = 0.4
PARTS = 3
NO_FLOOR = -1e30


@dataclass(frozen=True)
class PooledFilters:
    """An envelope is one band of one channel. The first five fields have a value for each."""

    floor: Features
    level: Features
    """The weights that give a window's level."""
    level_taken: Features
    offset: Features
    scale: Features
    filters: Features
    """Shaped (dilations, filters, envelopes, taps)."""
    table: tuple[int, int, int]
    """The features' bands, windows and channels."""

    @classmethod
    def of(
        cls, envelopes: Envelopes, words: Features, level_varies: bool, random: np.random.Generator
    ) -> "PooledFilters":
        """`words` are the features at the last stage."""
        bands, _, channels = envelopes.values.shape
        logs, width = np.repeat(envelopes.is_log, channels), bands * channels
        floor = np.percentile(envelopes.values[:, envelopes.usable], FLOOR_PERCENTILE, axis=1)
        floor = np.where(logs, floor.ravel(), NO_FLOOR).astype(np.float32)
        level = (logs / max(logs.sum(), 1)).astype(np.float32)
        taken = (logs * LEVEL_IGNORED * level_varies).astype(np.float32)
        table = bands, envelopes.windows, channels
        unfitted = np.empty(0, np.float32)
        plain = cls(floor, level, taken, unfitted, unfitted, unfitted, table)
        values = plain.levelled(words, envelopes.windows).reshape(-1, width)
        scale = 1 / np.maximum(2 * values.std(axis=0), 1e-6)
        each = FILTERS_EACH_OF_LEVELS if envelopes.plan.reads_levels else FILTERS_EACH
        filters = _filters(width, each, random)
        return cls(floor, level, taken, values.mean(axis=0), scale, filters, table)

    def levelled(self, features: Features, windows: int) -> Features:
        """The last so many windows, shaped (examples, windows, envelopes)."""
        table = features.reshape(-1, *self.table)[:, :, -windows:].swapaxes(1, 2)
        values = np.maximum(table.reshape(len(features), windows, -1), self.floor)
        return values - (values.mean(axis=1) @ self.level)[:, None, None] * self.level_taken

    def __call__(self, features: Features, windows: int) -> Features:
        # Time comes first, so that pooling runs over long rows.
        values = np.tanh((self.levelled(features, windows) - self.offset) * self.scale).swapaxes(
            0, 1
        )
        highest, means = [], []
        for dilation, filters in zip(DILATIONS, self.filters, strict=True):
            padded = np.pad(values, ((dilation, dilation), (0, 0), (0, 0)))
            patches = np.dstack([padded[tap * dilation :][:windows] for tap in range(TAPS)])
            weights = filters.transpose(2, 1, 0).reshape(patches.shape[2], -1)
            outputs = (patches.reshape(-1, len(weights)) @ weights).reshape(
                windows, len(features), -1
            )
            highest.append(outputs.max(axis=0))
            means.append(np.maximum(outputs, 0, out=outputs).mean(axis=0))
        parts = np.tensordot(values, _parts(windows), (0, 0)).reshape(len(features), -1)
        return np.hstack([*highest, *means, parts])

    def export(self, graph: Graph, features: str, stage: str, windows: list[int]) -> str:
        """`stage` picks one of `windows`."""
        bands, most, channels = self.table
        start = graph.op("Gather", np.subtract(most, windows)[:, None], stage)
        table = graph.op("Transpose", graph.op("Reshape", features, self.table), perm=[0, 2, 1])
        table = graph.op("Reshape", table, [1, bands * channels, most])
        values = graph.op("Max", graph.op("Slice", table, start, [most], [2]), self.floor[:, None])
        level = graph.op("MatMul", self.level[None], graph.op("GlobalAveragePool", values))
        shift = graph.op(
            "Add", graph.op("Mul", level, self.level_taken[:, None]), self.offset[:, None]
        )
        values = graph.op(
            "Tanh", graph.op("Mul", graph.op("Sub", values, shift), self.scale[:, None])
        )
        outputs = [
            graph.op("Conv", values, filters, dilations=[dilation], pads=[dilation] * 2)
            for dilation, filters in zip(DILATIONS, self.filters, strict=True)
        ]
        joined = graph.op("Concat", *outputs, axis=1)
        parts = np.array([np.pad(_parts(count), ((most - count, 0), (0, 0))) for count in windows])
        parts_now = graph.op("Slice", graph.op("Gather", parts, stage), start, [most], [0])
        views = (
            graph.op("GlobalMaxPool", joined),
            graph.op("GlobalAveragePool", graph.op("Relu", joined)),
            graph.op("MatMul", values, parts_now),
        )
        return graph.op("Concat", *(graph.op("Flatten", view) for view in views), axis=1)


def _filters(envelopes: int, each: int, random: np.random.Generator) -> Features:
    """Each reads only a few envelopes."""
    filters = np.zeros((len(DILATIONS) * each, envelopes, TAPS), np.float32)
    for own in filters:
        inputs = random.permutation(envelopes)[: random.integers(MOST_INPUTS) + 1]
        taps = random.standard_normal((len(inputs), TAPS))
        if random.random() < ZERO_MEAN_SHARE:
            taps -= taps.mean(axis=1, keepdims=True)
        own[inputs] = taps / np.linalg.norm(taps)
    return shortened(filters).reshape(len(DILATIONS), each, envelopes, TAPS)


def _parts(windows: int) -> Features:
    """Shaped (windows, PARTS): the weights of each part's mean."""
    member = np.eye(PARTS, dtype=np.float32)[np.arange(windows) * PARTS // windows]
    return member / member.sum(axis=0)
