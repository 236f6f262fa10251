"""Divides the timeline between training and testing, with no signal on both sides."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from phonate.errors import RecipeError
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.timeline import Frames, Mask, covered
from phonate_trainer.features.front_end import window_frames
from phonate_trainer.recipes.recipe import Folds


@dataclass(frozen=True)
class Split:
    tested: Mask
    """By trial."""
    held: tuple[slice, ...]
    """The stretches of the timeline that belong to the test."""
    outer: tuple[slice, ...] = ()
    """Stretches held out by an enclosing split: neither trained on nor tested here."""

    def held_frames(self, study: Study) -> Mask:
        return _mask(study, self.held) & ~_mask(study, self.outer)

    def allowed(self, study: Study, reach_frames: int) -> Mask:
        """The frames that no held-out window reaches back to."""
        allowed = np.ones(study.timeline.frames, bool)
        for span in self.held + self.outer:
            first = study.timeline.earlier(np.array([span.start]), reach_frames - 1)[0]
            allowed[first : span.stop] = False
        return allowed


def _mask(study: Study, spans: tuple[slice, ...]) -> Mask:
    mask = np.zeros(study.timeline.frames, bool)
    for span in spans:
        mask[span] = True
    return mask


def whole(study: Study) -> Split:
    """Everything is for training."""
    return Split(np.zeros(len(study.trials), bool), ())


def of_recordings(study: Study, indices: Collection[int]) -> Split:
    tested = np.isin(study.timeline.recording_at(study.trials.last), list(indices))
    return Split(tested, tuple(map(study.timeline.span, indices)))


def make_splits(study: Study, folds: Folds) -> list[Split]:
    if isinstance(folds, int):
        return contiguous(study, folds, whole(study))
    if folds == "70/30":
        return [_last_share(study, 0.3)]
    if folds == "loo":
        return _leave_one_out(study)
    splits = [of_recordings(study, [index]) for index in range(len(study.timeline.recordings))]
    splits = [split for split in splits if split.tested.any()]
    if len(splits) < 2:
        raise RecipeError("--folds file needs two or more recordings with trials. Use --folds 5.")
    return splits


def by_recording(study: Study, within: Split) -> list[Split]:
    """One fold for each recording that `within` trains on; none unless every word is in two.

    Another recording is a harder test than another minute, and more like the day of use.
    """
    trials, outer = study.trials[~within.tested], within.held + within.outer
    files = study.timeline.recording_at(trials.last)
    words = np.unique(trials.label[study.vocabulary.is_word(trials.label)])
    if any(len(np.unique(files[trials.label == word])) < 2 for word in words):
        return []
    splits = (of_recordings(study, [index]) for index in range(len(study.timeline.recordings)))
    inner = (Split(split.tested & ~within.tested, split.held, outer) for split in splits)
    return [split for split in inner if split.held_frames(study).any()]


def contiguous(study: Study, count: int, within: Split) -> list[Split]:
    """Runs of the trials that `within` trains on. The runs' stretches tile the timeline."""
    trials, timeline = study.trials, study.timeline
    outer = within.held + within.outer
    free = np.flatnonzero(covered(_mask(study, outer), trials.first, trials.last) == 0)
    if len(free) < count:
        raise RecipeError(f"{count} folds need {count} trials, and there are {len(free)}.")
    runs = np.array_split(free, count)
    edges = [0, *(_boundary(study, run[0]) for run in runs[1:]), timeline.frames]
    return [
        Split(np.isin(np.arange(len(trials)), run), (slice(start, stop),), outer)
        for run, start, stop in zip(runs, edges, edges[1:], strict=False)
    ]


def _last_share(study: Study, share: float) -> Split:
    first = round((1 - share) * len(study.trials))
    tested = np.arange(len(study.trials)) >= first
    return Split(tested, (slice(_boundary(study, first), study.timeline.frames),))


def _first_scored(study: Study) -> Frames:
    """For each trial, the earliest frame that a test of it looks at."""
    settings = study.recipe.trials
    spare = max(settings.epoch_frames - window_frames(study.recipe), 0) if settings.vote else 0
    return study.trials.last - spare


def _boundary(study: Study, trial: int) -> int:
    """Where the stretch that starts with this trial begins: midway from the trial before."""
    before, own = int(study.trials.last[trial - 1]), int(_first_scored(study)[trial])
    start = int(study.timeline.earlier(np.array([own]), study.timeline.frames)[0])
    return start if before < start else min((before + own) // 2 + 1, own)


def _leave_one_out(study: Study) -> list[Split]:
    """One block of trials at a time: a trial, or with per-frame labels a run of one label."""
    trials, first = study.trials, _first_scored(study)
    return [
        Split(tested, (slice(int(first[tested].min()), int(trials.last[tested].max()) + 1),))
        for tested in (trials.block == block for block in np.unique(trials.block))
    ]
