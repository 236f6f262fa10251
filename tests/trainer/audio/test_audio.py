from fractions import Fraction

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from phonate.errors import RecordingError
from phonate.recordings.recording import ArrayTrack
from phonate_sim.sessions import simulate
from phonate_trainer.audio import TARGETS, speech_spans, speech_targets, write_wav


def track(values, rate_hz=16000):
    return ArrayTrack(Fraction(rate_hz), np.asarray(values, np.float32))


def noise(samples):
    return np.random.default_rng(0).normal(size=samples)


@pytest.mark.parametrize("gain", [1e-3, 1e4])
def test_spans_match_the_utterances_at_any_gain_and_under_hum(gain):
    recording = simulate("seeg", trials=6)
    audio = recording.tracks["Audio"].read()
    hum = 0.02 * np.sin(2 * np.pi * 50 * np.arange(len(audio)) / 16000) + 0.3
    spoken = [(a.onset_s, a.duration_s) for a in recording.annotations if a.label == "speech"]
    np.testing.assert_allclose(speech_spans(track(gain * (audio + hum))), spoken, atol=0.03)


@pytest.mark.parametrize("values", [[], np.zeros(16000), noise(160000)])
def test_a_quiet_room_has_no_spans(values):
    assert speech_spans(track(values)) == []


@pytest.mark.parametrize("rate_hz", [8000, 44100])
def test_a_tone_lands_in_its_mel_band_at_its_level(rate_hz):
    tone = np.sin(2 * np.pi * 1000 * np.arange(rate_hz) / rate_hz)
    mel = speech_targets(track(tone, rate_hz), "mel", 100)
    # 1 kHz is 1000 mel, and 8 kHz is 2840, in 81 steps.
    assert abs(mel[50].argmax() + 1 - 1000 / 2840 * 81) < 1
    tone[rate_hz // 2 :] /= 10
    envelope_db = speech_targets(track(tone, rate_hz), "envelope", 100)[:, 0]
    assert envelope_db[40] - envelope_db[90] == pytest.approx(20, abs=0.1)


def test_lpc_recovers_a_known_filter():
    resonant = signal.lfilter([1], [1, -1.2, 0.6], noise(32000))
    lpc = speech_targets(track(resonant), "lpc", 200)
    np.testing.assert_allclose(lpc[5:].mean(axis=0), [1.2, -0.6, *[0] * 8], atol=0.04)


@pytest.mark.parametrize("kind", TARGETS)
def test_targets_are_causal(kind):
    audio = noise(22050)
    audio[:2000] *= 3  # the loudest moment sets the floor
    changed = np.concatenate([audio[:11025], audio[11025:][::-1]])
    first, second = (speech_targets(track(a, 22050), kind, 100) for a in (audio, changed))
    np.testing.assert_array_equal(first[:50], second[:50])
    assert not np.array_equal(first[50], second[50])


def test_silent_audio_is_refused():
    with pytest.raises(RecordingError, match="--audio"):
        speech_targets(track(np.zeros(16000)), "mel", 100)


def test_a_wav_sounds_like_its_mel_frames(tmp_path):
    mel = speech_targets(simulate("seeg", words=True, trials=1).tracks["Audio"], "mel", 800)
    write_wav(mel, tmp_path / "out.wav")
    rate_hz, sound = wavfile.read(tmp_path / "out.wav")
    assert len(sound) == 8 * rate_hz
    again = speech_targets(track(sound, rate_hz), "mel", 800)
    assert np.corrcoef(mel[:-1].ravel(), again[1:].ravel())[0, 1] > 0.9
