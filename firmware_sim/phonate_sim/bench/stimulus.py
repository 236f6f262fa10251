"""What a model is timed on when there is no recording.

A spotter runs its costliest graphs only during an utterance, so plain noise would flatter it. It
is given noise at the level of its own rest, with bursts that it takes for utterances.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import Recording
from phonate.signals import Counts, Layout
from phonate.stages.kernel import Kernel
from phonate_sim.playlist import noise

BURSTS, PERIOD_S, ONSET_S, BURST_S, RAMP_S = 4, 2, 0.6, 0.6, 0.08
STRENGTHS = (3, 8, 20)
"""Times the level of rest."""
LIFTS = (0, 3)
"""How far the mean moves with the spread, as it does in a sensor that gives an envelope."""
UNEVENNESS = 0.5

Floats = NDArray[np.float64]


def stimulus(model: Model) -> Recording:
    layout = model.layout
    if not model.manifest.spotting:
        return noise(layout)
    random, rate_hz = np.random.default_rng(0), float(layout.rate_hz)
    time_s = np.arange(round(BURSTS * PERIOD_S * rate_hz)) / rate_hz
    rest = random.standard_normal((len(time_s), len(layout.channels)))
    spread = _spread_of_rest(model, rest)
    since_s = time_s % PERIOD_S - ONSET_S
    swell = (np.minimum(since_s, BURST_S - since_s) / RAMP_S).clip(0, 1)
    shapes = random.lognormal(0, UNEVENNESS, (BURSTS, len(spread)))
    effort = swell[:, None] * shapes[(time_s // PERIOD_S).astype(int)]
    candidates = (
        _counts(layout, spread * (rest + strength * effort * (rest + lift)))
        for lift, strength in product(LIFTS, STRENGTHS)
    )
    return Recording("bursts", layout, max(candidates, key=lambda each: weighed(model, each)))


def weighed(model: Model, counts: Counts) -> float:
    """The share of frames in which a spotter weighs an utterance, rather than waits for one."""
    frames, rest = Decoder(model).push(counts), model.manifest.silent[0]
    return sum(frame.valid and frame.scores[rest] < 1 for frame in frames) / len(frames)


def _spread_of_rest(model: Model, unit_noise: Floats) -> Floats:
    """In counts, for each channel: what brings the logarithmic features to their baseline."""
    layout, manifest, plan = model.layout, model.manifest, model.manifest.plan
    spread = noise(layout).counts[:].std(axis=0)
    features = Kernel(plan, layout).run(_counts(layout, spread * unit_noise))[0]
    short = manifest.baseline.mean - features[len(features) // 2 :].mean(axis=0)
    octaves = [
        short[span] / (2 if pool.envelope == "energy" else 1)
        for _, pool, span in plan.pool_spans()
        if pool.log
    ]
    if octaves:
        columns = [entry.channel for entry in plan.inputs]
        by_input = np.concatenate(octaves).reshape(
            -1, len(columns) if plan.keeps_channels_apart else 1
        )
        spread[columns] *= np.exp2(np.median(by_input, axis=0))
    return np.maximum(spread, 1)  # or rounding would make a channel look stuck


def _counts(layout: Layout, values: Floats) -> Counts:
    low, high = np.array([channel.rails for channel in layout.channels], float).T
    return np.rint(values + (low + high) / 2).clip(low + 1, high - 1).astype(np.int32)
