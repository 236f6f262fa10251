from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from phonate.recordings.channel_quality import Survey, assess
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Gap, Recording
from phonate.signals import Channel, Layout

SCALE = 0.02


def noise(channels, rate=250, seconds=30):
    """Ten microvolts of white noise, and its time axis."""
    time = np.arange(int(rate * seconds)) / float(rate)
    return np.random.default_rng(0).normal(0, 10, (len(time), channels)), time


def recorded(microvolts, rate=250):
    counts = np.clip(np.rint(microvolts / SCALE), -(2**23), 2**23 - 1).astype(np.int32)
    channels = tuple(Channel(f"C{i}", SCALE) for i in range(counts.shape[1]))
    return Recording("made", Layout(Fraction(rate), channels), counts)


def judge(*recordings, masks=None):
    return assess([Survey.of(recording) for recording in recordings], masks)


def statuses(quality):
    return [channel.status for channel in quality.channels]


def test_faults_are_named_and_look_alikes_are_not():
    values, time = noise(10)
    values[:, 0] = 1e9
    values[:, 1] = 1234
    values[:, 2] *= 15
    values[:, 3] += 20_000 * np.sin(2 * np.pi * 50.07 * time) + 3000 * np.sin(
        2 * np.pi * 100.14 * time
    )
    values[:, 4] += 100_000 + 300 * time
    values[:, 5] *= np.where(time % 4 < 2, 50, 1)
    values[:, 6] += 400 * np.exp(-(((time % 1.3 - 0.6) / 0.08) ** 2))
    quality = judge(replace(recorded(values), channel_table={"C9": {"status": "Bad"}}))
    assert statuses(quality) == ["railed", "flat", "noisy", *["ok"] * 6, "bad"]
    assert quality.usable == (3, 4, 5, 6, 7, 8)
    assert quality.channels[7].std == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(("gain", "verdict"), [(1, "ok"), (10, "ok"), (60, "noisy"), (0, "flat")])
def test_one_of_two_channels(gain, verdict):
    assert statuses(judge(recorded(noise(2)[0] * [1, gain]))) == ["ok", verdict]


@pytest.mark.parametrize(
    ("rate", "hum_hz", "mains_hz"),
    [
        (250, 50, 50),
        (125, 60, 60),
        (Fraction(1700000, 1701), 59.9, 60),
        (250, 0, None),
        (110, 0, None),
        (100, 60, None),
    ],
)
def test_mains(rate, hum_hz, mains_hz):
    values, time = noise(4, rate)
    values[:, :2] += 15 * np.sin(2 * np.pi * hum_hz * time)[:, None]
    assert judge(recorded(values, rate)).mains_hz == mains_hz


def test_only_kept_seconds_count():
    values, time = noise(3, seconds=30.5)
    sound = recorded(values)
    values[time >= 10, 0] = 1e9
    broken = recorded(values)
    assert statuses(judge(sound, broken))[0] == "railed"
    assert statuses(judge(sound, broken, masks=[np.ones(30, bool), np.arange(31) < 10]))[0] == "ok"
    assert statuses(judge(replace(broken, gaps=(Gap(2500, 5125),))))[0] == "ok"


@pytest.mark.parametrize(
    ("pattern", "left_out", "mains_hz"),
    [
        ("cyton-speech/P00?_spoken_sim.bdf", {f"EMG{i}": "railed" for i in range(5, 9)}, 60),
        ("emg-commands/*.edf", {}, None),
        ("eeg-motor/S00?R04.edf", {}, None),
        ("formats/sample_ecog.edf", {}, 60),
    ],
)
def test_real_recordings(public_data, pattern, left_out, mains_hz):
    verdicts = [judge(read_edf(path)) for path in public_data.glob(pattern)]
    assert {quality.mains_hz for quality in verdicts} == {mains_hz}
    for quality in verdicts:
        assert {c.name: c.status for c in quality.channels if c.status != "ok"} == left_out
