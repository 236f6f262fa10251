"""The frames that the classifier learns from, and those that the detector does.

The classifier is asked near the end of an utterance, so beside each trial's own window it learns
shifted ones as the same label. The detector is asked every 10 ms, so it learns from all the stream.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Labels, Mask, covered
from phonate_trainer.dataset.trials import REST, UNLISTED, Spans

MOST_LATER_WINDOWS = 50
PULSE = np.array([-0.6, -0.3, 0, 0.3, 0.6, 1])
"""When the detector is to fire, in shifts from the end of a word's epoch."""
UNSURE = (-1.6, 3)
"""Around that, it is taught nothing."""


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
    label: Labels
    """UNLISTED marks a window that is neither clearly a word nor clearly none."""


def find_windows(task: Task) -> Windows:
    """Which frames are taken does not depend on the labels, so shuffled ones reuse features."""
    timeline, trials, length = task.timeline, task.trials, task.settings.epoch_frames
    offsets, rows = _offsets(task), []
    for trial, recording in enumerate(timeline.recording_at(trials.last)):
        span, last, end = timeline.span(recording), int(trials.last[trial]), int(trials.end[trial])
        step = max(length // 2, (end - last) // MOST_LATER_WINDOWS, 1)
        later = dict.fromkeys(range(step, end - last + 1, step), Role.LATER)
        rows += [
            (last + offset, trial, role)
            for offset, role in (later | offsets).items()
            if span.start <= last + offset < span.stop
        ]
    frames, owners, roles = np.array(rows, np.int64).reshape(-1, 3).T
    return Windows(frames, owners, roles, _labels(task, frames, trials.label[owners], roles))


def _offsets(task: Task) -> dict[int, Role]:
    """Frames from the end of a trial's epoch, the scored ones in time order."""
    settings, window = task.settings, task.window_frames
    if settings.per_frame:
        return {0: Role.SCORED}
    length = settings.epoch_frames
    if settings.vote:
        scored = range(0, -max(length - window, 0) - 1, -task.every)[::-1]
        shifted, between = [], [-length - window, -length, window, 2 * window]
    else:
        scored, near = range(1), settings.transition
        shifted = [round(settings.shift_frames * share) for share in (-1, -0.5, 0.5, 1)]
        between = [round(length * epochs) for epochs in (-1, -near, near, 1)]
    return (
        dict.fromkeys(between if settings.transition else (), Role.TRANSITION)
        | dict.fromkeys(shifted, Role.SHIFTED)
        | dict.fromkeys(scored, Role.SCORED)
    )


def _labels(task: Task, frames: Frames, labels: Labels, roles: NDArray[np.int64]) -> Labels:
    timeline, trials, settings = task.timeline, task.trials, task.settings
    labels[(roles == Role.LATER) & task.vocabulary.is_word(labels)] = UNLISTED

    last = frames[between := roles == Role.TRANSITION]
    length = task.window_frames if settings.vote else settings.epoch_frames
    most = 0 if settings.vote else length - round(length * settings.transition)

    def inside(spans: Spans) -> NDArray[np.int64]:
        return covered(_during(task, spans), timeline.earlier(last, length - 1), last)

    silent = np.full(len(last), REST)
    for distractor in range(1, task.vocabulary.silent_count):
        silent[inside(trials[trials.label == distractor]) > most] = distractor
    spoken = inside(trials[task.is_word]) + inside(task.cues[task.cues.label == UNLISTED])
    labels[between] = np.where((spoken > most) | task.unknown()[last], UNLISTED, silent)
    return labels


def _during(task: Task, spans: Spans) -> Mask:
    first = task.timeline.earlier(spans.first, (spans.first - spans.onset).clip(0))
    return task.timeline.mask(first, spans.end)


def stream_targets(task: Task, taught: Mask, finest: int) -> tuple[Frames, Mask]:
    """The frames at which a word has just been said, and a mask of those at which none has.

    That is all the rest of the stream: half a word, a word still held, and whatever else the person
    did. `taught` marks the trials to fire on. No time can be told more finely than the shortest
    window, of `finest` frames.
    """
    timeline, words = task.timeline, task.trials[taught]
    shift = max(task.settings.shift_frames, 10)
    pulses = timeline.near(words.last, np.rint(shift * PULSE).astype(int))
    unsure = [min(UNSURE[0] * shift, -finest / 2), max(UNSURE[1] * shift, finest / 2)]
    known = ~timeline.mask(*timeline.near(words.last, np.rint(unsure).astype(int)).T)

    unknown = task.vocabulary.is_word(task.cues.label) & ~np.isin(task.cues.block, words.block)
    ignored = _during(task, task.cues[unknown | (task.cues.label == UNLISTED)])
    ignored |= timeline.lost() | task.unknown()
    frames = np.arange(timeline.frames)
    recent = timeline.earlier(frames, task.window_frames // 2)
    return pulses.ravel(), known & (covered(ignored, recent, frames) == 0)
