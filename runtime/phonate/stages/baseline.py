"""Features at rest: what the model saw, and how to map today's onto that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.kernel import Features

Vector = tuple[float, ...]

SMALLEST_STD = 1e-6
FOLLOW_DEVIATIONS = 2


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
    """The memory behind a `phn_normaliser`, which csrc/include/phn_decoder.h defines."""

    def __init__(self, handle: Any, baseline: Baseline, calibration: Calibration | None) -> None:
        self._handle = handle
        count = len(baseline.mean)
        given = calibration or Calibration((1.0,) * count, (0.0,) * count)
        reach = [FOLLOW_DEVIATIONS * std for std in baseline.std]
        self._vectors = [
            ffi.new("float[]", list(values))
            for values in (given.gain, given.shift, baseline.mean, reach)
        ]
        handle.gain, handle.shift, handle.mean, handle.reach = self._vectors
        handle.activity, handle.steps = ffi.NULL, 0
        self._baseline = baseline
        if not calibration:
            handle.gain = ffi.NULL

    def follow(self, time_constant_s: float, rest: int, by_activity: bool) -> None:
        """Let the shift follow the baseline, during frames that the label `rest` wins.

        With `by_activity`, rest is told by the features that words move most instead.
        """
        handle = self._handle
        handle.gain, handle.rest = self._vectors[0], rest
        handle.share = lib.PHN_FOLLOW_EVERY_FRAMES / (FRAMES_PER_SECOND * time_constant_s)
        if by_activity:
            std = np.array(self._baseline.std)
            moved = np.maximum((self._baseline.spread / std) ** 2 - 1, SMALLEST_STD)
            handle.activity = self._activity = ffi.new("float[]", list(moved / moved.sum() / std))

    def calibration(self) -> Calibration:
        """As it stands, after following."""
        return Calibration(tuple(self._vectors[0]), tuple(self._vectors[1]))


def vector(values: np.ndarray) -> Vector:
    return tuple(values.astype(np.float32).tolist())


def positive(values: np.ndarray) -> Vector:
    return vector(np.maximum(values, SMALLEST_STD))
