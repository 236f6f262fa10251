"""Plays held-out time to a decoder, and through the runtime's own decision rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phonate.stages.baseline import Calibration
from phonate.stages.decision import NO_WORD, Decision, Rule
from phonate.stages.kernel import Features
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Mask
from phonate_trainer.evaluation.outcome import Outcome, score_events
from phonate_trainer.evaluation.replay import Replay
from phonate_trainer.evaluation.stateful import step_through
from phonate_trainer.fitting.export import to_bare_model
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.models.base import Scores
from phonate_trainer.recipes.recipe import Recipe
from phonate_trainer.spotting.envelopes import newest_windows

SCORED_AT_ONCE = 2000


@dataclass(frozen=True)
class Stream:
    """One fold's held-out frames in order, with what the decoder made of each."""

    frames: Frames
    scores: Scores
    valid: Mask
    speech: Features | None = None
    replay: Replay | None = None
    """For a spotter. Its events come from decoding the signal again, by whichever rule is asked."""


def stream(
    recipe: Recipe, task: Task, trained: Trained, held: Mask, calibration: Calibration | None = None
) -> Stream:
    frames, size = np.flatnonzero(held), len(task.vocabulary.labels)
    if trained.method.adapts:
        return _spotted(recipe, task, trained, frames, calibration)
    if trained.method.remembers:
        return Stream(frames, *step_through(task, trained, frames, calibration))
    scores, valid = np.zeros((len(frames), size), np.float32), np.zeros(len(frames), bool)
    for block in task.timeline.blocks(trained.front.plan, held):
        rows = np.flatnonzero(held[block.span] & (block.quiet >= trained.front.warmup_frames))
        for start in range(0, len(rows), SCORED_AT_ONCE):
            some = rows[start : start + SCORED_AT_ONCE]
            features = (
                calibration.apply(block.features[some]) if calibration else block.features[some]
            )
            places = np.searchsorted(frames, block.first + some)
            scores[places], valid[places] = trained.live.scores(features, size), True
    return Stream(frames, scores, valid)


def _spotted(
    recipe: Recipe, task: Task, trained: Trained, frames: Frames, calibration: Calibration | None
) -> Stream:
    model = to_bare_model(recipe, task, trained.template() if trained.own else trained, Rule())
    model = model.changed(calibration=calibration)
    quiet = task.timeline.features_at(newest_windows(trained.front.plan), frames)[1]
    replay = Replay(model, trained.live.classifier if trained.own else None)
    scores = np.empty((len(frames), 0), np.float32)
    return Stream(frames, scores, quiet >= model.manifest.warmup_frames, replay=replay)


def find_events(task: Task, streams: Sequence[Stream], rules: Sequence[Rule]) -> NDArray[np.int64]:
    """(frame, label) rows in time order. Each stream has its own rule."""
    vocabulary, fired = task.vocabulary, np.full(task.timeline.frames, NO_WORD)
    for each, rule in zip(streams, rules, strict=True):
        jumps = np.flatnonzero(np.diff(each.frames) > 1) + 1
        edges = np.union1d(jumps, np.searchsorted(each.frames, task.timeline.starts))
        runs = [slice(*ends) for ends in pairwise(edges)]
        if each.replay:
            for frame, label in each.replay.events(
                task.timeline, [each.frames[r] for r in runs], rule
            ):
                fired[frame] = vocabulary.labels.index(label)
            continue
        for run in runs:
            decision = Decision(rule, vocabulary.labels, vocabulary.silent)
            fired[each.frames[run]] = decision.run(each.scores[run], each.valid[run])
    frames = np.flatnonzero(fired != NO_WORD)
    return np.column_stack([frames, fired[frames]])


def judge(
    task: Task, streams: Sequence[Stream], rules: Sequence[Rule], tolerance_s: float
) -> Outcome:
    frames, labels = find_events(task, streams, rules).T
    held, live = np.zeros((2, task.timeline.frames), bool)
    for each in streams:
        held[each.frames], live[each.frames] = True, each.valid
    return score_events(task, frames, labels, held, live, tolerance_s)
