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

from phonate_trainer.dataset.timeline import Frames, Timeline, covered
from phonate_trainer.dataset.trials import REST, UNLISTED, Labels, Spans, Vocabulary
from phonate_trainer.features.front_end import window_frames
from phonate_trainer.recipes.recipe import Recipe, TrialSettings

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


def _offsets(settings: TrialSettings, window: int, every: int) -> dict[int, Role]:
    """Frames from the end of a trial's epoch, the scored ones in time order."""
    if settings.per_frame:
        return {0: Role.SCORED}
    length = settings.epoch_frames
    if settings.vote:
        scored = range(0, -max(length - window, 0) - 1, -every)[::-1]
        shifted, between = [], [-length - window, -length, window, 2 * window]
    else:
        scored, near = range(1), settings.transition
        shifted = [round(length * settings.shift * share) for share in (-1, -0.5, 0.5, 1)]
        between = [round(length * epochs) for epochs in (-1, -near, near, 1)]
    return (
        dict.fromkeys(between if settings.transition else (), Role.TRANSITION)
        | dict.fromkeys(shifted, Role.SHIFTED)
        | dict.fromkeys(scored, Role.SCORED)
    )


def find_windows(timeline: Timeline, trials: Spans, recipe: Recipe, every: int) -> Windows:
    length = recipe.trials.epoch_frames
    offsets = _offsets(recipe.trials, window_frames(recipe), every)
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
    timeline: Timeline,
    windows: Windows,
    trials: Spans,
    unlisted: Spans,
    vocabulary: Vocabulary,
    recipe: Recipe,
) -> Labels:
    """UNLISTED marks a window that is neither clearly a word nor clearly none."""
    labels, settings = trials.label[windows.trial], recipe.trials
    labels[(windows.role == Role.LATER) & vocabulary.is_word(labels)] = UNLISTED

    between = windows.role == Role.TRANSITION
    last = windows.frame[between]
    length = window_frames(recipe) if settings.vote else settings.epoch_frames
    most = 0 if settings.vote else length - round(length * settings.transition)

    def inside(spans: Spans) -> NDArray[np.int64]:
        first = timeline.earlier(spans.first, (spans.first - spans.onset).clip(0))
        return covered(timeline.mask(first, spans.end), timeline.earlier(last, length - 1), last)

    silent = np.full(len(last), REST)
    for distractor in range(1, vocabulary.silent_count):
        silent[inside(trials[trials.label == distractor]) > most] = distractor
    spoken = inside(trials[vocabulary.is_word(trials.label)]) + inside(unlisted)
    labels[between] = np.where(spoken > most, UNLISTED, silent)
    return labels
