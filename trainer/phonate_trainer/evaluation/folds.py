"""The work of one fold, and the running of many."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
import numpy as np

from phonate.console import progress
from phonate.errors import PhonateError, RecipeError
from phonate.live.rest import calibrate_on
from phonate.stages.baseline import Calibration
from phonate.stages.decision import Rule
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.timeline import Timeline, covered
from phonate_trainer.dataset.trials import REST, Labels
from phonate_trainer.dataset.windows import Role
from phonate_trainer.evaluation.correlation import DecodedSpeech, decoded_speech
from phonate_trainer.evaluation.false_limit import choose_rule
from phonate_trainer.evaluation.stateful import step_through
from phonate_trainer.evaluation.streaming import Stream, stream
from phonate_trainer.fitting.training import Trained, fit
from phonate_trainer.models import NETWORKS
from phonate_trainer.models.base import Scores

T = TypeVar("T")

RestSource = Timeline | str | None
"""What test recordings are re-normalised by: a rest task, "task" for their own rest, or nothing."""


@dataclass(frozen=True)
class FoldResult:
    predicted: Labels
    """For the tested trials, in order."""
    rule: Rule
    stream: Stream | None
    noisy_trials: int
    speech: DecodedSpeech | None


def run_fold(study: Study, split: Split, streamed: bool, rest: RestSource = None) -> FoldResult:
    trained = fit(study, split)
    calibration = _calibration(study, split, trained, rest) if rest else None
    rows = (study.windows.role == Role.SCORED) & split.tested[study.windows.trial]
    features = calibration.apply(trained.features[rows]) if calibration else trained.features[rows]
    totals = np.zeros((len(study.trials), len(study.vocabulary.labels)))
    if study.recipe.model.kind in NETWORKS:
        scores: Scores = step_through(study, trained, study.windows.frame[rows], calibration)[0]
    else:
        scores = trained.scores(features, totals.shape[1])
    np.add.at(totals, study.windows.trial[rows], scores)
    # Rest that was learnt between the trials, and has none of its own, is no answer to a cue.
    totals[:, ~np.isin(np.arange(totals.shape[1]), study.trials.label)] = -1

    rule, held = study.recipe.decision.rule, None
    if streamed:
        held = stream(study, trained, split.held_frames(study), calibration)
        if limit := study.recipe.decision.max_false_per_minute:
            rule = choose_rule(study, split, limit).rule
    speech = None
    if held and study.recipe.decodes_speech:
        speech = decoded_speech(study, split, trained, held)
    return FoldResult(totals[split.tested].argmax(axis=1), rule, held, trained.noisy_trials, speech)


def _calibration(study: Study, split: Split, trained: Trained, rest: RestSource) -> Calibration:
    front = trained.front
    if isinstance(rest, Timeline):
        timeline, frames = rest, np.arange(rest.frames)
    else:
        timeline, cues = study.timeline, study.cues[study.cues.label == REST]
        resting = timeline.mask(cues.first, cues.end) & split.held_frames(study)
        frames = np.flatnonzero(resting)
        length = min(front.window_frames, study.recipe.trials.epoch_frames)
        frames = frames[covered(resting, timeline.earlier(frames, length - 1), frames) == length]
        if not len(frames):
            raise RecipeError(
                f"The test recordings have no '{study.vocabulary.labels[REST]}' annotation to "
                "normalise by. Give --calibrate a recording of rest instead."
            )
    features, quiet = timeline.features_at(front.plan, frames)
    valid = quiet >= front.warmup_frames
    return calibrate_on(features[valid], frames[valid], trained.baseline, front.plan)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    """Within this, `run_all` uses `jobs` processes, or the Dask cluster at `scheduler`."""
    with ExitStack() as stack:
        if scheduler:
            from distributed import Client

            try:
                stack.enter_context(Client(scheduler, timeout=10))
            except (OSError, ValueError) as error:
                raise PhonateError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
                    "`dask scheduler`, or leave out --scheduler."
                ) from None
        backend, jobs = ("dask", -1) if scheduler else ("loky", jobs)
        stack.enter_context(joblib.parallel_config(backend, n_jobs=jobs))
        yield


def run_all(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], what: str) -> list[T]:
    calls = (joblib.delayed(function)(*task) for task in progress(tasks, what))
    return joblib.Parallel(pre_dispatch="n_jobs", batch_size=1)(calls)
