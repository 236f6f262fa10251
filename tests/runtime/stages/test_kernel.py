"""The kernel against NumPy and SciPy in float64. csrc/check compares its code paths."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from phonate import ModelError
from phonate.signals import Channel, Layout
from phonate.stages.kernel import Kernel, available_paths
from phonate.stages.plan import Band, Input, Plan, Pool

ONE = 2**29
WAVE = Band((Pool("waveform"),))


def layout(channels, rate=100):
    return Layout(Fraction(rate), tuple(Channel(f"c{i}", 1.0) for i in range(channels)))


def inputs(channels):
    return tuple(Input(channel, 1 / 64) for channel in channels)


def biquads(sections):
    return tuple(
        tuple(round(value * ONE) for value in (b0, b1, b2, -a1 - 2, 1 - a2))
        for b0, b1, b2, _, a1, a2 in sections
    )


def noise(samples, channels, size=5000, seed=0):
    return np.random.default_rng(seed).normal(100_000, size, (samples, channels)).astype(np.int32)


@pytest.mark.parametrize("rate", ["160", "250", "512", "1024", "2048", "999.412", "30000"])
def test_frames_end_where_exact_arithmetic_says(rate):
    kernel, rate = Kernel(Plan(inputs([0]), (WAVE,)), layout(1, rate)), Fraction(rate)
    hours = 10 * 3600 * 100
    start = int(hours * rate / 100)
    assert len(kernel.skip(start)) == hours
    last_samples = kernel.run(np.arange(round(3 * rate), dtype=np.int32)[:, None])[0][:, 0] / 64
    expected = [int((hours + k + 1) * rate / 100) - start - 1 for k in range(len(last_samples))]
    assert len(expected) >= 299
    assert last_samples.tolist() == expected


@pytest.mark.parametrize("path", available_paths())
def test_channel_choice_average_and_matrix(path):
    counts, picked = noise(50, 40), [*range(3, 22), 39, 0, 30]
    weights = np.random.default_rng(1).uniform(-0.3, 0.3, (18, len(picked)))
    matrix = tuple(tuple(enumerate(row)) for row in np.round(weights * ONE).astype(int).tolist())
    plan = Plan(inputs(picked), (WAVE,), common_average=True, matrix=matrix)
    expected = 64.0 * (counts - counts[0])[:, picked]
    expected = (expected - expected.mean(axis=1, keepdims=True)) @ weights.T
    assert Kernel(plan, layout(40), path=path).run(counts)[0] == pytest.approx(expected, abs=3)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("envelope", "of"), [("energy", lambda x: x**2 / 64), ("rectified", np.abs), ("signed", None)]
)
def test_windows_and_lags(envelope, of, log):
    log = log and of is not None
    pool = Pool(envelope, windows=3, length=7, step=4, lag=2, log=log)
    counts = noise(1024, 3)
    features = Kernel(Plan(inputs(range(3)), (Band((pool,)),)), layout(3, 512)).run(counts)[0]
    values = (of or np.asarray)(64.0 * (counts - counts[0]))
    for frame in 16, 57, 199:
        stops = frame + 1 - 2 - np.array([8, 4, 0])
        means = [values[(stop - 7) * 512 // 100 : stop * 512 // 100].mean(axis=0) for stop in stops]
        expected = np.ravel(means)
        close = pytest.approx(np.log2(1 + expected), abs=5e-5) if log else pytest.approx(expected)
        assert features[frame] == close


def test_smoothing_averages_logs():
    pool = Pool("rectified", length=70, smooth=5, log=True)
    counts = noise(500, 2) * np.linspace(1, 3, 500).astype(np.int32)[:, None]
    features = Kernel(Plan(inputs(range(2)), (Band((pool,)),)), layout(2, 500)).run(counts)[0]
    size = np.abs(64.0 * (counts - counts[0]))
    logs = [np.log2(1 + size[5 * (stop - 5) : 5 * stop].mean(axis=0)) for stop in range(31, 101)]
    assert features[-1] == pytest.approx(np.mean(logs, axis=0), abs=5e-5)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 900), max_size=30), st.sampled_from(available_paths()))
def test_any_chunks_on_any_path_give_the_same_bits(cuts, path):
    pools = (Pool("energy", 2, 3, log=True), Pool("signed"), Pool("waveform", 4))
    band = Band(pools, biquads(signal.butter(2, [0.1, 0.4], "bandpass", output="sos")))
    notch = biquads([np.hstack(signal.iirnotch(0.1, 10))])
    plan = Plan(inputs(range(21)), (band,), True, notch, decimation=3)
    counts = noise(900, 21, size=3e6)  # loud enough to clip now and then
    whole, chunked = (
        Kernel(plan, layout(21, 2048), path="scalar"),
        Kernel(plan, layout(21, 2048), path=path),
    )
    parts = [chunked.run(part)[0] for part in np.split(counts, sorted(cuts))]
    assert np.vstack(parts).tobytes() == whole.run(counts)[0].tobytes()
    assert chunked.counters.saturations == whole.counters.saturations > 0


@pytest.mark.parametrize("path", available_paths())
def test_overload_clips_with_the_right_sign_is_counted_and_passes(path):
    resonator = [[0.1, 0, -0.1, 1, -1.98 * np.cos(0.2 * np.pi), 0.98]]  # gain 10 at 10 Hz
    plan = Plan(inputs([0]), (Band((Pool("waveform"),), biquads(resonator)),))
    kernel = Kernel(plan, layout(1), path=path)
    tone = np.sin(0.2 * np.pi * np.arange(3000))
    counts = np.where(np.arange(3000) < 1000, 2**23 - 2, 1000) * tone
    output, quiet = kernel.run(counts.astype(np.int32)[:, None])
    assert (output.max(), output.min()) == (2**30, -(2**30))
    assert kernel.counters.saturations > 100
    assert quiet[500:1000].max() < 10 < quiet[-1]
    x, y, (b0, _, b2, _, a1, a2) = 64 * np.trunc([0, 0, *counts]), [0, 0], resonator[0]
    for n in range(2, len(x)):
        y.append(np.clip(b0 * x[n] + b2 * x[n - 2] - a1 * y[-1] - a2 * y[-2], -(2**30), 2**30))
    assert output[:, 0] == pytest.approx(y[2:], abs=1000)


@pytest.mark.parametrize(
    ("plan", "source", "reason"),
    [
        (Plan(inputs(range(513)), (WAVE,)), layout(513), "1 to 512 channels"),
        (Plan(inputs([0]), (WAVE,)), layout(1, 30001), "100 Hz and 30 kHz"),
        (Plan(inputs([0]), (WAVE,)), layout(1, 99), "100 Hz and 30 kHz"),
        (Plan(inputs([0]), (WAVE,), biquads=((1, 0, 0, 1, 0),)), layout(1), "unstable"),
        (Plan(inputs([0]), (WAVE,), biquads=((2**40, 0, 0, 0, 0),)), layout(1), "out of range"),
        (Plan(inputs([0]), (WAVE,), matrix=(((1, 5),),)), layout(1), "out of range"),
        (Plan(inputs([0]), (Band((Pool("energy", length=6001),)),)), layout(1), "60 s"),
        (Plan(inputs(range(512)), (Band((Pool("energy", 6000),)),)), layout(512), "past the limit"),
    ],
)
def test_what_is_past_the_limits_is_refused(plan, source, reason):
    with pytest.raises(ModelError, match=reason):
        Kernel(plan, source)


def test_512_channels_at_30_khz():
    plan = Plan(inputs(range(512)), (Band((Pool("energy"),)),))
    counts = noise(600, 512)
    expected = np.square(64.0 * (counts - counts[0]))[300:].mean(axis=0) / 64
    assert Kernel(plan, layout(512, 30000)).run(counts)[0][1] == pytest.approx(expected, rel=1e-6)


def levels(knee=0, log=False):
    return Plan(inputs([0, 1]), (Band((Pool("level", log=log, knee=knee),)),))


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("rate", ["9.8", "47.9", "100", "500"])
def test_a_level_is_each_frames_mean_over_the_lowest_so_far(rate, path):
    rate = Fraction(rate)
    counts, kernel = noise(int(5 * rate), 2), Kernel(levels(900, True), layout(2, rate), path=path)
    found = np.vstack([kernel.run(piece)[0] for piece in np.split(counts, [0, 1, 8, 9])])
    ends = [max(int((k + 1) * rate / 100), 1) for k in range(len(found) + 1)]
    assert ends[-2] <= len(counts) < ends[-1]
    spans = zip([0, *ends], ends[:-1], strict=False)
    means = 64.0 * np.array([counts[min(a, b - 1) : b].mean(axis=0) for a, b in spans])
    expected = np.log2(1 + 900 + means - np.minimum.accumulate(means))
    assert found == pytest.approx(expected, abs=3e-3)


def test_a_levels_floor_outlasts_a_gap_and_forgets_a_dropout_within_a_minute():
    kernel, steady = Kernel(levels(), layout(2)), np.ones((100, 2), np.int32)
    kernel.run(300 * steady)
    kernel.skip(50)
    assert (kernel.run(800 * steady)[0] == 64 * 500).all()
    kernel.run(0 * steady)
    after = kernel.run(np.tile(300 * steady, (60, 1)))[0]
    assert (after[:2900] == 64 * 300).all() and not after[-1].any()
