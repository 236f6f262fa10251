import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from phonate.errors import RecordingError
from phonate.recordings.edf import write_bdf
from phonate_sim.sessions import simulate
from phonate_trainer.audio.contamination import find_contamination


def named(recording, alpha=0.01):
    result = find_contamination(recording, recording.tracks["Audio"], alpha)
    return [channel.name for channel in result.channels if channel.contaminated]


def test_a_leak_weaker_than_the_background_is_found():
    recording = simulate("seeg", 1, trials=10, channels=12)
    sound = signal.resample_poly(recording.tracks["Audio"].read(), 1024, 16000)
    counts = recording.counts[:]
    counts[:, 4] += np.rint(0.1 * counts[:, 4].std() * sound / sound.std()).astype(np.int32)
    counts[:, 7] = 0
    assert named(replace(recording, counts=counts)) == ["LA5"]


def test_gamma_that_follows_the_voice_is_no_leak():
    """At alpha 0.1, more than 5 alarms in 16 recordings has a chance of 0.3%."""
    recordings = [simulate("seeg", seed, 0.2, trials=3, channels=12) for seed in range(16)]
    assert sum(bool(named(recording, alpha=0.1)) for recording in recordings) <= 5


def test_the_command_names_the_channels_that_synth_leaked_into(cli, tmp_path):
    clean, leaky = (simulate("ecog", trials=5, channels=16, leak=leak) for leak in (False, True))
    differs = np.abs(clean.counts[:] - leaky.counts[:]).max(axis=0) > 1
    write_bdf(leaky, tmp_path / "leaky.bdf")
    result = json.loads(cli("contamination", tmp_path / "leaky.bdf", "--json").stdout)
    assert len(result["contaminated"]) == 3
    assert set(result["contaminated"]) == set(np.array(clean.layout.names)[differs])
    assert named(clean) == []


def test_too_little_sound_is_no_clean_bill():
    with pytest.raises(RecordingError, match="needs 11 s"):
        named(simulate("ecog", trials=1, channels=8))


def test_a_recording_without_audio_is_refused(cli, tmp_path):
    write_bdf(simulate("emg", trials=1), tmp_path / "emg.bdf")
    assert "--audio" in cli("contamination", tmp_path / "emg.bdf", ok=False).stderr
