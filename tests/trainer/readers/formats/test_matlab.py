"""MAT-files of each version, with their axes in every order."""

import warnings
from itertools import permutations

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io

from phonate.errors import RecordingError
from phonate.recordings.recording import Gap
from phonate_trainer.readers.formats import matlab, npz

with warnings.catch_warnings(action="ignore"):  # It sets an option that pandas has deprecated.
    import matio

TRIALS = np.random.default_rng(0).normal(0, 20, (22, 100, 4)).round()
WORDS = np.repeat(["yes", "no"], [12, 10])
NAMES = np.array([*"abcd"])
FS = np.array([[250.0]])


def cells(items):
    items = [np.array([item]) if isinstance(item, str) else item for item in items]
    return np.fromiter(items, object, len(items)).reshape(1, -1)


@pytest.fixture(params=["v7", "v7.3"])
def save(request, tmp_path):
    def save(**variables):
        matio.save_to_mat(tmp_path / "a.mat", variables, version=request.param)
        return tmp_path / "a.mat"

    return save


def check(recording, words=WORDS, trials=TRIALS):
    """Each trial is there once, under its own label."""
    found = {}
    for label in recording.annotations:
        start = round(label.onset_s * 250)
        values = recording.counts[start : start + 100] * recording.layout.scales
        found[int(np.abs(trials - values).max(axis=(1, 2)).argmin())] = label.label
        assert np.abs(trials - values).max(axis=(1, 2)).min() < 0.01
    assert found == dict(enumerate(words)) and len(recording.annotations) == len(words)


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_every_order_of_axes(read, save, order):
    yes, no, again = (part.transpose(order) for part in (TRIALS[:12], TRIALS[12:], TRIALS[10:]))
    check(read(save(data=TRIALS.transpose(order), labels=cells(WORDS), fs=FS)))
    check(read(save(yes=yes, no=no, fs=FS)))
    check(read(save(data=cells([yes, no]), labels=cells(["yes", "no"]), fs=FS)))
    recording = read(save(yes=yes, no=again, fs=FS))
    assert (len(recording.annotations), len(recording.layout.channels)) == (24, 4)


def test_axes_that_nothing_tells_apart_are_named_and_can_be_given(read, save, capsys):
    stack = TRIALS[:6].transpose(2, 1, 0)
    path = save(yes=stack.T, no=TRIALS[6:12], fs=FS)
    assert len(read(path).layout.channels) == 6
    assert "taken to be channels,time,trials" in capsys.readouterr().err
    check(read(path, axes=("trials", "time", "channels")), ["yes"] * 6 + ["no"] * 6, TRIALS[:12])
    named = read(save(yes=stack.T, no=TRIALS[6:12], fs=FS, ch_names=cells(NAMES)))
    assert named.layout.names == (*NAMES,)
    for axes in ("time",), ("time", "time"), ("rows", "time"), ("channels", "time"):
        with pytest.raises(RecordingError, match="--axes"):
            read(path, axes=axes)


def test_cells_and_structures_of_trials(read, save):
    check(read(save(yes=cells(TRIALS[:12]), no=cells(TRIALS[12:]), fs=FS)))
    records = np.empty((1, 22), [("emg", "O"), ("label", "O"), ("fs", "O")])
    records[0] = [(t.T, np.array([word]), FS) for t, word in zip(TRIALS, WORDS, strict=True)]
    check(read(save(trial=records)))
    one_hot = np.eye(2)[:, 1 * (WORDS == "no")]
    check(read(save(X=TRIALS.T, Y=one_hot, classes=cells(["yes", "no"]), fs=FS)))


def test_a_grid_of_cells_with_labels_along_either_side(read, save):
    grid, words = cells(TRIALS).reshape(2, 11), np.repeat(["1", "2"], 11)
    codes = words.astype(float).reshape(2, 11)
    for data in grid, grid.T:
        check(read(save(data=data, labels=cells(["1", "2"]), fs=FS)), words)
    check(read(save(data=grid.T, labels=codes.T, fs=FS)), words)


