"""Cross-validates a study, or tests it on separate recordings."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from phonate.errors import RecipeError
from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.splits import Split, make_splits, of_recordings
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.timeline import Labels, Mask
from phonate_trainer.evaluation import diagnostics
from phonate_trainer.evaluation.accuracy import Accuracy, accuracy, balanced, scored_trials
from phonate_trainer.evaluation.channels import Response, band_names, responses
from phonate_trainer.evaluation.correlation import Correlations, DecodedSpeech, correlations
from phonate_trainer.evaluation.folds import FoldResult, RestSource, run_fold
from phonate_trainer.evaluation.outcome import Outcome
from phonate_trainer.evaluation.streaming import judge
from phonate_trainer.evaluation.workers import run_all
from phonate_trainer.fitting.methods.frames import THRESHOLDS

STREAM_FOLDS = 5
"""Leaving one trial out leaves no time to stream, so the stream gets contiguous folds."""


@dataclass(frozen=True)
class Protocol:
    test_recordings: int = 0
    """So many of the study's recordings, the last, are the test. Otherwise the folds are."""
    rest: RestSource = None
    permutations: int = 0
    reference: bool = False

    def splits(self, study: Study) -> list[Split]:
        if not self.test_recordings:
            return make_splits(study.task, study.recipe.evaluate.folds)
        count = len(study.task.timeline.recordings)
        split = of_recordings(study.task, range(count - self.test_recordings, count))
        if not (split.tested & _scored(study)).any():
            raise RecipeError("The --test recordings hold no trial to score. Give their labels.")
        return [split]


@dataclass(frozen=True)
class Permutations:
    count: int
    mean: float
    percentile_95: float
    p_value: float


@dataclass(frozen=True)
class Evaluation:
    study: Study
    scheme: str
    cue_locked: Accuracy
    folds: list[float]
    """Each fold's balanced accuracy."""
    streaming: Outcome
    rules: list[dict[str, float]]
    curve: dict[float, Outcome]
    """By threshold, the rest of the rule being the same."""
    channels: ChannelChoice
    responses: list[Response]
    noisy_trials: float
    """Left out of training, on average over the folds."""
    permutations: Permutations | None
    reference: Accuracy | None
    decoded_speech: DecodedSpeech | None
    speech: Correlations | None
    linear: Accuracy | None
    """Of logistic regression, beside a network that decodes speech."""
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        brief = ("errors", "hit_rate", "wrong_rate", "false_per_minute", "delay_ms")
        curve = [
            {"threshold": threshold} | {key: getattr(outcome, key) for key in brief}
            for threshold, outcome in self.curve.items()
        ]
        return asdict(self.cue_locked) | {
            "recipe": self.study.recipe.name,
            "simulated": self.study.task.simulated,
            "scheme": self.scheme,
            "folds": self.folds,
            "streaming": asdict(self.streaming) | {"rules": self.rules, "curve": curve},
            "mains_hz": self.channels.mains_hz,
            "left_out": self.channels.left_out,
            "noisy_trials": self.noisy_trials,
            "channels": [asdict(response) for response in self.responses],
            "permutations": self.permutations and asdict(self.permutations),
            "reference": self.reference and asdict(self.reference),
            "speech": self.speech and asdict(self.speech),
            "linear": self.linear and asdict(self.linear),
            "warnings": self.study.notes + self.warnings,
        }


