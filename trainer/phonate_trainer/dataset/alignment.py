"""Finds when the person began, which is a reaction time from when they were cued.

`own_onsets` looks at no label and fits nothing, so test trials may be placed by it. `refined` and
`best_lead` use labels, and are for training trials alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonate.stages.kernel import Features
from phonate.stages.plan import Plan, Pool
from phonate_trainer.dataset.timeline import Frames, Labels, Timeline

EARLIEST, LATEST = -30, (50, 120)
"""Frames from a cue. The search ends short of the next cue, but within these bounds."""
SIDE = 40
"""An onset is where the level over so many frames most exceeds that over those before."""
MOST_STEP = 8
"""In log2 of energy, so that one channel's artefact cannot outvote the others."""
LEAD_IN = 20
"""Frames of the longest epoch that come before the onset."""
LEADS = (34, 16, 0)
"""How many frames before the end of that epoch a decoder may answer."""
SHIFTS = np.arange(-30, 31, 2)
ROUNDS = 2
WORTH_WAITING = 0.08
"""The gain in accuracy for which a later answer is preferred."""


def own_onsets(timeline: Timeline, plan: Plan, cues: Frames) -> Frames:
    """`cues` are in time order. `plan` gives the bands whose energy rises with an utterance."""
    bands = [replace(band, pools=(_level(band.pools[0]),)) for band in plan.bands]
    rising = [b for b, old in zip(bands, plan.bands, strict=True) if old.pools[0].log]
    plan = replace(plan, bands=tuple(rising or bands))
    recording = timeline.recording_at(cues)
    starts, stops = timeline.starts[recording], timeline.starts[recording + 1]
    until_next = np.minimum(np.append(cues[1:], timeline.frames), stops) - cues
    latest = np.clip(until_next + EARLIEST, *LATEST)

    offsets = np.arange(EARLIEST, LATEST[1] + SIDE + 1, 2)
    frames = np.clip(cues[:, None] + offsets, starts[:, None], stops[:, None] - 1)
    levels, quiet = timeline.features_at(plan, frames.ravel())
    levels, settled = levels.reshape(*frames.shape, -1), quiet.reshape(frames.shape) >= SIDE
    side = SIDE // 2
    steps = (levels[:, side:] - levels[:, :-side]).clip(-MOST_STEP, MOST_STEP).mean(axis=2)
    possible = (offsets[:-side] <= latest[:, None]) & (settled[:, :-side] | ~settled.any())
    best = np.where(possible, steps, -np.inf).argmax(axis=1)
    return np.where(possible.any(axis=1), frames[np.arange(len(cues)), best], cues)


def _level(pool: Pool) -> Pool:
    envelope = pool.envelope if pool.envelope == "level" else "energy"
    return Pool(envelope, length=SIDE, smooth=4, log=True, knee=pool.knee)


def refined(features: Features, labels: Labels) -> Frames:
    """How far to move each trial to match the others of its word.

    `features` are shaped (trials, shifts, width), at twice the range of SHIFTS.
    """
    values, rows = _standard(features), np.arange(len(labels))
    reach, places = len(SHIFTS) // 2, np.full(len(labels), features.shape[1] // 2)
    around = sliding_window_view(values, len(SHIFTS), axis=1)
    for _ in range(ROUNDS):
        for label in np.unique(labels):
            own = rows[labels == label]
            aligned = values[own, places[own]]
            others = (aligned.sum(axis=0) - aligned) / max(len(own) - 1, 1)
            first = np.clip(places[own] - reach, 0, around.shape[1] - 1)
            misfit = np.square(around[own, first] - others[..., None]).sum(axis=1)
            found = first + misfit.argmin(axis=1)
            drift = int(np.median(found - places[own]))
            places[own] = np.clip(found - drift, 0, features.shape[1] - 1)
    return (places - features.shape[1] // 2) * (SHIFTS[1] - SHIFTS[0])


def best_lead(by_lead: Sequence[Features], labels: Labels) -> int:
    """The earliest of LEADS at which the words are told apart about as well as they ever are."""
    scores = np.array([_left_out_score(features, labels) for features in by_lead])
    return LEADS[int(np.argmax(scores >= scores.max() - WORTH_WAITING))]


def _left_out_score(features: Features, labels: Labels) -> float:
    """Leave-one-out accuracy of kernel ridge regression, which has a closed form."""
    every = len(labels) // 2000 + 1
    values, labels = _standard(features[::every]).astype(np.float64), labels[::every]
    products = values @ values.T
    distances = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    similar = np.exp(-distances / max(distances.mean(), 1e-9))
    inverse = np.linalg.inv(similar + 0.1 * np.eye(len(labels)))
    classes, which = np.unique(labels, return_inverse=True)
    wanted = np.eye(len(classes))[which]
    left_out = wanted - inverse @ wanted / inverse.diagonal()[:, None]
    return float(np.mean(left_out.argmax(axis=1) == which))


def _standard(features: Features) -> Features:
    flat = features.reshape(-1, features.shape[-1])
    return np.tanh((features - flat.mean(axis=0)) / np.maximum(2 * flat.std(axis=0), 1e-6))
