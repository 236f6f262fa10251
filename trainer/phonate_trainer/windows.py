"""The frames whose features training sees.

Live, the model is asked every 10 ms, and few of those windows line up with a cue. So beside each
trial's own window it learns shifted ones as the same label, and the ones in transition, which hold
little of any word, as rest. Which frames are taken does not depend on the labels, so that shuffled
labels can reuse their features.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from phonate_trainer.recipe import TrialSettings
from phonate_trainer.timeline import Frames, Timeline, covered
from phonate_trainer.trials import REST, UNLISTED, Labels, Spans, Vocabulary

TRANSITION_EPOCHS = (-1.0, -0.7, 0.7, 1.0)
MOST_WORD_IN_REST = 1 / 3
MOST_LATER_WINDOWS = 50


class Role(IntEnum):
    SCORED = 0
    """Lines up with the trial. These alone are used to test."""
    SHIFTED = 1
    TRANSITION = 2
    LATER = 3
    """Further into an annotation that outlasts its epoch. Learnt only from a silent one."""


@dataclass(frozen=True)
class Windows:
    frame: Frames
    trial: NDArray[np.int64]
    role: NDArray[np.int64]


def find_windows(
    timeline: Timeline, trials: Spans, settings: TrialSettings, window_frames: int, every: int
) -> Windows:
    length = settings.epoch_frames
    scored = range(0, -max(length - window_frames, 0) - 1, -every) if settings.vote else range(1)
    offsets = dict.fromkeys(reversed(scored), Role.SCORED)
    if not settings.per_frame:
        shifts = [round(length * settings.shift * share) for share in (-1, -0.5, 0.5, 1)]
        offsets |= {n: Role.SHIFTED for n in shifts if n and not settings.vote}
        transitions = [round(length * epochs) for epochs in TRANSITION_EPOCHS]
        offsets |= {
            n: Role.TRANSITION for n in transitions if settings.transitions and n not in offsets
        }

    rows = []
    for trial, recording in enumerate(timeline.recording_at(trials.last)):
        span, last, end = timeline.span(recording), int(trials.last[trial]), int(trials.end[trial])
        step = max(length // 2, (end - last) // MOST_LATER_WINDOWS, 1)
        later = dict.fromkeys(range(step, end - last + 1, step), Role.LATER)
        rows += [
            (last + offset, trial, role)
            for offset, role in (later | offsets).items()
            if span.start <= last + offset < span.stop
        ]
    return Windows(*np.array(rows, np.int64).reshape(-1, 3).T)


def label_windows(
    timeline: Timeline, windows: Windows, trials: Spans, unlisted: Spans, vocabulary: Vocabulary
) -> Labels:
    """UNLISTED marks a window that is neither clearly a word nor clearly none."""
    labels = trials.label[windows.trial]
    labels[(windows.role == Role.LATER) & vocabulary.is_word(labels)] = UNLISTED

    between = windows.role == Role.TRANSITION
    last = windows.frame[between]
    length = int((trials.last - trials.first).max()) + 1
    first = timeline.earlier(last, length - 1)

    def share(spans: Spans) -> NDArray[np.float64]:
        return covered(timeline.mask(spans.first, spans.end), first, last) / length

    silent = np.full(len(last), REST)
    for distractor in range(1, vocabulary.silent_count):
        silent[share(trials[trials.label == distractor]) > MOST_WORD_IN_REST] = distractor
    spoken = share(trials[vocabulary.is_word(trials.label)]) + share(unlisted)
    labels[between] = np.where(spoken > MOST_WORD_IN_REST, UNLISTED, silent)
    return labels
