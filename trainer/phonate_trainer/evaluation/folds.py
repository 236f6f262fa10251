"""The work of one fold."""

from dataclasses import dataclass

import numpy as np

from phonate.calibration.rest import calibrate_on
from phonate.errors import RecipeError
from phonate.stages.baseline import Calibration
from phonate.stages.decision import Rule
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Labels, Timeline, covered
from phonate_trainer.dataset.trials import REST
from phonate_trainer.dataset.windows import Role
from phonate_trainer.evaluation.correlation import DecodedSpeech, decoded_speech
from phonate_trainer.evaluation.rule_choice import rule_for
from phonate_trainer.evaluation.streaming import Stream, stream
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.fitting.training import fit
from phonate_trainer.models.base import Scores

RestSource = Timeline | str | None
"""What test recordings are re-normalised by: a rest task, "task" for their own rest, or nothing."""


@dataclass(frozen=True)
class FoldResult:
    predicted: Labels
    """For the tested trials, in order."""
    noisy_trials: int
    streamed: tuple[Stream, Rule] | None = None
    speech: DecodedSpeech | None = None


def run_fold(study: Study, split: Split, streamed: bool, rest: RestSource = None) -> FoldResult:
    trained, task = fit(study, split, live=streamed), study.task
    material, calibration = trained.material, None
    if rest:
        calibration = _calibration(task, split, trained, rest)
    predicted = _predict(study, split, trained, calibration)
    if not streamed:
        return FoldResult(predicted, material.noisy_trials)
    held = stream(study.recipe, task, trained, split.held_frames(task.timeline), calibration)
    speech = None
    if study.recipe.decodes_speech:
        bands = study.store.front_end(material.channels)
        allowed = split.allowed(task.timeline, trained.front.reach_frames)
        speech = decoded_speech(task.timeline, study.recipe.cnn, bands, allowed, held.decoded)
    return FoldResult(predicted, material.noisy_trials, (held, rule_for(study, split)), speech)


def _predict(
    study: Study, split: Split, trained: Trained, calibration: Calibration | None
) -> Labels:
    task, windows = study.task, trained.material.windows
    rows = (windows.role == Role.SCORED) & split.tested[windows.trial]
    totals = np.zeros((len(task.trials), len(task.vocabulary.labels)))
    if trained.method.remembers:
        frames = windows.frame[rows]
        heard = split.held_frames(task.timeline) | task.timeline.mask(frames, frames)
        decoded = stream(study.recipe, task, trained, heard, calibration).decoded
        scores: Scores = decoded.scores[np.searchsorted(decoded.frames, frames)]
    else:
        features = trained.material.features[rows]
        features = calibration.apply(features) if calibration else features
        scores = trained.cued.scores(features, totals.shape[1])
    np.add.at(totals, windows.trial[rows], scores)
    # Rest that was learnt between the trials, and has none of its own, is no answer to a cue.
    totals[:, ~np.isin(np.arange(totals.shape[1]), task.trials.label)] = -1
    return totals[split.tested].argmax(axis=1)


def _calibration(task: Task, split: Split, trained: Trained, rest: RestSource) -> Calibration:
    front = trained.front
    if isinstance(rest, Timeline):
        timeline, frames = rest, np.arange(rest.frames)
    else:
        timeline, cues = task.timeline, task.cues[task.cues.label == REST]
        resting = timeline.mask(cues.first, cues.end) & split.held_frames(timeline)
        frames = np.flatnonzero(resting)
        length = min(front.window_frames, task.settings.epoch_frames)
        frames = frames[covered(resting, timeline.earlier(frames, length - 1), frames) == length]
        if not len(frames):
            raise RecipeError(
                f"The test recordings have no '{task.vocabulary.labels[REST]}' annotation to "
                "normalise by. Give --calibrate a recording of rest instead."
            )
    features, quiet = timeline.features_at(front.plan, frames)
    valid = quiet >= front.warmup_frames
    return calibrate_on(features[valid], frames[valid], trained.baseline, front.plan)
