from fractions import Fraction

import numpy as np
import pytest

from phonate.recordings.edf import read_edf
from phonate.recordings.rolling_quality import RollingQuality
from phonate.signals import Channel, Layout

CYTON = Channel("c", 0.02235)
ARDUINO = Channel("c", 1.0, rails=(0, 1023))
TIME_S = np.arange(1500)[:, None] / 250
HUM = np.sin(2 * np.pi * 50 * TIME_S)
NOISE = np.random.default_rng(0).standard_normal((1500, 8))


def statuses(layout, counts):
    rolling = RollingQuality(layout)
    for piece in np.array_split(counts, 7):
        rolling.add(piece)
    return [channel.status for channel in rolling.latest.channels]


@pytest.mark.parametrize(
    ("channel", "values", "status"),
    [
        (CYTON, 60_000 + 300 * HUM + 8 * NOISE, "ok"),
        (CYTON, 20 + 0.14 * NOISE, "flat"),
        (CYTON, 20_000 * HUM + 8 * NOISE, "noisy"),
        (CYTON, 12_000 * NOISE, "noisy"),
        (CYTON, -180_000 + 300 * HUM + 8 * NOISE, "railed"),
        (ARDUINO, 512 + 20 * HUM + 10 * NOISE, "ok"),
        (ARDUINO, 512 + 450 * HUM + 3 * NOISE, "noisy"),
        (ARDUINO, 3 + 0.4 * NOISE, "idle"),
    ],
)
def test_channels_that_are_all_alike_are_judged_by_what_skin_can_give(channel, values, status):
    counts = np.rint(values / channel.scale).astype(np.int32)
    assert statuses(Layout(Fraction(250), (channel,) * 8), counts) == [status] * 8


def test_a_real_cyton_with_strong_hum_keeps_its_sound_channels(public_data):
    recording = read_edf(public_data / "cyton-speech/P003_spoken_sim.bdf")
    assert statuses(recording.layout, recording.counts[:2500]) == ["ok"] * 4 + ["railed"] * 4
