"""Fits a decoder to one side of a split. Everything that is learnt from data is learnt here."""

from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from phonate.errors import RecipeError
from phonate.stages.baseline import Baseline
from phonate.stages.kernel import Features
from phonate.stages.plan import Plan
from phonate_trainer.dataset.offline import warp_to_template
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import ChannelChoice, Study
from phonate_trainer.dataset.timeline import Mask, covered
from phonate_trainer.dataset.trials import REST, UNLISTED, Labels, listing
from phonate_trainer.dataset.windows import Role
from phonate_trainer.features.front_end import FrontEnd, window_frames
from phonate_trainer.fitting.spatial import with_spatial_filters
from phonate_trainer.models import NETWORKS
from phonate_trainer.models.base import Classifier, Examples, Scores
from phonate_trainer.models.cascade import fit_cascade
from phonate_trainer.models.steps import After, BestChannels, Step, Wiener

NOISY_DEVIATIONS = 6.0
LEAST_BLOCKS = 2
CHANNEL_JITTER = 0.4
"""What each channel's gain varies by on its own, against what they all vary by together."""


@dataclass(frozen=True)
class Trained:
    channels: ChannelChoice
    front: FrontEnd
    classifier: Classifier
    labels: Labels
    """The classifier's classes, as places in the study's vocabulary."""
    baseline: Baseline
    features: Features
    """Of all the study's windows, the held-out ones too."""
    used: Mask
    """The windows that were learnt from."""
    noisy_trials: int
    selected: tuple[str, ...]
    """The channels kept by `model.select_channels`."""

    def scores(self, features: Features, vocabulary_size: int) -> Scores:
        """Over the whole vocabulary: a label that was never learnt scores zero."""
        scores = np.zeros((len(features), vocabulary_size), np.float32)
        scores[:, self.labels] = self.classifier.scores(features)
        return scores


def fit(study: Study, split: Split) -> Trained:
    recipe, windows = study.recipe, study.windows
    channels = study.choose_channels(split.allowed(study, window_frames(recipe)))
    front = study.front_end(channels)
    used = learnable_windows(study, split, front)
    noisy = _noisy_trials(study, study.table(front).features, used)
    network = import_module(NETWORKS[recipe.model.kind]) if recipe.model.kind in NETWORKS else None
    if network:
        front = network.waveform_front_end(study, channels)
        used = learnable_windows(study, split, front)
    used &= ~np.isin(windows.trial, noisy)
    labels = _learnable_labels(study, used)
    used &= np.isin(study.window_labels, labels)

    front = front if network else with_spatial_filters(study, front, used)
    features = study.table(front).features
    if study.offline and recipe.evaluate.dtw:
        features = _warped(study, features, used)
    targets = np.searchsorted(labels, study.window_labels[used])
    examples = Examples(
        features[used],
        targets,
        blocks=study.trials.block[windows.trial[used]],
        aligned=windows.role[used] == Role.SCORED,
        rest=features[_rest_windows(study, used)],
        classes=len(labels),
    )
    selected: tuple[str, ...] = ()
    if network:
        allowed = split.allowed(study, front.reach_frames)
        classifier = network.fit_network(study, front, allowed, windows.frame[used], examples)
    else:
        classifier, selected = _fit_chain(study, front, examples, labels)
    baseline = Baseline.of(examples.features, examples.rest)
    return Trained(
        channels, front, classifier, labels, baseline, features, used, len(noisy), selected
    )


def learnable_windows(study: Study, split: Split, front: FrontEnd) -> Mask:
    """Those that are labelled, valid, and share no signal with a held-out window."""
    windows, labels, vocabulary = study.windows, study.window_labels, study.vocabulary
    # A zero-phase filter spreads a sample both ways, as far as it rings.
    reach = front.warmup_frames if study.offline else front.reach_frames
    barred = ~split.allowed(study, reach)
    apart = covered(barred, study.timeline.earlier(windows.frame, reach - 1), windows.frame) == 0
    used = apart & (labels != UNLISTED) & study.table(front).valid & ~split.tested[windows.trial]
    if study.recipe.model.gate == "none":
        used &= (labels == REST) | vocabulary.is_word(labels)
    return used


