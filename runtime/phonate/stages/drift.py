"""Notices an input that is far from what the model was trained on."""

import numpy as np

from phonate.stages.baseline import Baseline
from phonate.stages.kernel import Features
from phonate.stages.plan import Plan

GLANCES = 15
FAR_DEVIATIONS, FAR_TIMES, SPREAD_RATIO = 1.5, 3, 4


class DriftWatch:
    """Gathers glances at the features, and judges each full set of them."""

    def __init__(self, plan: Plan, baseline: Baseline) -> None:
        self._mean, self._std = np.array(baseline.mean), np.array(baseline.std)
        self._spread, self._levels = np.array(baseline.spread), plan.reads_levels
        self._octave = np.array(plan.octaves())
        self._glances: list[Features] = []
        self._warned = False

    def glance(self, features: Features) -> bool:
        """Whether this one fills the set."""
        self._glances = [*self._glances[: len(self._glances) % GLANCES], features.copy()]
        return len(self._glances) == GLANCES

    def scale_warning(self) -> str | None:
        """For counts whose worth nobody has stated. It goes by the quieter glances."""
        logs = self._octave > 0
        octaves = (self._glances - self._mean)[:, logs] / self._octave[logs]
        times = 2 ** np.sort(_median(octaves.T))[GLANCES // 5]
        if 1 / FAR_TIMES < times < FAR_TIMES:
            return None
        how = f"{times:.0f} times stronger" if times > 1 else f"{1 / times:.0f} times weaker"
        return (
            f"The signal at rest is about {how} than in training, so words will be lost. If a "
            "count is not worth what `decoder.scales` says, give the board's own: "
            "push(counts, scales=...)."
        )

    def warning(self) -> str | None:
        """When the input moves far away; and no other until it has come back."""
        change, warned = self._change(np.array(self._glances)), self._warned
        self._warned = bool(change)
        if warned or not change:
            return None
        return (
            f"The input {change} what the model was trained on, so its words are in doubt. "
            "Check the electrodes, then run `phonate calibrate`."
        )

    def _change(self, recent: Features) -> str | None:
        # Envelope sensors are held high for most of the time, and are quite still in between.
        usual = recent.min(axis=0) if self._levels else _median(recent)
        distance = np.sqrt(np.mean(((usual - self._mean) / self._spread) ** 2))
        std = recent.std(axis=0)
        if distance > FAR_DEVIATIONS:
            return f"lies {distance:.1f} standard deviations from"
        if _median(std / self._spread) > SPREAD_RATIO:
            return "varies far more than"
        if _median(std / self._std) < SPREAD_RATIO**-2 and not self._levels:
            return "varies far less than"
        return None


def _median(values: np.ndarray) -> np.ndarray:
    """Along the first axis. NumPy's own imports `numpy.ma` on first use, which stalls a frame."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
