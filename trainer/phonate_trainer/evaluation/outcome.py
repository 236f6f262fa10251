"""Sets events beside the cues, and counts what a person would meet."""

from dataclasses import dataclass

import numpy as np

from phonate.signals import FRAMES_PER_SECOND
from phonate.stages.decision import frames_of
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Labels, Mask

FRAMES_A_MINUTE = 60 * FRAMES_PER_SECOND


@dataclass(frozen=True)
class SilentLabel:
    cues: int
    fired: float
    """The share of this label's cues that raised an event."""
    false_per_minute: float | None


@dataclass(frozen=True)
class Outcome:
    """A word's window runs from the start of its epoch to the end, plus the tolerance."""

    words: int
    errors: float | None
    """Missed words, wrong words and extra events, for each word given. It can pass 1."""
    missed_words: int
    extra_events: int
    """Repeats and false activations."""
    hit_rate: float | None
    """The share of words whose window's first event names them."""
    wrong_rate: float | None
    wrong_words: int
    repeats: int
    """Further events in a word's window."""
    false_activations: int
    """Events outside every word's window."""
    rest_minutes: float
    """Valid time outside every word's window."""
    false_per_minute: float | None
    delay_ms: float | None
    """From the annotation's onset to a hit, the median."""
    tolerance_s: float
    by_rest_label: dict[str, SilentLabel]


def score_events(
    task: Task, frames: Frames, labels: Labels, held: Mask, live: Mask, tolerance_s: float
) -> Outcome:
    timeline, vocabulary = task.timeline, task.vocabulary
    cues, recorded = task.cues, ~timeline.padded()
    stops = timeline.starts[timeline.recording_at(cues.last) + 1]
    closes = np.minimum(cues.end + frames_of(1000 * tolerance_s), stops - 1)
    is_word = vocabulary.is_word(cues.label)
    spoken = timeline.mask(cues.first[is_word], closes[is_word])

    # Where windows overlap, an event answers the earliest unanswered word, preferring its own.
    answers: dict[int, tuple[int, int]] = {}
    for frame, label in zip(frames.tolist(), labels.tolist(), strict=True):
        around = np.flatnonzero(is_word & (cues.first <= frame) & (frame <= closes)).tolist()
        if unanswered := [cue for cue in around if cue not in answers]:
            own = [cue for cue in unanswered if cues.label[cue] == label]
            answers[(own or unanswered)[0]] = frame, label
    repeats = int(spoken[frames].sum()) - len(answers)
    answers = {cue: answer for cue, answer in answers.items() if held[cues.last[cue]]}
    delays = [
        f + 1 - cues.onset[cue] for cue, (f, label) in answers.items() if label == cues.label[cue]
    ]
    words, false = int((is_word & held[cues.last]).sum()), frames[(~spoken & recorded)[frames]]
    live = live & recorded

    by_label = {}
    for label, name in enumerate(vocabulary.silent):
        if (own_cues := (cues.label == label) & held[cues.last]).any():
            first, last = cues.first[own_cues], closes[own_cues]
            during = timeline.mask(first, last) & ~spoken & live
            fired = np.searchsorted(false, last, "right") > np.searchsorted(false, first)
            rate = _ratio(during[false].sum(), during.sum() / FRAMES_A_MINUTE)
            by_label[name] = SilentLabel(len(first), float(fired.mean()), rate)
    rest_minutes = float((live & ~spoken).sum() / FRAMES_A_MINUTE)
    return Outcome(
        words=words,
        errors=_ratio(words - len(delays) + repeats + len(false), words),
        missed_words=words - len(answers),
        extra_events=repeats + len(false),
        hit_rate=_ratio(len(delays), words),
        wrong_rate=_ratio(len(answers) - len(delays), words),
        wrong_words=len(answers) - len(delays),
        repeats=repeats,
        false_activations=len(false),
        rest_minutes=rest_minutes,
        false_per_minute=_ratio(len(false), rest_minutes),
        delay_ms=float(np.median(delays)) * 1000 / FRAMES_PER_SECOND if delays else None,
        tolerance_s=tolerance_s,
        by_rest_label=by_label,
    )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
