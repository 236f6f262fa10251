"""The baseline for EEG: pyRiemann's tangent space and logistic regression, untuned."""

from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline

BAND_HZ, EPOCH_S = (8, 30), 4


def trials(path: Path) -> tuple[NDArray, list[str]]:
    """Each one's covariance, through a causal filter, and its label."""
    file = edfio.read_edf(path)
    rate_hz = round(file.signals[0].sampling_frequency)
    sections = signal.butter(4, BAND_HZ, "bandpass", fs=rate_hz, output="sos")
    values = signal.sosfilt(sections, [channel.data for channel in file.signals])
    cues = [cue for cue in file.annotations if cue.onset + EPOCH_S <= file.duration]
    epochs = [values[:, round(cue.onset * rate_hz) :][:, : EPOCH_S * rate_hz] for cue in cues]
    return Covariances("oas").transform(np.array(epochs)), [cue.text for cue in cues]


def balanced_accuracy(paths: list[Path]) -> float:
    """With one file held out at a time."""
    covariances, labels = zip(*map(trials, paths), strict=True)
    files = np.repeat(range(len(paths)), [len(own) for own in labels])
    model = make_pipeline(TangentSpace(), LogisticRegression(class_weight="balanced"))
    truth, folds = np.concatenate(labels), LeaveOneGroupOut()
    named = cross_val_predict(model, np.concatenate(covariances), truth, groups=files, cv=folds)
    return float(balanced_accuracy_score(truth, named))
