"""Known answers that travel with a model, replayed on the machine that is about to trust it."""

from dataclasses import dataclass

import numpy as np

from phonate.errors import ModelError
from phonate.model.manifest import Model
from phonate.signals import Layout, frame_end
from phonate.stages.baseline import Vector
from phonate.stages.kernel import Features, Kernel
from phonate.stages.network import Network

PATTERN_LENGTH = 509  # a prime, so that channels see it at different phases
FRAMES = 30
PROBES = 4
SCORE_TOLERANCE = 2e-3


@dataclass(frozen=True)
class SelfTest:
    pattern: tuple[int, ...]
    """Synthetic counts, repeated row by row to fill 30 frames."""
    features: Vector
    """What the kernel makes of them, to the bit."""
    probes: tuple[Vector, ...]
    """Synthetic features near the baseline, where scores are not pinned at 0 or 1."""
    scores: tuple[Vector, ...]
    """What the graph makes of `features`, and then of each probe."""
    spotter: tuple[Vector, ...] = ()
    """What each of a spotter's graphs makes of the probes, one after the other."""

    @classmethod
    def of(cls, model: Model) -> "SelfTest":
        random, baseline = np.random.default_rng(0), model.manifest.baseline
        pattern = tuple(random.integers(-500, 500, PATTERN_LENGTH).tolist())
        features = _features(model, pattern, None)
        noise = random.standard_normal((PROBES, len(features)))
        probes = (baseline.mean + noise * baseline.spread).round(3)
        network, *others = model.networks(features.copy())
        scores = network.replay(np.vstack([features, probes]))
        spotter = tuple(tuple(_answers(each, probes).round(4).tolist()) for each in others)
        return cls(pattern, tuple(features.tolist()), _rows(probes), _rows(scores), spotter)

    def check(self, model: Model, networks: list[Network], path: str) -> None:
        features = _features(model, self.pattern, path)
        if features.tolist() != list(self.features):
            raise ModelError(
                f"The model fails its self-test: the {path} kernel gives other features than it "
                "did in training. Copy the file again; if that fails, try PHONATE_KERNEL=scalar."
            )
        found = [networks[0].replay(np.vstack([features, *self.probes]))]
        found += [_answers(each, np.array(self.probes)) for each in networks[1:]]
        expected = self.scores, *self.spotter
        if len(found) != len(expected) or not all(map(_agree, found, expected)):
            raise ModelError(
                "The model fails its self-test: onnxruntime gives other scores than it did in "
                "training. Copy the file again; if that fails, try another onnxruntime version."
            )


def samples_in_test(layout: Layout) -> int:
    return frame_end(FRAMES - 1, layout.rate_hz)


def middles(layout: Layout) -> list[int]:
    return [sum(channel.rails) // 2 for channel in layout.channels]


def _features(model: Model, pattern: tuple[int, ...], path: str | None) -> Features:
    layout = model.layout
    kernel = Kernel(model.manifest.plan, layout, path=path)
    counts = np.resize(np.array(pattern, np.int32), (samples_in_test(layout), kernel.columns))
    return kernel.run(counts + np.array(middles(layout), np.int32))[0][-1]


def _answers(network: Network, probes: np.ndarray) -> np.ndarray:
    if network.stage is not None:
        network.stage.fill(0)
    return network.replay(probes).ravel().astype(float)


def _agree(found: np.ndarray, expected: tuple) -> bool:
    alike = found.shape == np.shape(expected)
    return alike and np.allclose(found, expected, rtol=0, atol=SCORE_TOLERANCE)


def _rows(values: np.ndarray) -> tuple[Vector, ...]:
    return tuple(map(tuple, values.tolist()))
