"""The spotter's arithmetic, against scikit-learn and against the textbook in float64."""

import numpy as np
import pytest
from phonate._native import ffi, lib
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from phonate import Decoder
from phonate_trainer.models.base import Examples
from phonate_trainer.models.classifiers import fit_classifier
from phonate_trainer.recipes.recipe import ModelSettings
from phonate_trainer.spotting.discriminants import fit_discriminants


def clusters(count, seed, width=80, classes=5):
    shape, targets = np.random.default_rng(0), np.arange(count) % classes
    mixing = np.eye(width) + shape.normal(0, 0.1, (width, width))
    noise = np.random.default_rng(seed).normal(size=(count, width)) @ mixing
    return (noise + shape.normal(0, 0.4, (classes, width))[targets]).astype(np.float32), targets


def test_the_discriminants_name_what_scikit_learn_does_at_a_distance_of_one():
    (features, targets), (unseen, truth) = clusters(600, 1), clusters(500, 2)
    ours = fit_discriminants(features, targets, np.arange(600) // 200, features[:0])
    distances = np.square(ours(unseen)[:, None] - ours.means).mean(axis=2)
    theirs = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5).fit(features, targets)
    assert np.mean(distances.argmin(axis=1) == theirs.predict(unseen)) > 0.98
    assert ours.accuracy == pytest.approx(theirs.score(unseen, truth), abs=0.04)
    assert np.median(distances[np.arange(500), truth]) == pytest.approx(1, abs=0.1)


def test_a_reduced_svm_names_what_the_whole_one_does():
    (features, targets), (unseen, _) = clusters(1000, 1, width=50), clusters(500, 2, width=50)
    examples = Examples(features, targets, np.arange(1000), targets >= 0, features, 5)
    full, small = (
        fit_classifier(examples, ModelSettings(duels=True, gamma=0.4, most_vectors=most))
        for most in (0, 128)
    )
    assert len(small.vectors) == 128 < len(full.vectors) / 3
    assert np.mean(full.scores(unseen).argmax(axis=1) == small.scores(unseen).argmax(axis=1)) > 0.95


def test_the_adapted_means_are_the_gaussian_posteriors(model):
    """With labels given, and an own variance at which the shared shift is not damped further."""
    spotter, random = Decoder(model).spotter, np.random.default_rng(0)
    prototypes, start = spotter.handle.prototypes, np.array(model.manifest.spotting.means)
    (stages, classes, dims), labels = start.shape, [0, 0, 0, 0, 1, 1, 1, 4]
    offsets = random.normal(0, 1.2, (classes, dims))[labels] + random.normal(0.3, 0.5, (8, dims))
    for slot, (label, offset) in enumerate(zip(labels, offsets, strict=True), 1):
        example, distances = (
            lib.phn_prototypes_open(prototypes, slot),
            ffi.new("float[]", classes + 1),
        )
        for stage in range(stages):
            point = (start[stage, label] + offset).tolist()
            lib.phn_prototypes_place(prototypes, slot, stage, point, distances)
            assert distances[label] == pytest.approx(np.mean(offset**2), rel=1e-4)
        example.label = label
        lib.phn_prototypes_learn(prototypes, slot)
    spotter.prototypes.settle()
    assert prototypes.fit.own_variance > 0.3

    prior = prototypes.settings.shared_variance + prototypes.fit.own_variance * np.eye(classes)
    weights = np.linalg.solve(prior[np.ix_(labels, labels)] + np.eye(8), offsets)
    means = np.reshape(ffi.unpack(prototypes.fit.means, start.size), start.shape)
    assert means == pytest.approx(start + prior[:, labels] @ weights, abs=1e-3)