def test_more_trials_than_samples(read, save):
    stack = np.tile(TRIALS, (5, 1, 1)).T
    assert len(read(save(yes=stack, no=-stack, fs=FS)).annotations) == 220


def fieldtrip(trials, **more):
    times = [np.arange(trial.shape[1])[None] / 250 for trial in trials]
    header = {"Fs": 4 * FS, "label": cells(["x", "y"])}
    own = {"trial": cells(trials), "time": cells(times), "label": cells(NAMES).T, "fsample": FS}
    return {"hdr": header, "cfg": {"trials": np.arange(9000.0)[None]}, **own, **more}


def test_fieldtrips_single_trial_is_a_stream(read, save):
    values = TRIALS.reshape(-1, 4)
    recording = read(save(data=fieldtrip([values.T])))
    assert (recording.cut, recording.layout.names) == (False, (*NAMES,))
    assert recording.layout.rate_hz == 250
    np.testing.assert_allclose(recording.counts[:] * recording.layout.scales, values, atol=1e-3)


def test_an_empty_cell_takes_its_label_with_it(read, save, capsys):
    trials, codes = [np.zeros((0, 0)), *TRIALS.transpose(0, 2, 1)], np.r_[9, 1 * (WORDS == "no")]
    check(read(save(data=fieldtrip(trials, trialinfo=codes[:, None]))), codes[1:].astype(str))
    assert "1 empty cell" in capsys.readouterr().err
    labels = cells([*WORDS[:-1], np.zeros((0, 0))])
    check(read(save(data=TRIALS.T, labels=labels, fs=FS)), WORDS[:-1])


def test_strings_categoricals_and_tables(read, save):
    strings = WORDS.astype(np.dtypes.StringDType())
    for labels in strings, pd.Categorical(WORDS):
        check(read(save(data=TRIALS.T, labels=labels, fs=FS)))
    check(read(save(data=TRIALS.T, info=pd.DataFrame({"word": pd.Categorical(WORDS)}), fs=FS)))
    a, b = TRIALS.reshape(-1, 4).T[:2]
    table = pd.DataFrame({"chin_mV": a / 1000, "lip_mV": b / 1000})
    table["label"] = pd.Categorical(WORDS.repeat(100))
    table.index = pd.to_datetime(4 * np.arange(2200), unit="ms")
    recording = read(save(T=table))
    assert (recording.layout.names, recording.layout.rate_hz) == (("chin", "lip"), 250)
    assert [a.label for a in recording.annotations] == ["yes", "no"]
    np.testing.assert_allclose(recording.counts[:][:, 0] * recording.layout.scales[0], a, atol=0.01)


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("name", ["t", "elapsed", "when"])
@pytest.mark.parametrize("kind", ["m8[ms]", "M8[ms]"])
def test_a_duration_or_a_date_is_time(read, save, name, kind):
    values, ticks = TRIALS.reshape(-1, 4), np.r_[0:900, 1000:2300]
    recording = read(save(emg=values, **{name: (4 * ticks).astype(kind)[:, None]}))
    assert (recording.layout.rate_hz, recording.gaps) == (250, (Gap(900, 100),))
    table = pd.DataFrame({name: (4 * ticks).astype(kind), "chin": values[:, 0]})
    assert read(save(T=table)).gaps == (Gap(900, 100),)


@pytest.mark.filterwarnings("ignore:duration_to_mat")
def test_a_duration_gives_the_rate_of_trials(read, save):
    for time in {"t": (4 * np.arange(100)).astype("m8[ms]")}, {"dt": np.array([4], "m8[ms]")}:
        check(read(save(data=TRIALS.T, labels=cells(WORDS), **time)))


