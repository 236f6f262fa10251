"""Measures a short rest, and calibrates a model by it."""

import numpy as np
from numpy.typing import NDArray

from phonate.baseline import Baseline, Calibration, positive, vector
from phonate.errors import PhonateError
from phonate.kernel import Features
from phonate.plan import Plan

LEAST_WINDOWS = 4
PRIOR_WINDOWS = 100
"""A log feature's spread, measured on this many independent windows, is trusted half way."""


def calibrate_on(
    rest: Features, frames: NDArray[np.int64], baseline: Baseline, plan: Plan
) -> Calibration:
    """Map the features of these frames of rest onto the baseline.

    A change of amplifier or electrode gain shifts a log feature and scales any other. So the
    spread of a log feature is corrected only as far as the rest is long enough to measure it.
    """
    trust = np.empty(rest.shape[1])
    for _, pool, span in plan.pool_spans():
        windows = len(np.unique(frames // pool.length))
        if windows < LEAST_WINDOWS:
            raise PhonateError(
                f"There is too little valid rest to calibrate on: {len(frames) / 100:g} s, after "
                "filters settle and without gaps or clipping. Give 30 s of rest or more."
            )
        trust[span] = windows / (windows + (PRIOR_WINDOWS if pool.log else 1))
    gain = (np.array(baseline.std) / positive(rest.std(axis=0))) ** trust
    return Calibration(vector(gain), vector(baseline.mean - gain * rest.mean(axis=0, dtype=float)))
