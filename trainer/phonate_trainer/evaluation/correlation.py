"""How well speech features are decoded, beside a linear decoder and chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from phonate.errors import RecipeError
from phonate.stages.kernel import Features
from phonate_trainer.cnn.speech_targets import timeline_targets
from phonate_trainer.dataset.feature_store import MOST_TABLE_VALUES
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Frames, Mask, Timeline
from phonate_trainer.evaluation.replay import Decoded
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.recipes.recipe import CnnSettings

MOST_LINEAR_FRAMES = 10_000
RIDGES = np.logspace(1, 5, 5)
ROTATIONS = 40


@dataclass(frozen=True)
class DecodedSpeech:
    """Valid held-out frames, with their speech features three ways."""

    frames: Frames
    true: Features
    decoded: Features
    linear: Features

    @classmethod
    def joined(cls, folds: Sequence["DecodedSpeech"]) -> "DecodedSpeech":
        return cls(*map(np.concatenate, zip(*(vars(f).values() for f in folds), strict=True)))


@dataclass(frozen=True)
class Correlations:
    """Pearson's r with the audio's features over time, averaged over the features."""

    target: str
    correlation: float
    linear_correlation: float
    chance_correlation: float
    """The 95th percentile, with the audio rotated in time."""
    within_words: float | None
    """Telling speech from silence earns most of `correlation`, and little of this."""
    linear_within_words: float | None


def decoded_speech(
    timeline: Timeline, settings: CnnSettings, front: FrontEnd, allowed: Mask, held: Decoded
) -> DecodedSpeech:
    """Set a fold's stream beside the truth, and beside ridge regression on the recipe's bands."""
    assert held.speech is not None
    frames, targets = np.flatnonzero(allowed), timeline_targets(timeline, settings)
    most = min(MOST_LINEAR_FRAMES, MOST_TABLE_VALUES // front.plan.pool_spans()[-1][2].stop)
    frames = frames[:: len(frames) // most + 1]
    features, quiet = timeline.features_at(front.plan, frames)
    settled = quiet >= front.warmup_frames
    ridge = make_pipeline(StandardScaler(), RidgeCV(RIDGES, cv=3))
    ridge.fit(features[settled].astype(np.float64), targets[frames[settled]])

    frames, linear = held.frames[held.valid], np.zeros_like(targets)
    wanted = timeline.mask(frames, frames)
    for block in timeline.blocks(front.plan, wanted):
        if wanted[block.span].any():
            linear[block.span] = ridge.predict(block.features).reshape(len(block.features), -1)
    return DecodedSpeech(frames, targets[frames], held.speech[held.valid], linear[frames])


def mean_correlation(decoded: Features, true: Features) -> float:
    """Features that never vary, such as bands above the audio's range, are left out."""
    varies = true.std(axis=0, dtype=np.float64) > 1e-3
    a, b = ((x - x.mean(axis=0, dtype=np.float64))[:, varies] for x in (decoded, true))
    norms = np.linalg.norm(a, axis=0) * np.linalg.norm(b, axis=0)
    return float(np.sum(np.sum(a * b, axis=0) / np.maximum(norms, 1e-30)) / max(varies.sum(), 1))


def correlations(task: Task, settings: CnnSettings, speech: DecodedSpeech) -> Correlations:
    true, count = speech.true, len(speech.true)
    if count < ROTATIONS:
        raise RecipeError(
            f"Only {count} held-out frames are valid, too few to score speech on. "
            "Look for clipping with `phonate inspect`."
        )
    shifts = np.linspace(0.1 * count, 0.9 * count, ROTATIONS).astype(int)
    null = [mean_correlation(speech.decoded, np.roll(true, shift, axis=0)) for shift in shifts]
    words = task.cues[task.vocabulary.is_word(task.cues.label)]
    inside = task.timeline.mask(words.first, words.end)[speech.frames]
    # An epoch takes in silence on both sides of its word, so the louder half stands for the word.
    level = timeline_targets(task.timeline, settings, "envelope")[speech.frames, 0]
    inside &= level > np.mean(np.percentile(level, [10, 99]))
    within = [
        mean_correlation(decoded[inside], true[inside]) if inside.sum() > 2 else None
        for decoded in (speech.decoded, speech.linear)
    ]
    return Correlations(
        settings.target,
        mean_correlation(speech.decoded, true),
        mean_correlation(speech.linear, true),
        float(np.percentile(null, 95)),
        *within,
    )