def test_without_the_extra_a_string_is_named_as_the_cause(read, tmp_path, monkeypatch, capsys):
    variables = {"data": TRIALS.T, "labels": WORDS.astype(np.dtypes.StringDType()), "fs": FS}
    matio.save_to_mat(tmp_path / "a.mat", variables, version="v7")
    monkeypatch.delattr(matio, "load_from_mat")
    monkeypatch.setattr(matlab, "find_spec", lambda _: None)
    with pytest.raises(RecordingError, match="no labels"):
        read(tmp_path / "a.mat")
    said = " ".join(capsys.readouterr().err.split())
    assert "labels cannot be read" in said and "'matlab' extra" in said


@pytest.mark.parametrize("damage", ["a class", "a field", "the objects"])
def test_a_variable_that_is_not_needed_cannot_stop_the_load(read, tmp_path, damage):
    path = tmp_path / "a.mat"
    matio.save_to_mat(path, {"s": {"data": TRIALS.T, "labels": cells(WORDS), "fs": FS}})
    with h5py.File(path, "r+") as file:
        name = {"a class": "odd", "a field": "s/odd", "the objects": "#subsystem#/MCOS"}[damage]
        file[name] = np.arange(6, dtype="u4")
        file[name].attrs.update(MATLAB_class=np.bytes_("Widget"), MATLAB_object_decode=3)
    check(read(path))


@pytest.mark.parametrize(
    "rate",
    [
        *({name: 200} for name in ("frequency", "Fs", "fsamp", "SamplingRate", "samp_freq", "hz")),
        {"sampleRateHz": "200 Hz"},
        {"fs": [200] * 4},
        {"fs_acc": 50, "fs_emg": 200},
        {"frequency": 50, "srate": 200},
        {"info": {"SampleFrequency": 200}},
        {"dt": 0.005},
        {"isi": 5, "isi_units": "ms"},
    ],
)
def test_the_usual_names_of_a_rate(read, tmp_path, rate):
    io.savemat(tmp_path / "a.mat", {"emg": TRIALS.reshape(-1, 4), **rate})
    assert read(tmp_path / "a.mat").layout.rate_hz == 200


def test_ninapros_labels_may_be_a_sample_short(read, tmp_path):
    codes = np.repeat([0, 3], 1100)
    variables = {"emg": TRIALS.reshape(-1, 4), "stimulus": codes, "restimulus": codes[1:]}
    io.savemat(tmp_path / "a.mat", variables | {"frequency": 200})
    labels = read(tmp_path / "a.mat", label_column="restimulus").annotations
    assert (labels[-1].label, labels[-1].onset_s) == ("3", 1099 / 200)


def test_the_limit_and_a_truncated_file(read, save, monkeypatch):
    path = save(data=np.zeros((2**16, 4)), fs=FS)
    monkeypatch.setattr(npz, "LIMIT_BYTES", 2**20)
    with pytest.raises(RecordingError, match="the limit"):
        read(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(RecordingError, match="truncated"):
        read(path)


@pytest.mark.parametrize("nested", [False, True])
def test_eeglab(read, tmp_path, nested):
    values, one = TRIALS.reshape(-1, 4), np.ones((1, 1))
    places = np.array([[(np.array([name]),) for name in NAMES]], [("labels", "O")])
    events = [(np.array([word]), at * one) for word, at in (("yes", 251), ("no", 501))]
    fields = {"data": values.T, "srate": FS, "nbchan": 4 * one, "pnts": 2200 * one, "trials": one}
    fields |= {"chanlocs": places, "event": np.array([events], [("type", "O"), ("latency", "O")])}
    fields |= {"xmin": 0 * one, "xmax": 8.796 * one}
    matio.save_to_mat(tmp_path / "a.mat", {"EEG": fields} if nested else fields, version="v7.3")
    recording = read((tmp_path / "a.mat").rename(tmp_path / "a.set"))
    assert [(a.onset_s, a.label) for a in recording.annotations] == [(1, "yes"), (2, "no")]
    np.testing.assert_allclose(recording.counts[:] * recording.layout.scales, values, atol=1e-3)
