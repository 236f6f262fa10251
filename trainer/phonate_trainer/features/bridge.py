"""Designs the linear predictor that bridges short gaps."""

import math

import numpy as np
from scipy.linalg import solve_toeplitz

from phonate.signals import MAINS_HZ, Layout
from phonate.stages.bridge import TAP_ONE, Bridge
from phonate_trainer.recipes.recipe import Recipe

FASTEST_HZ = 1000
"""A faster signal is predicted from every few samples."""
MEMORY_S = 0.12
"""Enough to tell 50 Hz from 60."""
OFFSET, DRIFT, WANDER, HUM = 1e8, 1e4, 3.0, 1e5
"""What the signal is assumed to hold, each as a power over that of its white part."""
DRIFT_S, WANDER_S, HUM_STRAY_HZ = 2.0, 0.1, 0.1
HARMONICS = 3


def bridge_for(recipe: Recipe, layout: Layout) -> Bridge | None:
    """An envelope is smooth and has no hum, so its last sample stands in."""
    rate_hz, longest_ms = float(layout.rate_hz), recipe.signal.bridge_ms
    if recipe.reads_levels and longest_ms:
        return Bridge(math.ceil(longest_ms * rate_hz / 1000), 1, (TAP_ONE,))
    return design_bridge(rate_hz, longest_ms)


def design_bridge(rate_hz: float, longest_ms: float) -> Bridge | None:
    """The Wiener predictor for white noise on an offset, a drift and either mains' hum."""
    if not longest_ms:
        return None
    stride = math.ceil(rate_hz / FASTEST_HZ - 0.1)
    lags_s = np.arange(round(MEMORY_S * rate_hz / stride) + 1) * stride / rate_hz
    correlation = OFFSET + DRIFT * np.exp(-0.5 * (lags_s / DRIFT_S) ** 2)
    correlation += WANDER * np.exp(-lags_s / WANDER_S) + (lags_s == 0)
    for harmonic in range(1, HARMONICS + 1):
        fading = np.exp(-2 * (np.pi * harmonic * HUM_STRAY_HZ * lags_s) ** 2)
        for hz in MAINS_HZ:
            if harmonic == 1 or 2 * harmonic * hz <= rate_hz:
                tone = np.cos(2 * np.pi * harmonic * hz * lags_s)
                correlation += HUM / harmonic**2 * fading * tone
    taps = solve_toeplitz(correlation[:-1], correlation[1:])
    longest = math.ceil(longest_ms * rate_hz / 1000)
    return Bridge(longest, stride, tuple(np.rint(taps * TAP_ONE).astype(int).tolist()))
