"""Signal, labels and everything else, told apart in a table."""

import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Gap
from phonate_trainer.readers import ReadOptions, read_recordings
from phonate_trainer.readers.tables.column_kinds import kinds_of

RANDOM = np.random.default_rng(0)
ROWS = np.arange(2000)
SIGNAL = {name: RANDOM.integers(-60, 60, len(ROWS)) for name in ("chin", "throat")}
CODES = np.array([0, 1, 0, 2, 0, 2, 0, 1])[ROWS // 250]
WORDS = np.array(["rest", "yes", "no"])[CODES]
PULSES = CODES * (ROWS % 250 == 0)


def labels(recording):
    return [(round(a.onset_s, 3), a.label) for a in recording.annotations]


IMPOSTORS = {
    "codes": CODES,
    "scaled codes": CODES * 0.5 - 0.25,
    "large codes": CODES * 1000 + 30000,
    "one-hot": 1 * (CODES == 2),
    "pulses": PULSES,
    "blank between pulses": np.where(PULSES, PULSES.astype(str), ""),
    "one burst": 1 * (abs(ROWS - 900) < 30),
    "a reaction time for each trial": RANDOM.random(8).round(3)[ROWS // 250],
    "row number": ROWS + 1,
    "a byte": (ROWS + 77) % 256,
    "four bits": ROWS % 16,
    "packets": ROWS // 12 % 256,
    "milliseconds": 81234 + 4 * ROWS,
    "arrival times": (1.7e9 + ROWS // 10 / 25 + RANDOM.random(200)[ROWS // 10] / 500).round(4),
    "time in the trial": ROWS % 250 / 250,
}


@pytest.mark.parametrize("kind", IMPOSTORS)
def test_what_is_no_signal_is_left_out_whatever_its_name(read, table, kind, capsys):
    recording = read(table({**SIGNAL, "ch3": IMPOSTORS[kind], "label": WORDS}), rate_hz=250)
    assert (recording.layout.names, recording.gaps) == (("chin", "throat"), ())
    assert len(recording.annotations) == 8
    assert "left out: ch3" in capsys.readouterr().err


@pytest.mark.parametrize("names", [("p", "q", "r"), ("ax", "ay", "az"), ("X", "Y", "Z")])
@pytest.mark.parametrize("gravity", [1, 9.81])
def test_accelerometers(read, table, names, gravity):
    axes = gravity * RANDOM.normal([0.1, -0.3, 0.94], 0.01, (len(ROWS), 3)).round(3)
    recording = read(table(SIGNAL | dict(zip(names, axes.T, strict=True))), rate_hz=250)
    assert (recording.layout.names, tuple(recording.left_out)) == (("chin", "throat"), names)


ELECTRODES = {f"EEG.{n}": RANDOM.normal(4200, 20, len(ROWS)).round(2) for n in ("AF3", "T7")}
EVENTS = [(1, "11"), (3, "12"), (5, "12"), (7, "11")]


def sparse(cells):
    return np.where(PULSES, np.array(cells)[ROWS // 500].astype(str), "")


@pytest.mark.parametrize("name", ["EEG.RawCq", "CQ.AF3", "AF3 quality", "Battery %", "Link", "Q1"])
def test_what_a_device_says_of_itself_is_no_signal(read, table, name):
    recording = read(table({**ELECTRODES, name: 400 + SIGNAL["chin"]}), rate_hz=250)
    assert (recording.layout.names, [*recording.left_out]) == ((*ELECTRODES,), [name])


def test_a_grade_or_another_family_of_names_is_no_signal(read, table):
    muscles = {name: values / 8 for name, values in SIGNAL.items()}
    recording = read(
        table({**muscles, "bars": 3 + SIGNAL["chin"] % 2, "lip": 0 * ROWS}), rate_hz=250
    )
    assert recording.layout.names == ("chin", "throat", "lip")
    recording = read(table({**ELECTRODES, "POW.AF3.Theta": muscles["chin"]}), rate_hz=250)
    assert recording.layout.names == (*ELECTRODES,)


@pytest.mark.parametrize(
    "names", [("MarkerIndex", "MarkerType", "MarkerValueInt"), ("event_id", "event no", "event")]
)
def test_a_markers_value_is_the_label_and_its_index_is_not(read, table, names):
    cells = map(sparse, ([1, 2, 3, 4], [1] * 4, [11, 12, 12, 11]))
    assert labels(read(table(SIGNAL | dict(zip(names, cells, strict=True))), rate_hz=250)) == EVENTS


def test_an_events_type_is_the_label_if_nothing_else_is(read, table):
    recording = read(table({**SIGNAL, "event_type": WORDS}), rate_hz=250)
    assert [label for _, label in labels(recording)] == [*WORDS[::250]]


@pytest.mark.parametrize(
    ("cell", "events"),
    [
        *((f"11{mark}13{mark}11", ["11", "13", "11"]) for mark in ":;|+ "),
        ("go;blink", ["go", "blink"]),
        ("left|blink", ["left", "blink"]),
        ("go: faster", ["go: faster"]),
    ],
)
def test_several_events_on_one_sample(read, table, cell, events):
    recording = read(table({**SIGNAL, "Event Id": sparse(["11", cell, "go", "12"])}), rate_hz=250)
    assert [label for at, label in labels(recording) if at == 3] == events


@pytest.mark.parametrize(
    ("name", "real", "made_up"),
    [("EEG.Interpolated", 0, 1), ("is_filled", False, True), ("valid", "yes", "no")],
)
def test_samples_that_were_made_up_are_a_gap(read, table, name, real, made_up):
    flags = np.where(ROWS // 64 == 8, made_up, real)
    recording = read(table({**SIGNAL, name: flags, "marker": PULSES}), rate_hz=250)
    assert (recording.layout.names, recording.gaps) == (("chin", "throat"), (Gap(512, 64),))
    assert labels(recording) == [(1, "1"), (3, "2"), (5, "2"), (7, "1")]


def test_a_finger_is_no_counter(read, table):
    recording = read(table({"index": SIGNAL["chin"], "MS": SIGNAL["throat"], "ms": 4 * ROWS}))
    assert (recording.layout.names, recording.layout.rate_hz) == (("index", "MS"), 250)


def test_the_advice_for_a_column_that_was_left_out_works(read, table, capsys):
    path = table({**SIGNAL, "k": CODES}, header=False)
    read(path, rate_hz=250)
    assert "--label-column 3" in capsys.readouterr().err
    assert [a.label for a in read(path, rate_hz=250, label_column="3").annotations] == [*"01020201"]
    assert len(read(path, rate_hz=250, signals=("3",)).layout.channels) == 3
    assert len(read(path, rate_hz=250, ignore=("1",)).layout.channels) == 1


@pytest.mark.parametrize(
    "name", ["live/gestures/p01/daily.edf", "live/holds/*/train.*", "emg-commands/*.edf"]
)
@pytest.mark.parametrize("coarser", [1, 4, 16])
def test_real_emg_from_coarse_converters_is_signal(public_data, name, coarser):
    recording = read_edf(min(public_data.glob(name)))
    values = np.rint(recording.counts[:10000] * recording.layout.scales) // coarser
    envelope = np.abs(values - np.median(values, axis=0)).cumsum(axis=0)
    envelope = (envelope[25:] - envelope[:-25]) // 25
    for signal in (values, np.repeat(values, 5, axis=0), *[envelope] * (coarser == 1)):
        for length in (250, 2500):
            stretches = signal[: len(signal) // length * length][:5000].reshape(
                -1, length, 2 + 6 * (signal.shape[1] > 2)
            )
            found = [kinds_of(dict(enumerate(stretch.T))) for stretch in stretches]
            # A second alone may hold a single step. Files of trials are judged together.
            assert sum(map(len, found)) <= (
                0.2 * len(found) * signal.shape[1] if length == 250 else 0
            )


def test_a_channel_that_is_still_in_one_trial_stays_in_all(table):
    still = np.repeat([512, 513], 125)
    paths = [
        table(
            {"a": SIGNAL["chin"][:250], "b": SIGNAL["throat"][:250] if i else still}, f"{w}{i}.csv"
        )
        for i, w in enumerate(["up", "down"] * 3)
    ]
    assert read_recordings(paths, ReadOptions(rate_hz=250))[0].layout.names == ("a", "b")


@pytest.mark.parametrize(
    "header", ["0,1,2", "Column1,Column2,Column3", "V1,V2,V3", "Var1,Var2,Var3"]
)
def test_a_header_that_only_numbers_the_columns_changes_nothing(read, table, header):
    columns, options = {**SIGNAL, "k": CODES}, {"rate_hz": 250, "label_column": "3"}
    bare = read(table(columns, header=False), **options)
    headed = read(table(columns, "b.csv", header=False, above=header + "\n"), **options)
    assert (headed.layout, headed.annotations) == (bare.layout, bare.annotations)


@pytest.mark.parametrize(
    "trial", [{"trial": ROWS // 250}, {"Rep": ROWS // 250 % 4}, {"k": ROWS // 250 + 1}]
)
def test_a_trial_column_parts_trials_of_one_word(read, table, trial):
    words = np.repeat(["yes", "no"], 1000)
    recording = read(table({**SIGNAL, **trial, "label": words}), rate_hz=250)
    assert labels(recording) == [(i, "yes" if i < 4 else "no") for i in range(8)]


@pytest.mark.parametrize(
    ("name", "pin", "label"),
    [
        ("D17", 1 * (CODES > 0), "1"),
        ("photo", 900 * (CODES > 0) + RANDOM.integers(10, 30, len(ROWS)), "1"),
        ("button", 1 * ((CODES == 0) | (ROWS % 250 > 20)), "0"),
        ("k", 7 * (PULSES > 0), "7"),
    ],
)
def test_trigger_pins(read, table, name, pin, label):
    recording = read(table({**SIGNAL, name: pin}), rate_hz=250, label_column=name)
    assert labels(recording) == [(at, label) for at in (1, 3, 5, 7)]


@pytest.mark.parametrize(
    "tail",
    [
        "123,456,Total",
        "Total,456,",
        "1.5,2.5,Mean\n30.1,29.9,Std",
        "123,456,Yhteensä",
        f"{SIGNAL['chin'].sum()},{SIGNAL['throat'].sum()},",
        "End of recording",
        "Exported 2024-05-01, by lab 3",
    ],
)
def test_rows_that_are_no_samples(read, table, tail, capsys):
    path = table({**SIGNAL, "label": WORDS})
    path.write_text(path.read_text() + tail + "\n")
    recording = read(path, rate_hz=250)
    assert (len(recording.counts), len(recording.annotations)) == (2000, 8)
    assert "left out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label_column": "9"}, "from 1 to 3"),
        ({"label_column": "chin"}, "like a signal"),
        ({"trial_column": "take"}, "no column 'take'"),
        ({"stream": "emg"}, "--stream does not apply"),
        ({"signals": ("jaw",)}, "--signal"),
        ({"ignore": ("jaw",)}, "--ignore"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(read, table, options, message):
    with pytest.raises(RecordingError, match=message):
        read(table({**SIGNAL, "label": WORDS}), rate_hz=250, **options)


@pytest.mark.parametrize("asked", ["Digital Channel 3 (D17)", "d17", "4"])
def test_any_column_of_a_gui_file_gives_labels(read, table, asked):
    columns = {"Sample Index": ROWS % 256, **SIGNAL, "Digital Channel 3 (D17)": 1 * (CODES > 0)}
    above = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    path = table(columns, "a.txt", above=above)
    assert labels(read(path, label_column=asked)) == [(at, "1") for at in (1, 3, 5, 7)]
    assert len(read(path, signals=(asked,)).layout.channels) == 3
    by_hand = read(table({**columns, "label": WORDS}, "b.txt", above=above))
    assert [a.label for a in by_hand.annotations] == [*WORDS[::250]]
    with pytest.raises(RecordingError, match=r"Choose from.*D17"):
        read(path, label_column="nonsense")
