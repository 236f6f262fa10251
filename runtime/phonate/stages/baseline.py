"""Features at rest: what the model saw, how to map today's onto that, and when to warn."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from phonate.stages.kernel import Features

Vector = tuple[float, ...]

SMALLEST_STD = 1e-6


@dataclass(frozen=True)
class Baseline:
    mean: Vector
    std: Vector
    spread: Vector
    """The RMS distance from `mean` of all training examples, words included."""

    @classmethod
    def of(cls, features: Features, rest: Features) -> "Baseline":
        mean = rest.mean(axis=0, dtype=np.float64)
        spread = np.hypot(features.std(axis=0), features.mean(axis=0) - mean)
        return cls(vector(mean), positive(rest.std(axis=0)), positive(spread))


@dataclass(frozen=True)
class Calibration:
    """The graph is given features * gain + shift."""

    gain: Vector
    shift: Vector

    def apply(self, features: Features) -> Features:
        return features * np.array(self.gain, np.float32) + np.array(self.shift, np.float32)


class Normaliser:
    """Applies a calibration in place, and can let its shift follow the baseline."""

    def __init__(self, baseline: Baseline, calibration: Calibration | None) -> None:
        self._mean = np.array(baseline.mean, np.float32)
        self._most = 2 * np.array(baseline.std, np.float32)
        self._least = -self._most
        self._gain = np.ones_like(self._mean)
        self._shift, self._error = np.zeros_like(self._mean), np.zeros_like(self._mean)
        if calibration:
            self._gain[:], self._shift[:] = calibration.gain, calibration.shift

    def apply(self, features: Features) -> None:
        features *= self._gain
        features += self._shift

    def follow(self, features: Features, share: float) -> None:
        """Remove `share` of the distance between the baseline and normalised `features` of rest.

        The distance is clipped, so that an artefact or a missed word moves the baseline little.
        """
        np.subtract(self._mean, features, out=self._error)
        np.clip(self._error, self._least, self._most, out=self._error)
        self._error *= share
        self._shift += self._error


class DriftWatch:
    """Compares the last few glances at the features with the training data."""

    GLANCES = 15
    FAR = 1.5
    SPREAD_RATIO = 4

    def __init__(self, baseline: Baseline) -> None:
        self._mean, self._std = np.array(baseline.mean), np.array(baseline.std)
        self._spread = np.array(baseline.spread)
        self._glances: deque[Features] = deque()
        self._warned = False

    def glance(self, features: Features) -> str | None:
        """A warning when the input moves far away; no other until it has come back."""
        self._glances.append(features.copy())
        if len(self._glances) < self.GLANCES:
            return None
        recent = np.array(self._glances)
        self._glances.clear()
        distance = np.sqrt(np.mean(((np.median(recent, axis=0) - self._mean) / self._spread) ** 2))
        std = recent.std(axis=0)
        if distance > self.FAR:
            change = f"lies {distance:.1f} standard deviations from"
        elif np.median(std / self._spread) > self.SPREAD_RATIO:
            change = "varies far more than"
        elif np.median(std / self._std) < self.SPREAD_RATIO**-2:
            change = "varies far less than"
        else:
            self._warned = False
            return None
        warned, self._warned = self._warned, True
        if warned:
            return None
        return (
            f"The input {change} what the model was trained on, so its words are in doubt. "
            "Check the electrodes, then run `phonate calibrate`."
        )


def vector(values: np.ndarray) -> Vector:
    return tuple(values.astype(np.float32).tolist())


def positive(values: np.ndarray) -> Vector:
    return vector(np.maximum(values, SMALLEST_STD))
