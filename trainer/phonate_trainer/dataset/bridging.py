"""Fills a recording's short gaps as the runtime would, so that training sees what it will see."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from phonate.recordings.recording import Gap, Recording, Samples, merge_gaps
from phonate.signals import Counts
from phonate.stages.bridge import Bridge, Bridger

REPAID_WITHIN = 12
"""Times the longest gap. After so many samples, the bridge has forgotten any earlier gap."""
GAPS_APART_S, LONGEST_GAP_S = (0.2, 0.7), 0.03


@dataclass(frozen=True)
class Patched:
    """Counts that stay where they are, with a few stretches replaced as they are read."""

    counts: Samples
    starts: list[int]
    patches: list[Counts]

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, span: slice, /) -> Counts:
        start, stop, step = span.indices(len(self))
        counts = np.array(self.counts[start:stop])
        for index in range(
            max(bisect_left(self.starts, start) - 1, 0), bisect_left(self.starts, stop)
        ):
            at = self.starts[index] - start
            patch = self.patches[index][max(-at, 0) : len(counts) - at]
            counts[max(at, 0) : max(at, 0) + len(patch)] = patch
        return counts[::step]


def bridged(recording: Recording, bridge: Bridge | None) -> Recording:
    """Only the gaps that break the signal are left."""
    if not (bridge and recording.gaps):
        return recording
    bridger, position = Bridger(bridge, len(recording.layout.channels)), 0
    reach, starts, patches, left = bridger.depth + REPAID_WITHIN * bridge.longest, [], [], []
    for gap in recording.gaps:
        bridger.remember(recording.counts[max(position, gap.start - reach) : gap.start])
        position = gap.start + gap.samples
        if len(filled := bridger.fill(gap.samples)) == gap.samples:
            starts.append(gap.start)
            patches.append(filled)
        else:
            left.append(gap)
    return replace(recording, counts=Patched(recording.counts, starts, patches), gaps=tuple(left))


def over_lossy_link(recording: Recording, bridge: Bridge | None) -> Recording:
    """With a few short gaps a second, bridged, so that training learns what they leave behind."""
    if not bridge:
        return recording
    random, rate_hz = np.random.default_rng(0), float(recording.layout.rate_hz)
    count = int(recording.duration_s / GAPS_APART_S[0])
    starts = np.cumsum(random.uniform(*GAPS_APART_S, count) * rate_hz).astype(int)
    longest = np.clip(round(LONGEST_GAP_S * rate_hz), 1, bridge.longest)
    lengths = 1 + random.integers(longest, size=count)
    gaps = merge_gaps(map(Gap, starts.tolist(), lengths.tolist()), len(recording.counts))
    return replace(recording, counts=bridged(replace(recording, gaps=gaps), bridge).counts)
