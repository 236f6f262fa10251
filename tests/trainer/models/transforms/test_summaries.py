"""Summaries of the envelopes, and the SVM's choice whether to use them."""

from dataclasses import replace

import numpy as np
import pytest

from phonate.stages.network import Network
from phonate.stages.plan import Band, Input, Plan, Pool
from phonate_trainer.fitting.graphs import to_onnx
from phonate_trainer.models.base import Examples
from phonate_trainer.models.classifiers import fit_classifier
from phonate_trainer.models.transforms.summaries import Summaries
from phonate_trainer.recipes.recipe import ModelSettings

SVM = ModelSettings(c=2, gamma=0.4, squash=True, summaries=True, whiten=True, duels=True)


def plan_of(channels, windows=12):
    pools = Pool("energy", windows, 10, 10, log=True), Pool("signed", windows, 10, 10)
    inputs = tuple(Input(column, 1.0) for column in range(channels))
    return Plan(inputs, tuple(Band((pool,)) for pool in pools))


def examples(tables, targets):
    features, trials = tables.reshape(len(tables), -1).astype(np.float32), np.arange(len(tables))
    plan = plan_of(tables.shape[-1])
    return Examples(features, targets, trials, trials >= 0, features, targets.max() + 1, plan)


def test_they_are_centred_windows_and_means_over_time():
    bands = np.random.default_rng(0).normal(20, 1, (5, 2, 12, 3)).astype(np.float32)
    logs = bands[:, 0]
    centred = logs - logs.mean(axis=2, keepdims=True)
    means = np.stack([logs[:, -last:].mean(axis=1) for last in (9, 7, 5, 3)], axis=1)
    expected = np.hstack([part.reshape(5, -1) for part in (bands, centred, means)])
    assert Summaries.of(plan_of(3))(bands.reshape(5, -1)) == pytest.approx(expected, abs=1e-4)


def test_there_are_none_of_few_windows_or_many_channels():
    assert Summaries.of(plan_of(3, windows=2)) is None
    assert Summaries.of(plan_of(128)) is None


@pytest.mark.parametrize("channels", [1, 4])
def test_the_graph_computes_them_too(channels):
    targets = np.arange(90) % 3
    tables = np.random.default_rng(0).normal(20, 1, (90, 24, channels))
    tables[:, 6:12, 0] += 3 * targets[:, None]
    training = examples(tables, targets)
    svm = fit_classifier(training, SVM)
    assert svm.summaries
    frames = training.features
    scores = Network(to_onnx(svm, frames), frames[0].copy()).replay(frames)
    assert scores == pytest.approx(svm.scores(frames), abs=1e-4)
    assert (scores.argmax(axis=1) == targets).all()


def test_words_that_differ_only_in_detail_get_a_closer_kernel():
    """Each word is several patterns, so no mean tells anything."""
    random = np.random.default_rng(0)
    patterns = random.normal(0, 1, (40, 3)) @ random.normal(0, 1, (3, 48))
    tables = (patterns[np.arange(600) % 40] + random.normal(0, 0.1, (600, 48))).reshape(-1, 24, 2)
    svm = fit_classifier(examples(tables, np.arange(600) % 2), SVM)
    broad = fit_classifier(examples(tables, np.arange(600) % 2), replace(SVM, summaries=False))
    assert svm.summaries is None and svm.gamma > 2 * broad.gamma
