"""Recordings that `run --record` made in use, where only what the wearer confirmed has a label.

The rest of one holds words that nobody confirmed, so it is no example of rest.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from phonate.recordings.recording import (
    EVENT_PREFIX,
    MEANT_PREFIX,
    NO_WORD,
    Annotation,
    Gap,
    Recording,
    Samples,
    merge_gaps,
)
from phonate.scoring import Window
from phonate.signals import Counts
from phonate_trainer.dataset.trials import label_counts, resolve
from phonate_trainer.recipes.recipe import TrialSettings

MOST_OF_A_LABEL = 60
"""The newest are kept, so that neither training's time nor a favourite word grows with use."""
KEPT_S = 4
"""On either side of a labelled onset."""
JOIN_S = 0.25
"""Of each excerpt's start is marked as lost. That is more than any model bridges."""
BEFORE_EVENT_S, AFTER_EVENT_S = 1.0, 0.5
"""Where the word of an event that nobody confirmed may lie."""
BEFORE_ONSET_S, AFTER_ONSET_S = 0.25, 1.05
"""What a labelled word keeps, however near such an event is."""


def rest_label(recordings: Sequence[Recording], settings: TrialSettings) -> str:
    """As the recordings spell it."""
    return (resolve(settings.rest[:1], label_counts(recordings), strict=False) or settings.rest)[0]


def with_plain_labels(recording: Recording, rest: str) -> Recording:
    """`meant: WORD` becomes WORD, and no word becomes `rest`. The last lesson on each holds."""
    others, meant = [], {}
    for each in recording.annotations:
        if each.label.startswith(MEANT_PREFIX):
            word = each.label.removeprefix(MEANT_PREFIX)
            meant[each.onset_s] = Annotation(each.onset_s, 0, rest if word == NO_WORD else word)
        else:
            others.append(each)
    if not meant:
        return recording
    cued = [(Window.of(each), each.label) for each in others if each.is_cue]
    new = [
        each
        for each in meant.values()
        if not any(w.opens_s <= each.onset_s <= w.closes_s and each.label == n for w, n in cued)
    ]
    return replace(recording, annotations=_in_order(others + new), partly_labelled=True)


def for_training(recordings: Sequence[Recording], rest: str, notes: list[str]) -> list[Recording]:
    """Those from use are cut down to their labelled words. The last is taken to be the newest."""
    seen, kept = Counter[str](), list[Recording]()
    for recording in (with_plain_labels(each, rest) for each in reversed(recordings)):
        cues = [each for each in recording.annotations if each.is_cue]
        if not cues and _event_times(recording):
            notes.append(
                f"{recording.name} is a recorded run in which nothing was confirmed, so it teaches "
                "nothing. If it holds no word, label it as rest with --events."
            )
        elif not recording.partly_labelled:
            kept.append(recording)
            continue
        newest = []
        for cue in reversed(cues):
            seen[cue.label] += 1
            newest += [cue] * (seen[cue.label] <= MOST_OF_A_LABEL)
        kept.append(_excerpts(recording, newest[::-1]))
    if plenty := [label for label, count in seen.items() if count > MOST_OF_A_LABEL]:
        notes.append(
            f"Only the newest {MOST_OF_A_LABEL} labels from use are learnt of {', '.join(plenty)}. "
            "Give the recordings from the oldest to the newest."
        )
    return kept[::-1]


@dataclass(frozen=True)
class Excerpts:
    """Spans of counts that stay where they are, read as if they followed each other."""

    counts: Samples
    spans: list[range]
    starts: list[int]
    """Of each span here, and then the length."""

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, wanted: slice, /) -> Counts:
        start, stop, step = wanted.indices(len(self))
        parts = [self.counts[0:0]]
        for index in range(bisect_right(self.starts, start) - 1, bisect_left(self.starts, stop)):
            at = self.starts[index]
            span = self.spans[index][max(start - at, 0) : stop - at]
            parts.append(self.counts[span.start : span.stop])
        return np.concatenate(parts)[::step]


def _excerpts(recording: Recording, cues: list[Annotation]) -> Recording:
    rate_hz, length = float(recording.layout.rate_hz), len(recording.counts)
    around = [(cue.onset_s - KEPT_S, cue.duration_s + 2 * KEPT_S) for cue in cues] or [(0, KEPT_S)]
    merged = merge_gaps((Gap(int(s * rate_hz), int(n * rate_hz)) for s, n in around), length)
    spans = [range(each.start, each.start + each.samples) for each in merged]
    starts = [0, *accumulate(map(len, spans))]
    marks = [each for each in recording.annotations if each.marks_bad_signal]
    marks += _unconfirmed(recording, [cue.onset_s for cue in cues])
    gaps, moved = [Gap(at, round(JOIN_S * rate_hz)) for at in starts[1:-1]], list[Annotation]()
    for span, at in zip(spans, starts, strict=False):
        for gap in recording.gaps:
            first, stop = max(gap.start, span.start), min(gap.start + gap.samples, span.stop)
            gaps += [Gap(first - span.start + at, stop - first)] * (first < stop)
        from_s, until_s = span.start / rate_hz, span.stop / rate_hz
        for each in (*cues, *marks):
            if each.onset_s < until_s and from_s <= each.onset_s + each.duration_s:
                first_s = max(each.onset_s, from_s)
                length_s = min(each.onset_s + each.duration_s, until_s) - first_s
                moved.append(Annotation(first_s - from_s + at / rate_hz, length_s, each.label))
    return replace(
        recording,
        counts=Excerpts(recording.counts, spans, starts),
        annotations=_in_order(moved),
        gaps=merge_gaps(gaps, starts[-1]),
        tracks={},
        partly_labelled=True,
    )


def _unconfirmed(recording: Recording, onsets_s: list[float]) -> list[Annotation]:
    """Marks that keep those words out of the pauses around the labelled ones."""
    bounds_s, answered, marks = [-np.inf, *onsets_s, np.inf], set[float](), []
    for time_s in _event_times(recording):
        at = bisect_left(bounds_s, time_s)
        before_s, after_s = bounds_s[at - 1 : at + 1]
        if before_s not in answered and time_s <= Window.of(Annotation(before_s, 0, "")).closes_s:
            answered.add(before_s)
            continue
        first_s = max(time_s - BEFORE_EVENT_S, before_s + AFTER_ONSET_S)
        if (stop_s := min(time_s + AFTER_EVENT_S, after_s - BEFORE_ONSET_S)) > first_s:
            marks.append(Annotation(first_s, stop_s - first_s, "BAD_unconfirmed"))
    return marks


def _event_times(recording: Recording) -> list[float]:
    """A lesson's own mark has a further slash."""
    return [
        each.onset_s
        for each in recording.annotations
        if each.label.startswith(EVENT_PREFIX) and each.label.count("/") == 1
    ]


def _in_order(annotations: Iterable[Annotation]) -> tuple[Annotation, ...]:
    return tuple(sorted(annotations, key=lambda each: each.onset_s))
