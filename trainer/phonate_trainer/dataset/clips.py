"""Cuts a labelled recording into its words, and splices them into streams that nobody made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phonate.recordings.recording import Annotation, Recording
from phonate.signals import Counts

LEVEL_S = 0.1
"""A whole number of periods of either mains frequency."""
QUIET_S, QUIET_SHARE = 0.5, 0.1


@dataclass(frozen=True)
class Clip:
    counts: Counts
    cue: Annotation | None = None
    """Timed from the clip's start."""


def clips_of(
    recording: Recording, cues: Sequence[Annotation], before_s: float, after_s: float
) -> list[Clip]:
    """With so much signal around each cue, but at most half of the way to its neighbours."""
    rate_hz, clips = float(recording.layout.rate_hz), []
    halves_s = [(a.onset_s + a.duration_s + b.onset_s) / 2 for a, b in pairwise(cues)]
    for cue, (from_s, until_s) in zip(cues, pairwise([0, *halves_s, np.inf]), strict=False):
        start = round(max(cue.onset_s - before_s, min(from_s, cue.onset_s), 0) * rate_hz)
        stop = round(min(cue.onset_s + cue.duration_s + after_s, until_s) * rate_hz)
        moved = replace(cue, onset_s=cue.onset_s - start / rate_hz)
        if stop > start and _is_whole(recording, start, stop):
            clips.append(Clip(recording.counts[start:stop], moved))
    return clips


def pause_of(recording: Recording, seconds: float) -> Clip:
    """One of the recording's quietest moments, mirrored until it is long enough."""
    length = max(round(QUIET_S * recording.layout.rate_hz), 3)
    every = range(0, len(recording.counts) - length + 1, length)
    starts = [at for at in every if _is_whole(recording, at, at + length)] or [0]
    # Mirrored, a slow wave would come back again and again, and be taken for a movement.
    moments = (recording.counts[at : at + length] for at in starts)
    swings = [np.diff(each, axis=0).std(axis=0) * each.std(axis=0) for each in moments]
    start = starts[np.log1p(swings).sum(axis=1).argsort()[int(QUIET_SHARE * len(starts))]]
    wanted = round(seconds * recording.layout.rate_hz)
    return Clip(
        np.pad(recording.counts[start : start + length], ((0, wanted), (0, 0)), "reflect")[:wanted]
    )


def spliced(like: Recording, clips: Iterable[Clip]) -> Recording:
    """Each clip is tilted so that both its ends lie at one level, and no join makes a step."""
    rate_hz, parts, cues, length = float(like.layout.rate_hz), [], [], 0
    edge, level = max(round(LEVEL_S * rate_hz), 1), None
    for clip in clips:
        first, last = clip.counts[:edge].mean(axis=0), clip.counts[-edge:].mean(axis=0)
        level = first if level is None else level
        tilt = np.linspace(level - first, level - last, len(clip.counts))
        parts.append(np.rint(clip.counts + tilt).astype(np.int32))
        if clip.cue:
            cues.append(replace(clip.cue, onset_s=clip.cue.onset_s + length / rate_hz))
        length += len(clip.counts)
    return Recording(like.name, like.layout, np.vstack(parts), tuple(cues))


def _is_whole(recording: Recording, start: int, stop: int) -> bool:
    return not any(start - gap.samples < gap.start < stop for gap in recording.gaps)
