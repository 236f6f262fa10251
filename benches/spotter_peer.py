"""The default decoder's job in SciPy and scikit-learn, with the same filters and weights.

It is spared the electrodes' watch, the vote, adaptation and the search for a turned band.
"""

import numpy as np
from scipy import signal
from sklearn.neighbors import NearestCentroid
from sklearn.neural_network import MLPClassifier

from phonate_trainer.features.filters import to_sections
from phonate_trainer.spotting.onsets import AGE_STEP, FIRST_AGE

SMOOTH, STEP, WINDOWS, ONSETS_EVERY = 4, 5, 24, 3


def scipy_features(plan, layout):
    channels = [entry.channel for entry in plan.inputs]
    gains = layout.scales[channels] / [entry.step for entry in plan.inputs]
    filters = [to_sections(each) for each in (plan.biquads, *(b.biquads for b in plan.bands))]
    states = [np.zeros((len(each), len(channels), 2)) for each in filters]
    logs = np.array([band.pools[0].log for band in plan.bands])
    recent = np.zeros((SMOOTH, len(logs), len(channels)))
    history = np.zeros((len(logs), WINDOWS * STEP, len(channels)), np.float32)

    def step(counts):
        clean, states[0] = signal.sosfilt(filters[0], (counts[:, channels] * gains).T, zi=states[0])
        recent[:-1], history[:, :-1] = recent[1:], history[:, 1:]
        for band, log in enumerate(logs):
            values, states[band + 1] = signal.sosfilt(filters[band + 1], clean, zi=states[band + 1])
            recent[-1, band] = (values**2 / 64 if log else values).mean(axis=1)
        history[:, -1] = recent[-1]
        history[logs, -1] = np.log2(1 + recent[:, logs].mean(axis=0))
        return history.reshape(len(logs), WINDOWS, STEP, -1).mean(axis=2).reshape(1, -1)

    return step


def spotter_step(trained, layout):
    """Gives the features, and the class that is nearest if the frame is due for a stage."""
    onsets, embedding = trained.method.spotter.onsets, trained.method.spotter.embedding
    features_of, network = scipy_features(trained.front.plan, layout), MLPClassifier()
    classes = np.arange(len(onsets.layers[-1][1]))
    network.partial_fit(np.zeros((1, len(onsets.layers[0][0])), np.float32), [0], classes=classes)
    network.coefs_, network.intercepts_ = map(list, zip(*onsets.layers, strict=True))
    network.n_layers_ = len(onsets.layers) + 1
    nearest = [
        NearestCentroid().fit(np.vstack([s.means - 1, s.means + 1]), [*range(len(s.means))] * 2)
        for s in embedding.stages
    ]
    frame, onset, stage = 0, -1000, len(nearest)

    def step(counts):
        nonlocal frame, onset, stage
        features, frame = features_of(counts), frame + 1
        if not frame % ONSETS_EVERY:
            by_age = network.predict_proba(onsets.inputs(onsets.coarser(features)))[0, 1:]
            began = frame - FIRST_AGE - AGE_STEP * by_age.argmax()
            if by_age.sum() > 0.5 and began > onset + 45:
                onset, stage = began, 0
        elif stage < len(nearest) and frame - onset >= embedding.ages[stage]:
            stage += 1
            return features, nearest[stage - 1].predict(embedding.points(features, stage - 1))[0]
        return features, None

    return step