def evaluate(study: Study, protocol: Protocol) -> Evaluation:
    if protocol.reference and study.recipe.reads_waveform:
        raise RecipeError("A network learns its own features, so it has no --reference. Drop it.")
    task, store, tolerance_s = study.task, study.store, study.recipe.evaluate.tolerance_s
    splits = protocol.splits(study)
    channels = study.channels.choose()
    # This also leaves the features in the study, so that each worker need not compute them.
    described = responses(task, store, band_names(study.recipe), store.front_end(channels))

    folds = study.recipe.evaluate.folds
    apart = folds == "loo" and not protocol.test_recordings
    results = run_all(run_fold, [(study, s, not apart, protocol.rest) for s in splits], "Folds")
    streamed = results
    if apart:
        tasks = [(study, split, True) for split in make_splits(study.task, STREAM_FOLDS)]
        streamed = run_all(run_fold, tasks, "Streams")
    streams, rules = zip(*(result.streamed for result in streamed if result.streamed), strict=True)
    outcome = judge(task, streams, rules, tolerance_s)

    cue_locked, predicted = _pooled(study, splits, results), _predictions(study, splits, results)
    scored = [mask for split in splits if (mask := split.tested & _scored(study)).any()]
    schemes = {"loo": "leave one out", "file": "one fold a file", "70/30": "the last 30% held out"}
    scheme = schemes.get(str(folds), f"{folds} contiguous folds")
    spoken = [result.speech for result in streamed if result.speech]
    speech = DecodedSpeech.joined(spoken) if spoken else None
    return Evaluation(
        study=study,
        scheme="separate test recordings" if protocol.test_recordings else scheme,
        cue_locked=cue_locked,
        folds=[balanced(study.task.trials.label[mask], predicted[mask]) for mask in scored],
        streaming=outcome,
        rules=[asdict(rule) for rule in dict.fromkeys(rules)],
        curve={
            t: judge(task, streams, [replace(r, threshold=t) for r in rules], tolerance_s)
            for t in THRESHOLDS
        },
        channels=channels,
        responses=described,
        noisy_trials=float(np.mean([result.noisy_trials for result in results])),
        permutations=_permute(study, protocol, cue_locked) if protocol.permutations else None,
        reference=cue_locked_only(study.as_offline(), protocol) if protocol.reference else None,
        decoded_speech=speech,
        speech=correlations(task, study.recipe.cnn, speech) if speech else None,
        linear=cue_locked_only(study.as_linear(), protocol, "Baseline") if speech else None,
        warnings=diagnostics.about_the_data(study) + _verdict(study, cue_locked, outcome),
    )


def _verdict(study: Study, cue_locked: Accuracy, outcome: Outcome) -> list[str]:
    if cue_locked.interval[0] <= cue_locked.chance:
        return [f"This decoder is no better than chance, even on cued trials. {diagnostics.TO_TRY}"]
    return diagnostics.about_the_decoder(study.task, outcome)


def _scored(study: Study) -> Mask:
    return scored_trials(study.task, study.recipe.model.gate)


def cue_locked_only(study: Study, protocol: Protocol, what: str = "Reference") -> Accuracy:
    splits = protocol.splits(study)
    tasks = [(study, split, False, protocol.rest) for split in splits]
    return _pooled(study, splits, run_all(run_fold, tasks, what))


def _predictions(study: Study, splits: Sequence[Split], results: Sequence[FoldResult]) -> Labels:
    predicted = np.zeros(len(study.task.trials), np.int64)
    for split, result in zip(splits, results, strict=True):
        predicted[split.tested] = result.predicted
    return predicted


def _pooled(study: Study, splits: Sequence[Split], results: Sequence[FoldResult]) -> Accuracy:
    tested = np.any([split.tested for split in splits], axis=0)
    return accuracy(
        study.task, study.recipe.model.gate, tested, _predictions(study, splits, results)
    )


def _shuffled_score(study: Study, protocol: Protocol, seed: int) -> float:
    study = study.shuffled(seed)
    splits = protocol.splits(study)
    results = [run_fold(study, split, False, protocol.rest) for split in splits]
    return _pooled(study, splits, results).balanced_accuracy


def _permute(study: Study, protocol: Protocol, real: Accuracy) -> Permutations:
    tasks = [(study, protocol, seed) for seed in range(protocol.permutations)]
    null = np.array(run_all(_shuffled_score, tasks, "Permutations"))
    p_value = (1 + np.sum(null >= real.balanced_accuracy - 1e-12)) / (1 + len(null))
    return Permutations(
        len(null), float(null.mean()), float(np.percentile(null, 95)), float(p_value)
    )
