"""The leanest decoder that a user would write: sosfilt with state, log energy, and `predict`."""

import numpy as np
from sklearn.svm import SVC

from workload import CHANNELS, as_feature, scipy_energy

WINDOW_FRAMES = 70


def predictor(classifier):
    """For the SVM, libsvm's own RBF machine on the same support vectors, with no probabilities."""
    if hasattr(classifier, "trees"):
        return classifier.trees.predict
    own = classifier.machine
    machine = SVC(gamma=classifier.gamma)
    machine.fit(classifier.vectors, np.repeat(own.classes_, own.n_support_))
    offset, scale = classifier.scaler.offset, classifier.scaler.scale
    return lambda row: machine.predict((row - offset) * scale)


def scipy_step(predict):
    energy = scipy_energy()
    recent, frame = np.zeros((WINDOW_FRAMES, CHANNELS)), 0

    def step(counts):
        nonlocal frame
        recent[frame % WINDOW_FRAMES], frame = energy(counts), frame + 1
        return predict(as_feature(recent.mean(axis=0, keepdims=True)))[0]

    return step
