import tracemalloc

import edfio
import numpy as np
import pytest
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from phonate.errors import PhonateError
from phonate_sim.sessions import simulate


def log_power(recording, band_hz, epoch_s, labels=None):
    """Band power per trial and channel by SciPy, and the labels."""
    rate = float(recording.layout.rate_hz)
    cues = [cue for cue in recording.annotations if labels is None or cue.label in labels]
    rows = []
    for cue in cues:
        start, stop = (round((cue.onset_s + edge) * rate) for edge in epoch_s)
        hz, power = signal.periodogram(recording.counts[start:stop].T, rate, ("tukey", 0.3))
        rows.append(np.log(power[:, (hz >= band_hz[0]) & (hz <= band_hz[1])].mean(axis=1)))
    return np.array(rows), np.array([cue.label for cue in cues])


def classifier():
    return make_pipeline(StandardScaler(), LogisticRegression())


def accuracy(features, labels):
    return cross_val_score(classifier(), features, labels, cv=4).mean()


@pytest.mark.parametrize(
    ("scenario", "options", "rate", "channels", "labels", "tracks"),
    [
        ("emg", {}, 250, 8, 5, []),
        ("ecog", {}, 2000, 128, 8, ["Audio"]),
        ("ecog", {"heard": True}, 2000, 128, 9, ["Audio"]),
        ("ecog", {"rest_only": True}, 2000, 128, 1, ["Audio"]),
        ("eeg", {}, 500, 25, 6, ["EMG"]),
        ("seeg", {"channels": 227}, 1024, 227, 2, ["Audio"]),
        ("seeg", {"words": True}, 1024, 6, 27, ["Audio"]),
        ("meg", {}, 1000, 204, 6, []),
    ],
)
def test_shapes(scenario, options, rate, channels, labels, tracks):
    recording = simulate(scenario, trials=1, **options)
    assert recording.simulated
    assert recording.layout.rate_hz == rate
    assert len(set(recording.layout.names)) == channels
    assert len({cue.label for cue in recording.annotations}) == labels
    assert list(recording.tracks) == tracks
    for track in recording.tracks.values():
        assert len(track.read()) == recording.duration_s * track.rate_hz
    last = recording.counts[-rate:]
    assert (last.shape, last.dtype) == ((rate, channels), np.int32)
    assert np.abs(last).max() < 2**23 - 1


def test_counts_do_not_depend_on_how_they_are_read():
    whole = simulate("ecog", 3, trials=1, channels=8, leak=True).counts[:]
    counts = simulate("ecog", 3, trials=1, channels=8, leak=True).counts
    for start, stop in np.random.default_rng(0).integers(0, len(whole) + 99, (20, 2)):
        np.testing.assert_array_equal(counts[start:stop], whole[start:stop])


def test_an_hour_of_ecog_takes_little_memory():
    tracemalloc.start()
    recording = simulate("ecog", trials=190)
    assert len(recording.counts[7_000_000:7_020_000]) == 20_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration_s > 3600
    assert peak < 200e6


def test_background_is_pink_with_mains_and_one_bad_channel():
    recording = simulate("ecog", rest_only=True, trials=2, channels=16)
    microvolts = recording.counts[:] * recording.layout.scales
    hz, power = signal.welch(microvolts.T, 2000, nperseg=2000)
    typical, clear = np.median(power, axis=0), (hz >= 200) & (hz <= 900)
    assert np.polyfit(np.log(hz[clear]), np.log(typical[clear]), 1)[0] == pytest.approx(-1, abs=0.1)
    assert typical[50] > 10 * typical[45]
    assert np.sum(microvolts.std(axis=0) > 10 * np.median(microvolts.std(axis=0))) == 1


def test_a_seed_is_a_person_and_difficulty_bites():
    def trials(*arguments, **options):
        return log_power(simulate("emg", *arguments, **options), (60, 120), (0, 0.8))

    decoder = classifier().fit(*trials(1))
    same_person, other_person = decoder.score(*trials(1, session=2)), decoder.score(*trials(2))
    assert other_person + 0.15 < same_person < 0.95
    assert accuracy(*trials(1, 4.0)) < accuracy(*trials(1)) - 0.1


def test_heard_syllables_fool_only_a_decoder_that_never_met_them():
    features, labels = log_power(simulate("ecog", 5, heard=True, trials=8), (65, 95), (-0.2, 0.5))
    heard = labels == "heard"
    plain = classifier().fit(features[~heard], labels[~heard])
    assert np.mean(plain.predict(features[heard]) != "rest") > 0.1
    assert accuracy(features, np.where(heard | (labels == "rest"), labels, "own")) > 0.95


def test_the_second_day_moves_each_channel():
    def level(**options):
        recording = simulate("ecog", rest_only=True, trials=3, channels=16, **options)
        return log_power(recording, (65, 95), (0, 1.5))[0].mean(axis=0)

    assert np.std(level(day=2) - level()) > 4 * np.std(level(session=2) - level())


def test_meg_holds_nothing_before_the_stimulus():
    recording = simulate("meg", channels=24, trials=16)
    before, production = (
        accuracy(*log_power(recording, (30, 100), e)) for e in [(-0.5, 0), (2, 3)]
    )
    assert before < 0.3 < 0.5 < production


@pytest.mark.parametrize(("covert", "lead_s"), [(False, 0), (True, 6)])
def test_eeg_muscle_bursts_mark_the_overt_actions(covert, lead_s):
    recording = simulate("eeg", trials=2, covert=covert)
    muscle = recording.tracks["EMG"].read()
    for cue in recording.annotations:
        start = round((cue.onset_s + lead_s) * 500)
        rise = muscle[start : start + 200].std() / muscle[start - 200 : start].std()
        assert (rise > 5) == (cue.label != "rest")
    assert np.diff([cue.onset_s for cue in recording.annotations]).min() > 5


def test_seeg_alpha_falls_in_both_tissues():
    recording = simulate("seeg", channels=32)
    features, labels = log_power(recording, (8, 12), (0, 1.5))
    fall = features[labels == "rest"].mean(axis=0) - features[labels == "speech"].mean(axis=0)
    names = np.array(recording.layout.names)[fall > 0.5]
    assert {recording.channel_table[name]["tissue"] for name in names} == {"grey", "white"}
    assert len(names) < 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "ecgo"}, "Did you mean 'ecog'"),
        ({"scenario": "emg", "heard": True}, "no option --heard"),
        ({"scenario": "meg", "words": True}, "no option --words"),
        ({"scenario": "seeg", "channels": 228}, "from 6 to 227"),
        ({"scenario": "emg", "difficulty": float("nan")}, "--difficulty"),
        ({"scenario": "emg", "seed": -1}, "--seed"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(PhonateError, match=message):
        simulate(**arguments)


def test_synth_writes_what_another_reader_reads(cli, tmp_path):
    cli("synth", "emg", "--seed", 4, "--trials", 2, "-o", tmp_path / "emg.bdf")
    written, expected = edfio.read_bdf(tmp_path / "emg.bdf"), simulate("emg", 4, trials=2)
    np.testing.assert_array_equal(written.signals[3].digital, expected.counts[:][:, 3])
    assert [a.text for a in written.annotations] == [a.label for a in expected.annotations]
