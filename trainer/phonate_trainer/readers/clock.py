"""Where a file's rows fall on the sample clock, judged by its counters and time stamps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, Gap, Recording, Samples, merge_gaps
from phonate.signals import Counts
from phonate_trainer.readers.options import exact_rate

Positions = NDArray[np.int64]
"""The sample at which each row belongs; rising, from zero."""

SHORTEST_PAUSE_S = 0.5
LONGEST_PAUSE_S = 86_400


@dataclass(frozen=True)
class Spaced:
    """Rows at their positions, each held until the next."""

    rows: Samples
    positions: Positions

    def __len__(self) -> int:
        return int(self.positions[-1]) + 1

    def __getitem__(self, span: slice, /) -> Counts:
        rows = np.searchsorted(self.positions, np.arange(*span.indices(len(self))), "right") - 1
        first, last = (rows.min(), rows.max()) if len(rows) else (0, 0)
        return self.rows[first : last + 1][rows - first]


def spaced(recording: Recording, positions: Positions) -> Recording:
    """Open the gaps in a recording whose rows, and labels, were counted as if there were none."""
    steps, rate_hz = np.diff(positions), float(recording.layout.rate_hz)
    if not (steps > 1).any():
        return recording
    if steps.max() > LONGEST_PAUSE_S * rate_hz:
        raise RecordingError(
            f"The time stamps of {recording.name} jump by more than a day after sample "
            f"{steps.argmax() + 1}. Correct them, or split the file there."
        )

    def moved(label: Annotation) -> Annotation:
        first = min(max(round(label.onset_s * rate_hz), 0), len(steps))
        last = min(first + max(round(label.duration_s * rate_hz) - 1, 0), len(steps))
        before, within = int(positions[first]) - first, int(positions[last]) - last
        return Annotation(
            label.onset_s + before / rate_hz,
            label.duration_s + (within - before) / rate_hz,
            label.label,
        )

    gaps = [Gap(int(positions[i]) + 1, int(steps[i]) - 1) for i in np.flatnonzero(steps > 1)]
    for gap in recording.gaps:
        first, last = positions[[gap.start, gap.start + gap.samples - 1]].tolist()
        gaps.append(Gap(first, last + 1 - first))
    counts = Spaced(recording.counts, positions)
    annotations = tuple(map(moved, recording.annotations))
    return replace(
        recording, counts=counts, annotations=annotations, gaps=merge_gaps(gaps, len(counts))
    )


def by_counter(counter: NDArray, wrap: int = 256) -> Positions:
    """A counter that does not mostly rise by one, or by two as a Daisy's does, is not believed."""
    steps = np.diff(np.nan_to_num(counter)).astype(np.int64) % wrap
    for stride in (1, 2):
        if np.count_nonzero(steps == stride) > 0.9 * len(steps):
            return np.r_[0, np.cumsum(np.maximum(steps // stride, 1))]
    return np.arange(len(counter))


def with_pauses(positions: Positions, arrivals_s: NDArray, rate_hz: float) -> Positions:
    """Add the pauses that a host's time stamps show. A delay that is later made up is not one."""
    lag_s = arrivals_s - positions / rate_hz
    lasting_s = np.diff(np.fmin.accumulate(lag_s[::-1])[::-1], prepend=np.nan)
    pauses_s = np.where(lasting_s > max(SHORTEST_PAUSE_S, 2 / rate_hz), lasting_s, 0)
    return positions + np.cumsum(np.rint(pauses_s.clip(max=1e9) * rate_hz).astype(np.int64))


def even_clock(times_s: NDArray) -> tuple[Fraction, Positions] | None:
    """The rate and positions, if the times come from the sample clock, perhaps rounded."""
    steps_s = np.diff(times_s)
    if (
        not len(steps_s)
        or not np.isfinite(times_s).all()
        or not (usual_s := np.median(steps_s)) > 0
    ):
        return None
    for steps in (np.ones(len(steps_s)), np.rint(steps_s / usual_s).clip(1, 1e12)):
        positions = np.r_[0, np.cumsum(steps)].astype(np.int64)
        rate_hz = positions[-1] / max(times_s[-1] - times_s[0], 1e-12)
        for rate in (round(rate_hz), rate_hz):
            # Rounding moves a time by under half a sample; a missing row moves it by a whole one.
            if rate and np.ptp((times_s - times_s[0]) * rate - positions) < 0.75:
                return exact_rate(rate), positions
    return None


def label_runs(labels: Sequence[str], rate_hz: Fraction) -> tuple[Annotation, ...]:
    """One annotation for each run of rows with the same label."""
    annotations, start = [], 0
    for label, run in groupby(labels):
        rows = sum(1 for _ in run)
        if label:
            annotations.append(Annotation(float(start / rate_hz), float(rows / rate_hz), label))
        start += rows
    return tuple(annotations)
