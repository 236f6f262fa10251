import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from phonate import Event, Frame
from phonate.actions.sound import wav_seconds
from phonate.errors import PhonateError
from phonate.outputs.say import Say

PIPER_VOICE = Path(sys.prefix, "share", "piper", "en_US-ljspeech-medium.onnx")


def heard(actions, word, sound_card, kind="<i2"):
    actions.hear(word)
    actions.finish()
    assert not actions.warnings
    return np.trim_zeros(np.fromfile(sound_card, kind))


def test_a_phrase_is_synthesised_before_the_run(
    sound_card, act, loudspeaker, monkeypatch, tmp_path
):
    actions = act("[words.yes]\nsay = 'Yes, please'\n[words.no]\nsay = '不要'")
    (tmp_path / "aplay").symlink_to(shutil.which("aplay"))
    monkeypatch.setenv("PATH", str(tmp_path))  # which has no espeak-ng
    for word, *spoken in ("yes", "Yes, please"), ("no", "不要", "cmn-latn-pinyin"):
        expected = np.trim_zeros(loudspeaker.sound_of(*spoken))
        np.testing.assert_array_equal(heard(actions, word, sound_card), expected)


@pytest.mark.parametrize("kind", ["<i2", "<f4"])
def test_a_file_is_played_as_it_is(sound_card, act, tmp_path, kind):
    samples = np.arange(1, 9001).astype(kind)
    wavfile.write(tmp_path / "-my voice.wav", 18_000, samples)
    assert wav_seconds(tmp_path / "-my voice.wav") == 0.5
    actions = act("[words.yes]\nplay = '-my voice.wav'")
    np.testing.assert_array_equal(heard(actions, "yes", sound_card, kind), samples)


def test_piper_speaks_with_a_womans_pitch(sound_card, act):
    if not PIPER_VOICE.exists():
        pytest.skip(f"needs {PIPER_VOICE}, which .ci/run fetches")
    actions = act(f"voice = '{PIPER_VOICE}'\n[words.yes]\nsay = 'May I have some water?'")
    sound = heard(actions, "yes", sound_card).astype(float)
    assert 0.8 < len(sound) / 22050 < 3
    pieces = sound[: len(sound) // 1024 * 1024].reshape(-1, 1024)
    vowels = pieces[np.argsort(pieces.std(axis=1))[-9:]]
    periods = [55 + np.correlate(each, each, "full")[1023:][55:300].argmax() for each in vowels]
    assert 150 < 22050 / np.median(periods) < 350  # espeak-ng's is near 100 Hz


def test_a_damaged_voice_is_refused_before_the_run(sound_card, act, tmp_path):
    for name in "v.onnx", "v.onnx.json":
        (tmp_path / name).write_text("<html>")
    with pytest.raises(PhonateError, match=r"Fetch it again with: .* --force-redownload"):
        act("voice = 'v.onnx'\n[words.yes]\nsay = 'Yes'")


@pytest.mark.parametrize(
    ("phonemes", "cure"),
    [("japanese", r"pyopenjtalk.*install.*piper-tts\[ja\]"), ("unheard-of", "a newer Piper")],
)
def test_a_sound_voice_that_piper_cannot_use_is_not_called_damaged(
    sound_card, act, tmp_path, phonemes, cure
):
    if not PIPER_VOICE.exists():
        pytest.skip(f"needs {PIPER_VOICE}, which .ci/run fetches")
    settings = json.loads(Path(f"{PIPER_VOICE}.json").read_bytes()) | {"phoneme_type": phonemes}
    (tmp_path / "v.onnx.json").write_text(json.dumps(settings))
    (tmp_path / "v.onnx").symlink_to(PIPER_VOICE)
    with pytest.raises(PhonateError, match=cure) as refusal:
        act("voice = 'v.onnx'\n[words.yes]\nsay = 'Yes'")
    assert "Fetch" not in str(refusal.value)


def test_a_new_sound_does_not_wait_for_the_last(sound_card, act, tmp_path, until):
    wavfile.write(tmp_path / "a.wav", 8000, np.ones(8000 * 300, "<i2"))
    os.mkfifo(sound_card)  # a card that takes nothing, so that a sound never ends
    actions = act("[words.yes]\nplay = 'a.wav'")
    actions.hear("yes", "yes")
    first, second = actions._runner._attempts
    until(first.done.is_set)
    assert not second.stopped.is_set()
    actions.interrupt()
    actions.finish()
    assert not actions.warnings


def test_no_sound_card_is_reported(sound_card, act, monkeypatch):
    monkeypatch.setenv("ALSA_CONFIG_PATH", "/dev/null")
    actions = act("[words.yes]\nsay = 'Yes'")
    actions.hear("yes")
    actions.finish()
    assert "no sound came" in actions.warnings[0]


def test_a_chosen_device_gets_both_sounds_and_words(
    sound_card, act, loudspeaker, monkeypatch, tmp_path
):
    settings = tmp_path / "alsa.conf"
    settings.write_text(settings.read_text().replace("pcm.default", "pcm.bedside"))
    monkeypatch.setenv("PHONATE_SOUND_DEVICE", "bedside")
    actions = act("[words.yes]\nsay = 'Yes'")
    expected = np.trim_zeros(loudspeaker.sound_of("Yes"))
    np.testing.assert_array_equal(heard(actions, "yes", sound_card), expected)
    with Say(live=False) as say:
        say.write(Frame(0, True, {}, Event(1.0, "water", 0.9)))
    expected = np.trim_zeros(loudspeaker.sound_of("water"))
    np.testing.assert_array_equal(np.trim_zeros(np.fromfile(sound_card, "<i2")), expected)
