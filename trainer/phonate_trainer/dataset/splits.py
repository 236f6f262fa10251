"""Divides the timeline between training and testing, with no signal on both sides."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phonate.errors import RecipeError
from phonate_trainer.dataset.alignment import LEADS
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Mask, Timeline, covered
from phonate_trainer.dataset.trials import REST
from phonate_trainer.recipes.recipe import Folds


@dataclass(frozen=True)
class Split:
    tested: Mask
    """By trial."""
    held: tuple[slice, ...]
    """The stretches of the timeline that belong to the test."""
    outer: tuple[slice, ...] = ()
    """Stretches held out by an enclosing split: neither trained on nor tested here."""

    def held_frames(self, timeline: Timeline) -> Mask:
        return _mask(timeline, self.held) & ~_mask(timeline, self.outer)

    def allowed(self, timeline: Timeline, reach_frames: int) -> Mask:
        """The frames that no held-out window reaches back to."""
        allowed = timeline.everything()
        for span in self.held + self.outer:
            first = timeline.earlier(np.array([span.start]), reach_frames - 1)[0]
            allowed[first : span.stop] = False
        return allowed

    def apart(self, timeline: Timeline, frames: Frames, reach_frames: int) -> Mask:
        """Whether the window that ends at each frame shares no signal with a held-out one."""
        barred = ~self.allowed(timeline, reach_frames)
        return covered(barred, timeline.earlier(frames, reach_frames - 1), frames) == 0


def _mask(timeline: Timeline, spans: tuple[slice, ...]) -> Mask:
    mask = np.zeros(timeline.frames, bool)
    for span in spans:
        mask[span] = True
    return mask


def whole(task: Task) -> Split:
    """Everything is for training."""
    return Split(np.zeros(len(task.trials), bool), ())


def of_recordings(task: Task, indices: Collection[int]) -> Split:
    tested = np.isin(task.timeline.recording_at(task.trials.last), list(indices))
    return Split(tested, tuple(map(task.timeline.span, indices)))


def make_splits(task: Task, folds: Folds) -> list[Split]:
    if isinstance(folds, int):
        return contiguous(task, folds, whole(task))
    if folds == "70/30":
        return [_last_share(task, 0.3)]
    if folds == "loo":
        return _leave_one_out(task)
    splits = [of_recordings(task, [index]) for index in range(len(task.timeline.recordings))]
    splits = [split for split in splits if split.tested.any()]
    if len(splits) < 2:
        raise RecipeError("--folds file needs two or more recordings with trials. Use --folds 5.")
    return splits


def by_recording(task: Task, within: Split) -> list[Split]:
    """One fold for each recording that `within` trains on; none unless every word is in two.

    Another recording is a harder test than another minute, and more like the day of use.
    """
    trials, outer = task.trials[~within.tested], within.held + within.outer
    files = task.timeline.recording_at(trials.last)
    words = np.unique(trials.label[task.vocabulary.is_word(trials.label)])
    if any(len(np.unique(files[trials.label == word])) < 2 for word in words):
        return []
    splits = (of_recordings(task, [index]) for index in range(len(task.timeline.recordings)))
    inner = (Split(split.tested & ~within.tested, split.held, outer) for split in splits)
    return [split for split in inner if split.held_frames(task.timeline).any()]


def by_stretch(task: Task, count: int, within: Split) -> list[Split]:
    """Folds that each hold a stretch of every recording, with a share of every word if they can.

    One recording of rest then adds to every fold, and is never missing from a fold's training.
    """
    timeline, trials, outer = task.timeline, task.trials, within.held + within.outer
    free = ~_mask(timeline, outer)
    folds: list[list[slice]] = [[] for _ in range(count)]
    for span in map(timeline.span, range(len(timeline.recordings))):
        own = np.flatnonzero(free[trials.last] & (span.start <= trials.last))
        own = own[trials.last[own] < span.stop]
        starts = np.diff(trials.label[own], prepend=REST) != 0
        starts = own[task.is_word[own] & (starts | (not task.settings.per_frame))]
        # Words that come in blocks would each be missing from the fold that tests them.
        changes = np.count_nonzero(np.diff(trials.label[starts])) + 1
        pieces = count * (changes if 1 < changes < len(starts) / count else 1)
        if len(starts) >= pieces:
            edges = [_boundary(task, run[0]) for run in np.array_split(starts, pieces)[1:]]
        else:
            edges = np.linspace(span.start, span.stop, count + 1).astype(int)[1:-1].tolist()
        for piece, ends in enumerate(pairwise([span.start, *edges, span.stop])):
            folds[piece % count].append(slice(*ends))
    splits = (Split(within.tested, tuple(held), outer) for held in folds)
    return [
        replace(split, tested=split.held_frames(timeline)[trials.last])
        for split in splits
        if split.held_frames(timeline).any()
    ]


def contiguous(task: Task, count: int, within: Split) -> list[Split]:
    """Runs of the trials that `within` trains on. The runs' stretches tile the timeline."""
    trials, timeline = task.trials, task.timeline
    outer = within.held + within.outer
    free = np.flatnonzero(covered(_mask(timeline, outer), trials.first, trials.last) == 0)
    if len(free) < count:
        raise RecipeError(f"{count} folds need {count} trials, and there are {len(free)}.")
    runs = np.array_split(free, count)
    edges = [0, *(_boundary(task, run[0]) for run in runs[1:]), timeline.frames]
    return [
        Split(np.isin(np.arange(len(trials)), run), (slice(start, stop),), outer)
        for run, start, stop in zip(runs, edges, edges[1:], strict=False)
    ]


def _last_share(task: Task, share: float) -> Split:
    first = round((1 - share) * len(task.trials))
    tested = np.arange(len(task.trials)) >= first
    return Split(tested, (slice(_boundary(task, first), task.timeline.frames),))


def _first_scored(task: Task) -> Frames:
    """For each trial, the earliest frame that a test of it looks at."""
    settings = task.settings
    spare = max(settings.epoch_frames - task.window_frames, 0) if settings.vote else 0
    return task.timeline.earlier(task.trials.last, spare + max(LEADS) * settings.align)


def _boundary(task: Task, trial: int) -> int:
    """Where the stretch that starts with this trial begins: midway from the trial before."""
    before, own = int(task.trials.last[trial - 1]), int(_first_scored(task)[trial])
    start = int(task.timeline.earlier(np.array([own]), task.timeline.frames)[0])
    return start if before < start else min((before + own) // 2 + 1, own)


def _leave_one_out(task: Task) -> list[Split]:
    """One block of trials at a time: a trial, or with per-frame labels a run of one label."""
    trials, first = task.trials, _first_scored(task)
    return [
        Split(tested, (slice(int(first[tested].min()), int(trials.last[tested].max()) + 1),))
        for tested in (trials.block == block for block in np.unique(trials.block))
    ]