def _rest_windows(study: Study, used: Mask) -> Mask:
    """The purest rest there is: annotated, or else between trials, or else all the windows."""
    rest = used & (study.window_labels == REST)
    annotated = rest & (study.windows.role != Role.TRANSITION)
    return next(mask for mask in (annotated, rest, used) if mask.sum() > 1)


def _learnable_labels(study: Study, used: Mask) -> Labels:
    blocks = study.trials.block[study.windows.trial]
    names = study.vocabulary.labels
    counts = np.array(
        [len(np.unique(blocks[used & (study.window_labels == i)])) for i in range(len(names))]
    )
    labels = np.flatnonzero(counts >= LEAST_BLOCKS)
    if len(labels) < 2:
        raise RecipeError(
            "Too few trials are left to train on, without those that are held out, overlap a "
            f"held-out one, or touch a gap or clipping: "
            f"{listing(Counter(dict(zip(names, counts.tolist(), strict=True))))}. Record more, "
            "use more folds, or look for clipping with `phonate inspect`."
        )
    return labels


def _noisy_trials(study: Study, features: Features, used: Mask) -> np.ndarray:
    """Training trials whose most extreme features stand far out. A test trial is never dropped."""
    rows = used & (study.windows.role == Role.SCORED)
    if not study.recipe.trials.reject_noisy or not rows.any():
        return np.empty(0, int)

    def deviations(values: np.ndarray) -> np.ndarray:
        centred = values - np.median(values, axis=0)
        return centred / np.maximum(1.4826 * np.median(np.abs(centred), axis=0), 1e-6)

    extremes = np.percentile(np.abs(deviations(features[rows])), 98, axis=1)
    return np.unique(study.windows.trial[rows][deviations(extremes) > NOISY_DEVIATIONS])


def _warped(study: Study, features: Features, used: Mask) -> Features:
    scored, count = study.windows.role == Role.SCORED, len(study.trials)
    trials = features[scored].reshape(count, -1, features.shape[1])
    warped = features.copy()
    training = used[scored].reshape(count, -1).all(axis=1)
    warped[scored] = warp_to_template(trials, training).reshape(-1, features.shape[1])
    return warped


def _with_random_gains(features: Features, plan: Plan, octaves: float, seed: int) -> Features:
    """As if each example came from another day's electrode contact, so level alone tells less."""
    random, count = np.random.default_rng(seed), len(features)
    gains = random.normal(0, octaves, (count, 1, 1))
    widest = max(map(plan.channels_of, plan.bands))
    gains = gains + random.normal(0, octaves * CHANNEL_JITTER, (count, 1, widest))
    jittered = np.empty_like(features)
    for _, pool, span in plan.pool_spans():
        values = features[:, span].reshape(count, pool.windows, -1)
        own = gains[..., : values.shape[2]] * (2 if pool.envelope == "energy" else 1)
        jittered[:, span] = (values + own if pool.log else values * 2**own).reshape(count, -1)
    return jittered


def _fit_chain(
    study: Study, front: FrontEnd, examples: Examples, labels: Labels
) -> tuple[Classifier, tuple[str, ...]]:
    settings, steps, selected = study.recipe.model, list[Step](), ()
    if octaves := study.recipe.trials.gain_jitter:
        jittered = _with_random_gains(examples.features, front.plan, octaves, settings.seed)
        examples = replace(examples, features=jittered)
    if settings.select_channels:
        steps.append(best := BestChannels.of(examples, len(front.outputs)))
        examples = examples.through(best)
        selected = tuple(front.outputs[channel] for channel in best.channels)
    if settings.wiener:
        steps.append(wiener := Wiener.of(examples))
        examples = examples.through(wiener)
    rests, words = int(REST in labels), int(study.vocabulary.is_word(labels).sum())
    gates = [rests, len(labels) - rests - words] if settings.gate == "cascade" and words else []
    classifier = fit_cascade(examples, settings, [stops for stops in gates if stops])
    for step in reversed(steps):
        classifier = After(step, classifier)
    return classifier, selected
