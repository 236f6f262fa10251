"""Scores a saved model as it stands, by playing recordings to the runtime's own decoder."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from phonate.console import progress
from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import Recording
from phonate.signals import FRAMES_PER_SECOND
from phonate_trainer.dataset.alignment import own_onsets
from phonate_trainer.dataset.in_use import rest_label, with_plain_labels
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Labels, Mask, Timeline
from phonate_trainer.dataset.trials import REST, UNLISTED, cues_of_model, find_trials
from phonate_trainer.evaluation import diagnostics
from phonate_trainer.evaluation.accuracy import Accuracy, accuracy, balanced
from phonate_trainer.evaluation.outcome import CueWindows, Outcome, score_events
from phonate_trainer.evaluation.replay import NO_EVENT, decode
from phonate_trainer.models.base import Scores
from phonate_trainer.recipes.recipe import TrialSettings

SCHEME = "the saved model as it stands"
MOST_WARNINGS = 5
"""Of the decoder's own, for each recording."""


@dataclass(frozen=True)
class ModelEvaluation:
    name: str
    model: Model
    task: Task
    cue_locked: Accuracy | None
    """None if the recordings hold no trial."""
    folds: list[float]
    """The balanced accuracy of each recording that has trials."""
    streaming: Outcome
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        """The keys of an `Evaluation`. Those that would take a new fit are empty."""
        manifest, origin = self.model.manifest, self.model.manifest.provenance
        untried = dict.fromkeys(Accuracy.__dataclass_fields__) | {
            "trials": 0,
            "labels": [],
            "confusion": [],
            "false_positive_rate": {},
        }
        return (asdict(self.cue_locked) if self.cue_locked else untried) | {
            "model": self.name,
            "recipe": origin.get("recipe", {}).get("name"),
            "simulated": self.task.simulated,
            "scheme": SCHEME,
            "folds": self.folds,
            "streaming": asdict(self.streaming) | {"rules": [asdict(manifest.rule)], "curve": []},
            "mains_hz": origin.get("mains_hz"),
            "left_out": origin.get("left_out", {}),
            "noisy_trials": 0.0,
            "channels": [],
            **dict.fromkeys(("permutations", "reference", "speech", "linear")),
            "warnings": self.warnings,
        }


def evaluate_model(
    name: str,
    decoder: Decoder,
    recordings: Sequence[Recording],
    settings: TrialSettings,
    tolerance_s: float,
) -> ModelEvaluation:
    """The decoder starts each recording afresh, so none gains by what was learnt from another."""
    model, notes = decoder.model, list[str]()
    rest = rest_label(recordings, settings)
    recordings = [with_plain_labels(each, rest) for each in recordings]
    task = _task(model, Timeline(recordings), settings, notes)
    trained_on = model.manifest.provenance.get("recordings", ())
    if seen := [recording.name for recording in recordings if recording.name in trained_on]:
        notes.append(
            f"The model was trained on a recording named {', '.join(seen)}. If this is the same "
            "one, the figures flatter it. Score a recording that it has never seen."
        )
    scores, valid, fired = _decode(task, decoder, notes)
    frames = np.flatnonzero(fired != NO_EVENT)
    everything = task.timeline.everything()
    outcome = score_events(task, frames, fired[frames], everything, valid, tolerance_s)
    notes += [diagnostics.CUT_TRIALS] * task.all_cut
    if not len(task.trials):
        return ModelEvaluation(name, model, task, None, [], outcome, notes)

    truth, predicted = task.trials.label, _predictions(task, scores, valid, fired, tolerance_s)
    cue_locked = accuracy(task, "class", np.ones(len(truth), bool), predicted)
    # The model chooses among all its words, whichever of them the recordings hold.
    words = len(task.vocabulary.labels) - task.vocabulary.silent_count
    cue_locked = replace(cue_locked, chance=1 / (words + len(np.unique(truth[~task.is_word]))))
    files = task.timeline.recording_at(task.trials.last)
    folds = [balanced(truth[files == file], predicted[files == file]) for file in np.unique(files)]
    return ModelEvaluation(name, model, task, cue_locked, folds, outcome, notes)


def _task(model: Model, timeline: Timeline, settings: TrialSettings, notes: list[str]) -> Task:
    manifest, columns = model.manifest, model.columns_in(timeline.layout)
    locate = None
    if settings.align:
        inputs = zip(manifest.plan.inputs, columns, strict=True)
        moved = tuple(replace(entry, channel=column) for entry, column in inputs)
        locate = partial(own_onsets, timeline, replace(manifest.plan, inputs=moved))
    words = [label for label in manifest.labels if label not in manifest.silent]
    vocabulary, cues = cues_of_model(timeline, manifest.silent, words, settings, notes, locate)
    every = max(round(settings.every_ms * FRAMES_PER_SECOND / 1000), 1)
    # A word that the link has spoilt is still a word that the person meant.
    trials = cues[cues.label != UNLISTED]
    if settings.per_frame:
        trials = find_trials(timeline, cues, settings, every, notes)
    window_frames = round(manifest.window_ms * FRAMES_PER_SECOND / 1000)
    return Task(timeline, vocabulary, cues, trials, settings, window_frames, every)


def _decode(task: Task, decoder: Decoder, notes: list[str]) -> tuple[Scores, Mask, Labels]:
    """By frame of the timeline."""
    timeline, parts = task.timeline, []
    owners = timeline.recording_at(np.arange(timeline.frames))
    for index in progress(range(len(timeline.recordings)), "Decoding"):
        decoded, name = decode(task, decoder, owners == index), timeline.recordings[index].name
        notes += [f"In {name}: {text}" for text in dict.fromkeys(decoded.warnings)][:MOST_WARNINGS]
        parts.append((decoded.scores, decoded.valid, decoded.fired))
    scores, valid, fired = map(np.concatenate, zip(*parts, strict=True))
    return scores, valid, fired


def _predictions(
    task: Task, scores: Scores, valid: Mask, fired: Labels, tolerance_s: float
) -> Labels:
    """A trial's event; with none, the best label at the moment that was least like rest."""
    cues, last, frames = task.cues, task.trials.last, np.flatnonzero(fired != NO_EVENT)
    if task.settings.per_frame:
        return np.where(valid[last], scores[last].argmax(axis=1), REST)
    windows = CueWindows.of(task, tolerance_s)
    answers, wordless = windows.pair(frames, fired[frames])[0], windows.wordless()
    predicted = np.full(len(cues), REST)
    for cue in np.flatnonzero(cues.label != UNLISTED).tolist():
        window = np.arange(windows.opens[cue], windows.closes[cue] + 1)
        given = [answers[cue][1]] if cue in answers else []
        if not task.vocabulary.is_word(cues.label[cue]):
            window = window[wordless[window]]
            given = [label for label in fired[window].tolist() if label != NO_EVENT]
        heard = scores[window[valid[window]]]
        if given:
            predicted[cue] = given[0]
        elif len(heard):
            predicted[cue] = heard[heard[:, REST].argmin()].argmax()
    return predicted[cues.label != UNLISTED]
