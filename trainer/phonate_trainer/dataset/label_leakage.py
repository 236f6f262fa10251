"""Channels that tell the label in a way that no electrode could."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phonate.recordings.recording import Annotation, Recording

MOST_TRIALS = 600
LEAST_TRIALS = 8
SHORTEST_S, LONGEST_S = 0.3, 2.0
PULSE_S = 0.02
MAD_OF_NORMAL = 0.6745
TOLD_SHARE = 0.97
PULSE_SWINGS = 4
LEAST_SWAY = 0.005


def leakage_warnings(recordings: Sequence[Recording], envelopes: bool = False) -> list[str]:
    """A warning for each channel whose level alone, or whose pulses, name the trials' labels.

    Muscles and brains differ between words in how much they swing. A copy of the label, or a
    trigger that leaks into a channel, differs in where it stands. So do `envelopes`, but no
    muscle holds its level as still as a code does.
    """
    trials = [(r, cue) for r in recordings for cue in r.annotations if cue.is_cue]
    # At random, since a stride could fall in step with the order of the cues.
    chosen = np.sort(np.random.default_rng(0).permutation(len(trials))[:MOST_TRIALS])
    measured = [(trials[i][1].label, m) for i in chosen if (m := _measure(*trials[i])) is not None]
    if len(measured) < LEAST_TRIALS:
        return []
    labels = np.unique([label for label, _ in measured], return_inverse=True)[1]
    level, swing, pulse = np.stack([each for _, each in measured], axis=1)
    warnings = []
    for i, name in enumerate(recordings[0].layout.names):
        raised = level[:, i] >= level[:, i].mean()
        if envelopes and np.median(swing[raised, i]) > LEAST_SWAY * np.ptp(level[:, i]):
            continue
        if _tells(level[:, i], labels, float(np.median(swing[:, i]))):
            how = "its level alone tells trials of one label from the rest"
        elif _tells(pulse[:, i], labels, PULSE_SWINGS * float(swing[:, i].max())):
            how = "it has a pulse at each cue, whose size tells the label"
        else:
            continue
        warnings.append(
            f"Channel {name} gives the label away: {how}. If it is a class code, a trigger or an "
            "offset that differs between files, scores that rest on it will not hold live. Leave "
            f"it out with --set 'signal.exclude=[\"{name}\"]'."
        )
    return warnings


def _measure(recording: Recording, cue: Annotation) -> NDArray[np.float64] | None:
    """For each channel: its level, its swing, and the pulse at the cue."""
    rate_hz = float(recording.layout.rate_hz)
    start, early = round(cue.onset_s * rate_hz), round(PULSE_S * rate_hz) + 1
    length = round(min(max(cue.duration_s, SHORTEST_S), LONGEST_S) * rate_hz)
    counts = recording.counts[max(start, 0) : max(start + length, 0)]
    if len(counts) < 2 * early:
        return None
    values = counts * recording.layout.scales
    level = np.median(values, axis=0)
    pulse = values[:early].max(axis=0) + values[:early].min(axis=0) - 2 * level
    return np.array([level, np.median(np.abs(values - level), axis=0) / MAD_OF_NORMAL, pulse])


def _tells(values: NDArray[np.float64], labels: NDArray[np.intp], swing: float) -> bool:
    """Whether some label's trials stand in a tight group, far from nearly all the others."""
    for label in np.flatnonzero(np.bincount(labels) >= LEAST_TRIALS // 2):
        own = values[labels == label]
        if len(values) - len(own) < LEAST_TRIALS // 2:
            continue
        distance = np.abs(values - np.median(own))
        spread = np.quantile(distance[labels == label], 0.9)
        # One count of rounding must not pass for a difference.
        reach = max(4 * spread, swing / 2, 1e-4 * np.abs(values).max())
        if np.mean(distance[labels != label] > reach) >= TOLD_SHARE:
            return True
    return False
