"""Laboratory formats, on files built here."""

import pickle
import struct
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, Gap

VALUES = np.random.default_rng(0).integers(-200, 200, (2048, 3))


def physical(recording):
    return recording.counts[:] * recording.layout.scales


@pytest.mark.parametrize(
    "name",
    [
        "a.fif",
        "a.set",
        "a.vhdr",
        "a.cnt",
        "a.ns3",
        "a.trc",
        "a.xdf",
        "a.nwb",
        "a.edf",
        "a.txt",
        "a.docx",
    ],
)
@pytest.mark.parametrize("size", [0, 5000])
def test_rubbish_is_refused_by_name(read, tmp_path, name, size):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(size))
    with pytest.raises(RecordingError, match=name):
        read(tmp_path / name)


def test_fif_labels_count_from_the_first_sample_kept(read, tmp_path):
    trigger = 5 * (np.arange(2048) // 16 == 64)
    info = mne.create_info(["A", "B", "C", "STI 014"], 1024, ["seeg", "seeg", "misc", "stim"])
    raw = mne.io.RawArray(np.c_[VALUES * 1e-6, trigger].T, info, first_samp=5000, verbose="error")
    raw.set_annotations(mne.Annotations([0.5], [0.25], ["já"]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording = pickle.loads(pickle.dumps(read(tmp_path / "a_raw.fif")))
    assert [(round(a.onset_s, 5), a.label) for a in recording.annotations] == [
        (0.5, "já"),
        (1, "5"),
    ]
    np.testing.assert_allclose(physical(recording), VALUES[:, :2], atol=1e-3)


def test_the_single_word_production_dutch_layout(read, write, tmp_path):
    import pynwb

    sound = np.sin(np.arange(96000) / 10)
    nwb = pynwb.NWBFile("words", "sub-01", datetime(2020, 1, 1, tzinfo=UTC))
    for name, data, unit, rate in [
        ("iEEG", VALUES.astype(float), "uV", 1024.0),
        ("Audio", sound, "n/a", 48000.0),
        ("Stimulus", ["één"] * 1024 + [""] * 1024, "n/a", 1024.0),
    ]:
        nwb.add_acquisition(pynwb.TimeSeries(name=name, data=data, unit=unit, rate=rate))
    path = tmp_path / "sub-01_task-wordProduction_ieeg.nwb"
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    assert read(path).annotations == (Annotation(0, 1, "één"),)

    write(
        "sub-01_task-wordProduction_channels.tsv", "name\ttype\nLA1\tSEEG\nLA2\tSEEG\nRB1\tSEEG\n"
    )
    write(
        "sub-01_task-wordProduction_events.tsv",
        "onset\tduration\ttrial_type\tvalue\n0\t1\tword\téén\n1\t1\tfixation\t+\n",
    )
    recording = pickle.loads(pickle.dumps(read(path)))
    assert (recording.layout.rate_hz, recording.layout.names) == (1024, ("LA1", "LA2", "RB1"))
    assert [a.label for a in recording.annotations] == ["word", "fixation"]
    assert [a.label for a in read(path, label_column="value").annotations] == ["één", "+"]
    np.testing.assert_allclose(physical(recording), VALUES, atol=1e-3)
    assert recording.tracks["Audio"].rate_hz == 48000
    np.testing.assert_allclose(recording.tracks["Audio"].read(), sound, atol=1e-6)


def test_nwb_electrodes_conversion_time_stamps_and_trials(read, tmp_path):
    import pynwb

    nwb = pynwb.NWBFile("words", "1", datetime(2020, 1, 1, tzinfo=UTC))
    grid = nwb.create_electrode_group("grid", "", "STG", nwb.create_device("amp"))
    nwb.add_electrode_column("label", "")
    for number in range(4):
        nwb.add_electrode(group=grid, location="STG", label=f"G{number}")
    nwb.add_trial_column("word", "")
    nwb.add_trial(start_time=10.5, stop_time=11.0, word="ba")
    series = pynwb.ecephys.ElectricalSeries(
        name="raw",
        data=VALUES.astype("i2"),
        electrodes=nwb.create_electrode_table_region([3, 0, 1], ""),
        conversion=0.25e-6,
        timestamps=10 + np.r_[0:1000, 1100:2148] / 1000,
    )
    nwb.add_acquisition(series)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    recording = read(tmp_path / "a.nwb")
    assert (recording.layout.names, recording.gaps) == (("G3", "G0", "G1"), (Gap(1000, 100),))
    assert recording.annotations == (Annotation(0.5, 0.5, "ba"),)
    assert recording.channel_table["G3"] == {"group": "grid", "location": "STG"}
    np.testing.assert_allclose(physical(recording)[1100:], VALUES[1000:] / 4, atol=1e-3)


def test_micromed_with_a_pause_a_note_and_a_trigger(read, tmp_path):
    file = bytearray(4096)
    struct.pack_into("<6b", file, 128, 1, 1, 120, 0, 0, 0)
    struct.pack_into("<IHHHH", file, 138, len(file), 3, 6, 512, 2)
    file[175] = 4
    zones = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    at = {"ORDER": 640, "LABCOD": 1024, "NOTE": 2048, "TRONCA": 2304, "TRIGGER": 2560}
    for i, zone in enumerate([*zones.split(","), "EVENT A", "EVENT B", "TRIGGER"]):
        struct.pack_into(
            "<8sII", file, 176 + 16 * i, zone.ljust(8).encode(), at.get(zone, 3072), 132
        )
    struct.pack_into("<3H", file, at["ORDER"], 0, 1, 2)
    for i, name in enumerate([b"A1", b"A2", b"MKR1+"]):
        entry = name, b"G2", 0, 65535, 32768, -3200, 3200, 0, 1
        struct.pack_into("<2x6s6s5ih8xH", file, at["LABCOD"] + 128 * i, *entry)
    struct.pack_into("<I40s", file, at["NOTE"], 256, b"parla")
    struct.pack_into("<4I", file, at["TRONCA"], 5120, 0, 5120 + 1536, 1024)
    struct.pack_into("<IH", file, at["TRIGGER"], 1536, 9)
    (tmp_path / "a.TRC").write_bytes(file + (VALUES + 32768).astype("<u2").tobytes())
    recording = read(tmp_path / "a.TRC")
    assert (recording.layout.rate_hz, recording.layout.names) == (512, ("A1", "A2"))
    assert (recording.gaps, recording.annotations) == (
        (Gap(1024, 512),),
        (Annotation(0.5, 0, "parla"), Annotation(4, 0, "9")),
    )
    np.testing.assert_allclose(
        physical(recording)[1536:], VALUES[1024:, :2] * 6400 / 65536, atol=1e-3
    )


def xdf_stream(number, name, kind, rate, values, start_s, channels="", times_s=None):
    def chunk(tag, body):
        return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body

    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{values.shape[1]}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    rows = (
        struct.pack("<Bd", 8, start_s + (i / (rate or 1) if times_s is None else times_s[i]))
        + row.tobytes()
        for i, row in enumerate(values.astype("<f4"))
    )
    samples = struct.pack("<BI", 4, len(values)) + b"".join(rows)
    return (
        chunk(2, header.encode())
        + chunk(3, samples)
        + chunk(4, struct.pack("<2d", start_s, 0))
        + chunk(6, b"<info/>")
    )


def test_xdf_streams_are_chosen_and_brought_to_one_clock(read, tmp_path):
    channels = "".join(
        f"<channel><label>{name}</label><unit>millivolts</unit></channel>"
        for name in ("C3", "AccX", "C4")
    )
    click = (np.arange(8000) == 2000)[:, None]
    streams = [
        xdf_stream(1, "cap", "EEG", 512, VALUES / 1000, 100, channels),
        xdf_stream(2, "chin", "EMG", 256, VALUES, 100),
        xdf_stream(3, "mic", "Audio", 4000, click, 101),
        xdf_stream(4, "cues", "Markers", 0, np.array([[3]]), 101.5),
    ]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    with pytest.raises(RecordingError, match=r"--stream.*cap, chin"):
        read(tmp_path / "a.xdf")
    recording = read(tmp_path / "a.xdf", stream="cap")
    assert recording.layout.names == ("C3", "C4")
    np.testing.assert_allclose(physical(recording), VALUES[:, [0, 2]], atol=1e-3)
    assert [(round(a.onset_s, 6), a.label) for a in recording.annotations] == [(1.5, "3")]
    assert recording.tracks["Audio"].read().argmax() == 6000


def test_xdf_samples_that_a_headset_made_up_are_a_gap(read, tmp_path):
    names = "".join(f"<channel><label>{n}</label></channel>" for n in ("AF3", "Interpolated"))
    values = np.c_[VALUES[:, 0], np.arange(len(VALUES)) // 20 == 5]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + xdf_stream(1, "cap", "EEG", 128, values, 0, names))
    recording = read(tmp_path / "a.xdf")
    assert (recording.layout.names, recording.gaps) == (("AF3",), (Gap(100, 20),))


@pytest.mark.parametrize("lost", [0, 12, 100, 400, 5000])
@pytest.mark.parametrize(("jitter_s", "chunk"), [(0, 1), (0.001, 1), (0.006, 10)])
def test_xdf_dropouts_are_gaps_and_move_no_marker(read, tmp_path, lost, jitter_s, chunk):
    random, ticks = np.random.default_rng(0), np.r_[0:5000, 5000 + lost : 10000 + lost]
    late_s = random.uniform(-jitter_s, jitter_s, len(ticks))[np.arange(len(ticks)) // chunk]
    times_s, cues = ticks / 250.4 + late_s, ticks[[100, 4990, 5010, 9900]]
    streams = [
        xdf_stream(1, "emg", "EMG", 250, random.normal(0, 20, (len(ticks), 2)), 100, "", times_s),
        xdf_stream(2, "cues", "Markers", 0, np.ones((4, 1)), 100, "", cues / 250.4),
    ]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    recording = read(tmp_path / "a.xdf")
    gaps = [number for gap in recording.gaps for number in (gap.start, gap.samples)]
    assert gaps == pytest.approx([5000, lost] if lost else [], abs=bool(jitter_s))
    assert [a.onset_s for a in recording.annotations] == pytest.approx(cues / 250, abs=0.006)


@pytest.mark.parametrize(("unit", "size_uv"), [("0", 1e6), ("-6", 1), ("furlongs", 1)])
def test_xdf_units_and_markers_on_another_clock(read, tmp_path, capsys, unit, size_uv):
    channels = "".join(f"<channel><label>{n}</label><unit>{unit}</unit></channel>" for n in "ABC")
    streams = [
        xdf_stream(1, "emg", "EMG", 512, VALUES / size_uv, 100, channels),
        xdf_stream(2, "cues", "Markers", 0, np.ones((3, 1)), 0, "", [5, 101, 900]),
    ]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    np.testing.assert_allclose(physical(read(tmp_path / "a.xdf")), VALUES, atol=1e-3)
    said = capsys.readouterr().err
    assert "2 of 3 markers" in said and ("unknown unit" in said) == (unit == "furlongs")
    with pytest.raises(RecordingError, match="Choose from: cues"):
        read(tmp_path / "a.xdf", label_column="nonsense")


def test_nwb_invalid_times_are_gaps_and_a_missing_column_is_refused(read, tmp_path):
    import pynwb

    nwb = pynwb.NWBFile("words", "1", datetime(2020, 1, 1, tzinfo=UTC))
    nwb.add_acquisition(
        pynwb.TimeSeries(name="emg", data=VALUES, unit="uV", rate=1000.0, starting_time=10.0)
    )
    nwb.add_invalid_time_interval(start_time=10.5, stop_time=10.7)
    nwb.add_trial_column("said", "")
    nwb.add_trial(start_time=11.0, stop_time=11.5, said="ba")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    recording = read(tmp_path / "a.nwb", label_column="said")
    assert (recording.gaps, recording.annotations) == (
        (Gap(500, 200),),
        (Annotation(1, 0.5, "ba"),),
    )
    with pytest.raises(RecordingError, match="Choose from: said"):
        read(tmp_path / "a.nwb", label_column="word")


@pytest.mark.parametrize("ending", ["edf", "bdf", "fif"])
def test_codes_and_counters_that_a_file_calls_voltages(read, write, tmp_path, ending):
    import edfio

    rows, names = np.arange(2048), ["A", "B", "C", "D", "E"]
    columns = np.c_[VALUES, rows // 256 % 2 * 3, rows % 256].T.astype(float)
    path, started = tmp_path / f"a_raw.{ending}", datetime(2024, 5, 1, 10, tzinfo=UTC)
    if ending == "fif":
        raw = mne.io.RawArray(columns * 1e-6, mne.create_info(names, 256, "emg"), verbose="error")
        raw.set_meas_date(started).save(path, verbose="error")
    else:
        file, signal = (
            (edfio.Edf, edfio.EdfSignal) if ending == "edf" else (edfio.Bdf, edfio.BdfSignal)
        )
        signals = [
            signal(c, 256, label=n, physical_dimension="uV")
            for n, c in zip(names, columns, strict=True)
        ]
        file(signals, starttime=started.time()).write(path)
    assert read(path).left_out == {"D": "holds codes", "E": "a counter"}
    assert read(path, signals=("D",), ignore=("A",)).layout.names == ("B", "C", "D")
    labels = read(path, label_column="D").annotations
    assert [(a.onset_s, a.label) for a in labels if a.label != "0"] == [
        (s, "3") for s in (1, 3, 5, 7)
    ]
    log = write("cues.csv", "time,label\n10:00:02.500,yes\n")
    assert read(path, events=(log,)).annotations == (Annotation(2.5, 0, "yes"),)
    for options in {"label_column": "word"}, {"stream": "A"}, {"encoding": "cp1252"}:
        with pytest.raises(RecordingError, match=r"no column 'word'|does not apply"):
            read(path, **options)


CUES_S = np.array([0.3, 0.8, 1.9, 2.2, 3.4])


@pytest.mark.parametrize(
    ("kind", "rate", "times_s", "codes"),
    [
        *(("Markers", rate, CUES_S, [7] * 5) for rate in (1, 10, 100, 512)),
        ("", 100, CUES_S, [7] * 5),
        ("Markers", 100, np.add.outer(CUES_S, [0, 0.01, 0.02]).ravel(), [7] * 15),
        ("Markers", 100, np.add.outer(CUES_S, [0, 0.15]).ravel(), [7, 0] * 5),
        ("Markers", 100, np.arange(400) / 100, 7 * np.isin(np.arange(400) // 10, CUES_S * 10)),
    ],
)
def test_xdf_markers_that_declare_a_rate(read, tmp_path, kind, rate, times_s, codes):
    streams = [
        xdf_stream(1, "emg", "EMG", 512, VALUES, 100),
        xdf_stream(2, "task", kind, rate, np.array(codes)[:, None], 100, "", times_s),
    ]
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(streams))
    labels = read(tmp_path / "a.xdf").annotations
    assert [(round(a.onset_s, 3), a.label) for a in labels] == [(s, "7") for s in CUES_S]
