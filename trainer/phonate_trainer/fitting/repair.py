"""Learns to predict each channel's features from the others', and which channels can be spared."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phonate.stages.baseline import vector
from phonate.stages.kernel import Features
from phonate.stages.plan import Plan
from phonate.stages.repair import Repair

LEAST_CHANNELS = 3
CHANNELS_FOR_EACH_SPARED = 8
PEERS = 8
RIDGE = 0.05
MOST_ROWS = 2000
MOST_TRIED = 16
"""Among more channels than this, each is taken to be spare: trying them all would be slow."""
SURE = 0.5
MOST_CHANGED = 0.1
"""Without a spare channel, at most so many other words are named for each word with it."""


def learn_repair(
    plan: Plan,
    features: Features,
    word_scores: Callable[[Features], NDArray[np.floating]],
) -> Repair | None:
    """From the training examples, and the model's scores for its words alone.

    There is none where a failed channel reaches the features of others, or a network's memory.
    """
    channels, spans = len(plan.inputs), plan.pool_spans()
    waveform = any(pool.envelope == "waveform" for _, pool, _ in spans)
    if waveform or not plan.keeps_channels_apart or channels < LEAST_CHANNELS:
        return None
    features = features[:: -(-len(features) // MOST_ROWS)]
    rows = [features[:, span].reshape(-1, channels) for _, _, span in spans]
    covariances = np.array([np.cov(each, rowvar=False) for each in rows])
    std = np.sqrt(np.einsum("pcc->pc", covariances)) + 1e-9
    correlations = covariances / std[:, :, None] / std[:, None]
    closeness = np.square(correlations).sum(axis=0)
    np.fill_diagonal(closeness, -1)
    peers = np.argsort(-closeness, axis=1)[:, : min(PEERS, channels - 1)]
    among = correlations[:, peers[:, :, None], peers[:, None]] + RIDGE * np.eye(peers.shape[1])
    wanted = correlations[:, np.arange(channels)[:, None], peers]
    weights = np.linalg.solve(among, wanted[..., None])[..., 0] * std[..., None] / std[:, peers]
    repair = Repair(
        most=max(channels // CHANNELS_FOR_EACH_SPARED, 1),
        spare=(True,) * channels,
        peers=tuple(map(tuple, peers.tolist())),
        means=tuple(vector(each.mean(axis=0, dtype=float)) for each in rows),
        weights=tuple(tuple(map(vector, pool)) for pool in weights),
    )
    if channels > MOST_TRIED:
        return repair
    whole = _named(word_scores(features))
    spare = []
    for channel in range(channels):
        named = _named(word_scores(without(channel, repair, plan, features)))
        changed = np.count_nonzero((named >= 0) & (named != whole))
        spare.append(bool(changed <= MOST_CHANGED * np.count_nonzero(whole >= 0)))
    return replace(repair, spare=tuple(spare))


def without(channel: int, repair: Repair, plan: Plan, features: Features) -> Features:
    """The features as the runtime repairs them when this one channel has failed."""
    repaired, peers = features.copy(), list(repair.peers[channel])
    for (_, pool, span), means, weights in zip(
        plan.pool_spans(), np.array(repair.means), repair.weights, strict=True
    ):
        rows = features[:, span].reshape(len(features), pool.windows, -1)
        predicted = means[channel] + (rows[..., peers] - means[peers]) @ weights[channel]
        repaired[:, span.start + channel : span.stop : len(means)] = predicted
    return repaired


def _named(scores: NDArray[np.floating]) -> NDArray[np.int64]:
    return np.where(scores.max(axis=1) > SURE, scores.argmax(axis=1), -1)
