"""Examples that were never recorded, made from those that were."""

import numpy as np

from phonate.stages.kernel import Features
from phonate.stages.plan import Plan

CHANNEL_JITTER = 0.5
"""What each channel's gain varies by on its own, against what they all vary by together."""
LEAST_JUMBLED_WINDOWS = 8


def with_random_gains(
    features: Features, plan: Plan, octaves: float, random: np.random.Generator
) -> Features:
    """As if each example came from another day's electrode contact, so level alone tells less."""
    count, widest = len(features), max(map(plan.channels_of, plan.bands))
    gains = random.normal(0, octaves, (count, 1, 1))
    gains = (gains + random.normal(0, octaves * CHANNEL_JITTER, (count, 1, widest))).astype("f4")
    jittered = np.empty_like(features)
    for _, pool, span in plan.pool_spans():
        values = features[:, span].reshape(count, pool.windows, -1)
        own = gains[..., : values.shape[2]] * (2 if pool.envelope == "energy" else 1)
        if pool.knee and pool.log:
            gained = np.log2((2**values - pool.knee).clip(1) * 2**own + pool.knee)
        else:
            gained = values + own if pool.log else values * 2**own
        jittered[:, span] = gained.reshape(count, -1)
    return jittered


def time_shuffled(words: Features, plan: Plan, random: np.random.Generator) -> Features:
    """Words with their windows shuffled: as strong as a word, and like none.

    They stand in for the everyday activity that a recording lacks. A plan with few windows in time
    gives no rows, as a shuffle might leave the word as it was.
    """
    most = max(pool.windows for _, pool, _ in plan.pool_spans())
    if most < LEAST_JUMBLED_WINDOWS:
        return words[:0]
    order = random.random((len(words), most, 1)).argsort(axis=1)
    jumbled = words.copy()
    for _, pool, span in plan.pool_spans():
        if pool.windows == most:
            values = words[:, span].reshape(len(words), most, -1)
            jumbled[:, span] = np.take_along_axis(values, order, axis=1).reshape(len(words), -1)
    return jumbled
