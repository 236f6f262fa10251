"""Fits a decoder to one side of a split. Everything that is learnt from data is learnt here."""

from dataclasses import replace

import numpy as np

from phonate.stages.kernel import Features
from phonate_trainer.dataset.offline import warp_to_template
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Mask
from phonate_trainer.dataset.trials import REST
from phonate_trainer.dataset.windows import Role, Windows, find_windows
from phonate_trainer.fitting import training_set
from phonate_trainer.fitting.covariances import with_covariances
from phonate_trainer.fitting.material import Material, Scorer
from phonate_trainer.fitting.methods import Method, method_of
from phonate_trainer.fitting.own import Own
from phonate_trainer.fitting.spatial import with_spatial_filters
from phonate_trainer.fitting.trained import Trained


def fit(study: Study, split: Split, live: bool = True) -> Trained:
    """Unless `live`, the result is good for cued trials alone, and takes less time."""
    recipe, material, kind = study.recipe, gather(study, split), method_of(study.recipe)
    if study.estimator is None:
        own, (classifier, selected) = None, kind.fit_classifier(study, split, material)
    else:
        own = Own.of(study.estimator, recipe, material.front, material.examples, material.is_word)
        classifier, selected = own.classifier, own.selected
    method = kind.learn(study, split, material) if live or kind.remembers else Method()
    trained = Trained(material, Scorer(classifier, material.labels), method, selected, own)
    if recipe.model.covariance_hz and not (own or kind.remembers):
        return with_covariances(study, trained, recipe.model.covariance_hz)
    return trained


def gather(study: Study, split: Split) -> Material:
    recipe, store, timeline = study.recipe, study.store, study.task.timeline
    channels = study.channels.choose(split.allowed(timeline, study.task.window_frames))
    front = store.front_end(channels)
    timing = training_set.learn_timing(study.task, store, front, split)
    task, windows = timing.task, find_windows(timing.task)
    used, noisy = training_set.learnable(task, store, front, split, windows), np.empty(0, int)
    if recipe.model.gate == "none":
        used &= (windows.label == REST) | task.vocabulary.is_word(windows.label)
    if recipe.trials.reject_noisy:
        noisy = training_set.noisy_trials(store.table(front, windows.frame).features, windows, used)
    if waveform := method_of(recipe).own_front_end(study, channels):
        front = waveform
        used &= training_set.learnable(task, store, front, split, windows)
    used &= ~np.isin(windows.trial, noisy)
    labels = training_set.learnable_labels(task, windows, used)
    used &= np.isin(windows.label, labels)

    if not waveform:
        front = with_spatial_filters(recipe.bands, task, store, front, windows, used)
    features = store.table(front, windows.frame).features
    if store.offline and recipe.evaluate.dtw:
        features = _warped(task, windows, features, used)
    examples = training_set.examples_of(task, windows, features, used, labels)
    examples = replace(examples, plan=front.plan, since_onset=timing.since_onset)
    return Material(channels, front, timing, windows, features, used, labels, examples, len(noisy))


def _warped(task: Task, windows: Windows, features: Features, used: Mask) -> Features:
    scored, count = windows.role == Role.SCORED, len(task.trials)
    trials = features[scored].reshape(count, -1, features.shape[1])
    warped = features.copy()
    training = used[scored].reshape(count, -1).all(axis=1)
    warped[scored] = warp_to_template(trials, training).reshape(-1, features.shape[1])
    return warped
