"""Describes where the signal is. These figures use all the trials, and score nothing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from phonate_trainer.dataset.feature_store import FeatureStore
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.trials import REST
from phonate_trainer.dataset.windows import Role, find_windows
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.recipes.recipe import Recipe

ALPHA = 0.05


@dataclass(frozen=True)
class Response:
    """How one channel's level in one band differs between words and rest."""

    channel: str
    band: str
    signed_r2: float
    p_corrected: float
    """Bonferroni, over all channels and bands."""
    significant: bool


def band_names(recipe: Recipe) -> list[str]:
    return [f"{band.name} {band.envelope}" for band in recipe.bands]


def _by_band(front: FrontEnd, features: np.ndarray) -> list[np.ndarray]:
    """Each band's first pool, shaped (rows, windows, channels)."""
    spans = {band: span for band, _, span in reversed(front.plan.pool_spans())}
    shape = len(features), -1, len(front.outputs)
    return [features[:, spans[band]].reshape(shape) for band in sorted(spans)]


def _correlation(columns: np.ndarray, targets: np.ndarray) -> NDArray[np.float64]:
    """Shaped (targets, columns); zero where either is constant."""
    columns, targets = (x - x.mean(axis=0) for x in (columns, targets))
    norms = np.outer(np.linalg.norm(targets, axis=0), np.linalg.norm(columns, axis=0))
    return np.clip(targets.T @ columns / np.maximum(norms, 1e-30), -1, 1)


def responses(task: Task, store: FeatureStore, bands: list[str], front: FrontEnd) -> list[Response]:
    """One value a trial; with per-frame labels, one for each run of a label."""
    windows = find_windows(task)
    labels, table = windows.label, store.table(front, windows.frame)
    rows = (windows.role == Role.SCORED) & table.valid
    rows &= (labels == REST) | task.vocabulary.is_word(labels)
    _, first, block = np.unique(
        task.trials.block[windows.trial[rows]], return_index=True, return_inverse=True
    )
    spoken = (labels[rows][first] != REST).astype(float)
    if len(spoken) < 3 or np.ptp(spoken) == 0:
        return []
    levels = np.hstack([band.mean(axis=1) for band in _by_band(front, table.features)])[rows]
    means = np.zeros((len(spoken), levels.shape[1]))
    np.add.at(means, block, levels / np.bincount(block)[block, None])
    r, freedom = _correlation(means, spoken[:, None])[0], len(spoken) - 2
    p = np.minimum(stats.beta.sf(r**2, 0.5, freedom / 2) * len(r), 1)
    names = [(channel, band) for band in bands for channel in front.outputs]
    return [
        Response(*name, float(each * abs(each)), float(chance), bool(chance < ALPHA))
        for name, each, chance in zip(names, r, p, strict=True)
    ]


def haufe_patterns(store: FeatureStore, trained: Trained) -> list[NDArray[np.float64]]:
    """For each band, shaped (labels, windows, channels): how features covary with each logit.

    Weights mislead, since a decoder also uses channels to cancel noise. Covariance with its
    output shows where the signal is (Haufe et al., NeuroImage 87, 2014), and still holds for
    the channels behind spatial filters. Both sides are standardised.
    """
    material = trained.material
    front, rows = store.front_end(material.channels), np.flatnonzero(material.used)
    rows = rows[:: -(-len(rows) // 5000)]
    logs = np.log(np.maximum(trained.cued.classifier.scores(material.features[rows]), 1e-12))
    logits = logs - logs.mean(axis=1, keepdims=True)
    features = store.table(front, material.windows.frame).features
    return _by_band(front, _correlation(features[rows], logits))
