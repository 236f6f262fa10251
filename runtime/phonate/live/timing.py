"""How long frames take, kept in constant memory however long the run."""

from array import array
from collections.abc import Iterator
from math import ceil, exp, log

import numpy as np

from phonate.signals import FRAMES_PER_SECOND

DEADLINE_NS = 10**9 // FRAMES_PER_SECOND
BINS_PER_E = 100
"""Each bin is 1% wider than the last, which is the error of a percentile."""
BINS = 3200
QUANTILES = {"p50": 0.5, "p99": 0.99, "p999": 0.999}


class Histogram:
    def __init__(self) -> None:
        self._counts = array("q", [0]) * BINS
        self.max_ns = 0

    def __len__(self) -> int:
        return sum(self._counts)

    def add(self, ns: int) -> None:
        self._counts[min(int(log(ns) * BINS_PER_E), BINS - 1) if ns > 0 else 0] += 1
        if ns > self.max_ns:
            self.max_ns = ns

    def bins_us(self) -> Iterator[tuple[float, int]]:
        """The upper edge and the count of each bin that is not empty."""
        for index, count in enumerate(self._counts):
            if count:
                yield self._edge_us(index), count

    def _edge_us(self, index: int) -> float:
        return min(exp((index + 1) / BINS_PER_E), self.max_ns) / 1000

    def summary_us(self) -> dict[str, float]:
        """Percentiles, rounded up rather than interpolated; all 0 if nothing was timed."""
        totals = np.frombuffer(self._counts, np.int64).cumsum()
        summary = {
            name: self._edge_us(int(totals.searchsorted(ceil(quantile * totals[-1]))))
            for name, quantile in QUANTILES.items()
        }
        return {name: round(us, 1) for name, us in (summary | {"max": self.max_ns / 1000}).items()}


class Timing:
    """Frames that end inside a gap had no samples to wait for, and are not timed."""

    def __init__(self) -> None:
        self.compute = Histogram()
        self.lag = Histogram()
        self.stages = {name: Histogram() for name in ("link", "features", "inference", "output")}
        self.deadline_misses = 0

    def add(self, due_ns: int, read_ns: int, written_ns: int) -> None:
        lag_ns = written_ns - min(due_ns, read_ns)
        self.compute.add(written_ns - read_ns)
        self.lag.add(lag_ns)
        self.deadline_misses += lag_ns > DEADLINE_NS

    def add_stages(
        self, due_ns: int, read_ns: int, featured_ns: int, decided_ns: int, written_ns: int
    ) -> None:
        self.add(due_ns, read_ns, written_ns)
        link, features, inference, output = self.stages.values()
        link.add(read_ns - due_ns)
        features.add(featured_ns - read_ns)
        inference.add(decided_ns - featured_ns)
        output.add(written_ns - decided_ns)
