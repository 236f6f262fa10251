"""Stretches of a recording in which a channel that is otherwise sound has failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phonate.recordings.channel_quality import DITHER_COUNTS, FLAT_RATIO, Survey, are_envelopes
from phonate.recordings.envelope_sensors import Cause, Seconds, find_faults

RAILED_SHARE = 0.3
"""Of a second. The peaks of a strong contraction clip less."""
STILL_S = 2
MOST_STILL_SEGMENTS = 3
"""A channel that falls still more often, as an envelope does between words, is made so."""
LOUD = ((8, 5.0), (20, 3.5))
"""Seconds, and the prominence that no muscle keeps up for so long."""
RISE_ALONE = 100.0
"""A channel that stays so far over its best has failed, whatever the others do."""
JOLT_RATIO = 30.0


@dataclass(frozen=True)
class BadSegment:
    channel: int
    cause: Cause
    start_s: int
    end_s: int

    def describe(self, names: Sequence[str]) -> str:
        return f"{names[self.channel]} is {self.cause} from {self.start_s} s to {self.end_s} s"


def find_bad_segments(
    surveys: Sequence[Survey], envelopes: bool | None = None
) -> list[list[BadSegment]]:
    """Each recording's, in order of time. A channel is judged by its own best in any of them."""
    envelopes = are_envelopes(surveys) if envelopes is None else envelopes
    causes = _envelope_faults(surveys) if envelopes else _raw_faults(surveys)
    edges = np.cumsum([0, *(survey.seconds for survey in surveys)])
    return [
        _segments({why: where[first:stop] for why, where in causes.items()})
        for first, stop in pairwise(edges)
    ]


def _envelope_faults(surveys: Sequence[Survey]) -> dict[Cause, Seconds]:
    """A fault that is there on both sides of a gap lasts through it."""
    heard = np.concatenate([survey.heard for survey in surveys])
    if not heard.any():
        return {"flat": np.zeros((len(heard), len(surveys[0].layout.channels)), bool)}
    faults = find_faults([each.course[each.heard] for each in surveys], surveys[0].layout)
    so_far = np.cumsum(heard)
    before, after = (so_far - 1).clip(0), (so_far - heard).clip(0, so_far[-1] - 1)
    return {why: where[before] & where[after] for why, where in faults.items()}


def _raw_faults(surveys: Sequence[Survey]) -> dict[Cause, Seconds]:
    std, floor, wander, clipped, whole = (
        np.concatenate([getattr(survey, name) for survey in surveys])
        for name in ("std", "floor", "wander", "clipped", "whole")
    )
    count = np.min([abs(survey.layout.scales) for survey in surveys], axis=0)
    # Trials that were cut apart have padding between them, which is no signal.
    cut = np.concatenate([np.full(survey.seconds, survey.cut) for survey in surveys])
    recorded = whole & ~(cut & (floor <= count).all(axis=1))
    railed = clipped > RAILED_SHARE
    faint = floor * FLAT_RATIO < _lowest(floor, LOUD[-1][0]).max(axis=0)
    faint &= floor * FLAT_RATIO / 10 < np.median(floor, axis=1, keepdims=True)
    still = _lasting(((std <= DITHER_COUNTS * count) | faint) & recorded[:, None], STILL_S)
    still[:, _starts(still).sum(axis=0) > MOST_STILL_SEGMENTS] = False
    # The seconds on either side of a failure hold some of it.
    live = ~_spread(still | railed, len(std) + 2)[1:-1] & recorded[:, None]
    jolted = live & (wander > JOLT_RATIO * (_top(std, recorded) + count))
    return {
        "railed": railed & recorded[:, None],
        "stuck": still & (std == 0),
        "flat": still,
        "noisy": _loud(floor + 0.05 * count, live, recorded),
        "loose": _loud(wander + 0.3 * count, live, recorded) | jolted,
    }


def _starts(mask: Seconds) -> Seconds:
    return mask & ~np.pad(mask, ((1, 0), (0, 0)))[:-1]


def _lowest(values: NDArray, seconds: int) -> NDArray:
    return sliding_window_view(values, min(seconds, len(values)), axis=0).min(axis=2)


def _spread(firsts: Seconds, length: int) -> Seconds:
    """The windows that begin at `firsts`, in a mask of that length."""
    more = length - len(firsts)
    return ~_lowest(~np.pad(firsts, ((more, more), (0, 0))), more + 1)


def _lasting(mask: Seconds, seconds: int) -> Seconds:
    return _spread(_lowest(mask, seconds), len(mask))


def _top(levels: NDArray, recorded: NDArray[np.bool_]) -> NDArray:
    """Each channel's level in its loudest seconds. Gaps may be most of a recording."""
    return np.percentile(levels[recorded] if recorded.any() else levels, 95, axis=0)


def _loud(levels: NDArray[np.floating], live: Seconds, recorded: NDArray[np.bool_]) -> Seconds:
    """A muscle relaxes, and reaches its neighbours' electrodes too; a bad contact does neither."""
    loud, top = np.zeros(levels.shape, bool), _top(levels, recorded)
    for seconds, limit in LOUD:
        floors = _lowest(np.where(live, levels, 0), seconds)
        best = [np.percentile(own[own > 0], 5) if own.any() else 1 for own in floors.T]
        rise, channels = floors / best, levels.shape[1]
        # Among many channels, several may fail together.
        rival = np.sort(rise, axis=1)[:, [max(-2 - channels // 16, -channels)]].clip(1)
        loud |= _spread((rise / rival * floors / top > limit) | (rise > RISE_ALONE), len(levels))
    lull_s = LOUD[-1][0]  # so short a lull is no recovery
    return ~_lasting(~np.pad(loud, ((lull_s, lull_s), (0, 0))), lull_s)[lull_s:-lull_s]


def _segments(causes: dict[Cause, Seconds]) -> list[BadSegment]:
    """Each unbroken stretch takes the first cause that fills much of it."""
    failed, segments = np.any(list(causes.values()), axis=0), []
    for channel in np.flatnonzero(failed.any(axis=0)).tolist():
        edges = np.flatnonzero(np.diff(failed[:, channel], prepend=False, append=False))
        for start, end in edges.reshape(-1, 2).tolist():
            filled = {why: where[start:end, channel].sum() for why, where in causes.items()}
            cause = next(why for why in causes if filled[why] >= 0.6 * max(filled.values()))
            segments.append(BadSegment(channel, cause, start, end))
    return sorted(segments, key=lambda segment: segment.start_s)
