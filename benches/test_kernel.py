"""The feature kernel beside its peers. Each is checked against SciPy before it is timed."""

import timeit

import numpy as np
import pytest

import float_peer
from phonate.stages.kernel import available_paths
from workload import (
    BANDS_HZ,
    CHANNELS,
    RATE_HZ,
    SECTIONS,
    agrees,
    as_feature,
    blocks,
    front_end,
    kernel_step,
    scipy_energy,
)

PRODUCTS_A_SAMPLE = 2 * 4 + 3 * 3 + 1  # notches, band-pass sections, energy


def mean_square(values):
    return as_feature(np.square(values).mean(axis=1))


def test_features(race, pace):
    energy = scipy_energy()
    steps = {path: kernel_step(*front_end(), path) for path in available_paths()[::-1]}
    steps["SciPy"] = lambda counts: as_feature(energy(counts))
    runners = {name: (agrees(step, np.asarray, True), blocks()) for name, step in steps.items()}
    race("reference, filters and log energy", runners, pace)


def ezmsg():
    from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    transformer = FilterTransformer(FilterSettings(coef_type="sos", coefs=SECTIONS))
    axes = {"time": AxisArray.TimeAxis(fs=RATE_HZ)}

    def step(counts):
        return transformer(AxisArray(counts.astype(np.float64), ["time", "ch"], axes)).data.T

    agrees(step, mean_square, False)
    return step


def cmsisdsp():
    import cmsisdsp as dsp

    coefficients = (SECTIONS[:, [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1]).ravel()
    filters = [dsp.arm_biquad_casd_df1_inst_f32() for _ in range(CHANNELS)]
    for each in filters:
        dsp.arm_biquad_cascade_df1_init_f32(each, 5, coefficients, np.zeros(20))

    def step(counts):
        rows = np.ascontiguousarray(counts.T, np.float32)
        return list(map(dsp.arm_biquad_cascade_df1_f32, filters, rows))

    return agrees(step, mean_square, False)


def brainflow():
    """It keeps no state, so it is checked on one long block. It is spared the two notches."""
    from brainflow.data_filter import DataFilter, FilterTypes
    from scipy import signal

    def step(counts):
        rows = np.ascontiguousarray(counts.T, np.float64)
        for row in rows:
            DataFilter.perform_bandpass(row, RATE_HZ, *BANDS_HZ[0], 3, FilterTypes.BUTTERWORTH, 0)
        return rows

    counts = next(blocks(rate_hz=100 * RATE_HZ, count=1))
    assert step(counts) == pytest.approx(signal.sosfilt(SECTIONS[2:], counts.T), abs=0.01)
    return step


@pytest.mark.filterwarnings("ignore")  # the peers' own
def test_filters(race, say, tmp_path, pace):
    """phonate and the C also take the energy; the others only filter."""
    peer = float_peer.build(tmp_path)
    steps = {
        "phonate": agrees(kernel_step(*front_end(reference="none")), np.asarray, False),
        "float32 C": float_peer.step_of(peer),
        "ezmsg-sigproc": ezmsg(),
        "cmsisdsp": cmsisdsp(),
        "BrainFlow": brainflow(),
    }
    median_s, _ = race("the same filters", {name: (s, blocks()) for name, s in steps.items()}, pace)
    if pace == "tight" and (count := peer.lib.multiply_flat_out(10**5)):
        runs_s = timeit.repeat(lambda: peer.lib.multiply_flat_out(10**5), number=1, repeat=50)
        share = PRODUCTS_A_SAMPLE * CHANNELS * RATE_HZ / 100 / median_s / (count / min(runs_s))
        say(f"The kernel reaches {share:.0%} of this processor's peak of integer multiplies.")


GROWTH = {
    "channels": (8, 32, 128, 256, 512),
    "rate_hz": (500, 2000, 8000, 30000),
    "bands": (1, 2, 4, 6),
    "window_ms": (10, 100, 1000, 10000),
}


@pytest.mark.parametrize("knob", GROWTH)
def test_growth(race, knob):
    runners = {}
    for value in GROWTH[knob]:
        plan, layout = front_end(**{knob: value})
        source = blocks(len(layout.channels), int(layout.rate_hz), count=2)
        runners[str(value)] = kernel_step(plan, layout), source
    race(f"growth with {knob}", runners)
