"""Names, units and rates, as makers' programs write them above the samples."""

import json

import numpy as np
import pytest

from phonate.recordings.recording import Gap
from phonate_trainer.readers.metadata import split_unit

ROWS = np.arange(600)
VALUES = np.random.default_rng(0).normal(0, 0.04, (600, 2)).round(5)
A, B = VALUES.T
TIMES = ROWS / 2000


def lines(*columns, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def check(recording, names, rate_hz=2000, size_uv=1000):
    assert (recording.layout.names, recording.gaps) == (names, ())
    assert recording.layout.rate_hz == pytest.approx(rate_hz, rel=1e-7)
    values = recording.counts[:] * recording.layout.scales / size_uv
    np.testing.assert_allclose(values, VALUES, atol=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        *("{} mV", "{}_mV", "{}_mv", "{}-mV", "{}/mV", "{} / mV", '"{}, mV"', "{}mV", "{}.mV."),
        *("{}_mV_", "{} in mV", "{}_in_millivolts", "{} (millivolts)", "{} [milli-volts]"),
        *("{} {{mV}}", "{} <mV>", "mV_{}", "(mV) {}", "{} (in mV)", "{} MV", "{}Millivolts"),
        *("{} (1e-3 V)", "{} [x1000 uV]", "{} (unit: mV)", "{}:mV", "{} mVolt"),
        *("{} milliV", "{} M V", "{} (mVrms)", "{} (10^-3 V)"),
        *("{}\uff08mV\uff09", "{}【mV】", "{} \uff3b\uff4d\uff36\uff3d", "{} ㎷"),
    ],
)
def test_a_unit_however_a_name_spells_it(read, write, form):
    header = f"time,{form.format('chin')},{form.format('lip')}\n"
    check(read(write("a.csv", header + lines(TIMES, A, B))), ("chin", "lip"))


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("chin_V", ("chin", "V")),
        ("EMG1uV", ("EMG1", "uV")),
        ("chin (ÂµV)", ("chin", "ÂµV")),
        ("chin (mV) raw", ("chin raw", "mV")),
        ("chin (mV RMS)", ("chin (RMS)", "mV")),
        ("MEG0111 fT", ("MEG0111", "fT")),
        *(
            (title, (title, ""))
            for title in (
                "V1",
                "EOG V",
                "left PT",
                "FT7",
                "aVF",
                "MVC",
                "mvc_1",
                "alpha uV^2",
                "HRV",
            )
        ),
    ],
)
def test_what_is_a_unit_and_what_is_a_name(title, expected):
    assert split_unit(title) == expected


def test_v_among_other_letters_is_a_name(read, write):
    check(read(write("a.csv", f"time,U,V\n{lines(TIMES, A, B)}")), ("U", "V"), size_uv=1)


BARE, TIMED, TABBED = lines(A, B), lines(TIMES, A, B), lines(TIMES, A, B, mark="\t")
NAMES, NAMELESS = ("chin", "lip"), ("ch1", "ch2")
SENSORS = ("Left (1) EMG 1", "Right (2) EMG 1")
DELSYS = (
    "Application:, Recorder (2.1)\nDate/Time:, 1/2/2024 3:04:05 PM\n"
    "Collection Length (seconds):, 0.3\n"
)
MARKERS = [", , General, E1, E1, 0.1"] * 3 + [", "] * 597
EXPORTS = {
    "Delsys, without times": (
        f"{DELSYS}Left (1), Right (2)\nsensor mode: 40, sensor mode: 40\nEMG 1 (mV), EMG 1 (mV)\n"
        f"2000 Hz, 2000 Hz\n0.0005 s, 0.0005 s\n{BARE}",
        SENSORS,
    ),
    "Delsys, with times and a table of markers": (
        f"{DELSYS}Left (1), , Right (2)\nsensor mode: 40, , sensor mode: 40\n"
        + ", ".join(["EMG 1 Time Series (s), EMG 1 (mV)"] * 2)
        + "\n, 2000 Hz, , 2000 Hz\n, 0.0005 s, , 0.0005 s, , Type, Name, Label, Time (s)\n"
        + lines(TIMES, A, TIMES, [f"{b}{m}" for b, m in zip(B, MARKERS, strict=True)]),
        SENSORS,
    ),
    "decimal commas": (
        "chin;lip\nmV;mV\n2000,0 Hz;2000,0 Hz\n" + BARE.replace(",", ";").replace(".", ","),
        NAMES,
    ),
    "rates above units": (f"chin,lip\n2 kHz,2 kHz\n[mV],[mV]\n{BARE}", NAMES),
    "rates above names": (f"2000 Hz,2000 Hz\nchin,lip\nmV,mV\n{BARE}", NAMES),
    "rows with headings": (
        f"Name,chin,lip\nUnit,mV,mV\nRate,2000,2000\n{lines(ROWS, A, B)}",
        NAMES,
    ),
    "Vicon": (
        "Devices\n2000\n,,Amplifier - Voltage,\nFrame,Sub Frame,chin,lip\n,,mV,mV\n"
        + lines(ROWS // 20 + 1, ROWS % 20, A, B),
        NAMES,
    ),
    "LabChart": (
        "Interval=\t0.5 ms\nExcelDateTime=\t4.5e+004\t1/2/2024 3:04:05.6\n"
        "TimeFormat=\tStartOfBlock\n"
        "ChannelTitle=\tchin\tlip\nRange=\t2.000 mV\t2.000 mV\nUnitName=\tmV\tmV\n"
        + lines(TIMES, A, B, mark="\t"),
        NAMES,
    ),
    "LabChart, without times": (
        "Interval=\t0.0005 s\nChannelTitle=\tchin\tlip\nUnitName=\tmV\tmV\n"
        + lines(A, B, mark="\t"),
        NAMES,
    ),
    "BIOPAC": (
        "talk.acq\n0.5 msec/sample\n2 channels\nchin\nmV\nlip\nmV\nmilliSec,CH1,CH2,\n,600,600,\n"
        + lines(1000 * TIMES, A, B, [""] * 600),
        ("CH1", "CH2"),
    ),
    "a table of settings first": (
        'type,begin_time,frequency,count\nrecord,0.0,2000,600\n\ntime,"chin,mV","lip,mV"\n' + TIMED,
        NAMES,
    ),
    "Shimmer": (
        f"dev,dev,dev\nTimestamp,chin,lip\nCAL,CAL,CAL\nms,mV,mV\n{lines(1000 * TIMES, A, B)}",
        ("chin CAL", "lip CAL"),
    ),
    "LabChart, with ranges alone": (
        f"Interval=\t500 µs\nChannelTitle=\tchin\tlip\nRange=\t100.00 mV\t2.0 mV\n{TABBED}",
        NAMES,
    ),
    "LabChart, with no unit's name": (
        "ChannelTitle=\tchin\tlip\nRange=\t10 V\t2.0 mV\nUnitName=\tmV\t*\nTopValue=\t5\t*\n"
        + TABBED,
        NAMES,
    ),
    "a row of ranges": (f"time,chin,lip\nRange,±100 mV,5 mV\n{TIMED}", NAMES),
    "a row of ranges that are no factors": (f"time,chin,lip\nRange,100 mV,5 mV\n{TIMED}", NAMES),
    "a unit in a row's heading": (f"Range (mV):,100,5\ntime,chin,lip\n{TIMED}", NAMES),
    "units that outrank ranges": (f"Unit: mV\nRange:,5 V,5 V\ntime,chin,lip\n{TIMED}", NAMES),
    "units above the names": (f",left (mV),right (mV)\ntime,chin,lip\n{TIMED}", NAMES),
    "a list of units": (f"# Units: s, mV, mV\ntime\tchin\tlip\n{TABBED}", NAMES),
    "a line for each channel": (f"# chin: mV\n# lip, in millivolts\ntime,chin,lip\n{TIMED}", NAMES),
    "a range for each channel": (
        f"# chin: range 9 mV\n# lip: ±2 mV max\ntime,chin,lip\n{TIMED}",
        NAMES,
    ),
    "BIOPAC, without times": (
        f"a.acq\n500 microSec/sample\n2 channels\nA\nmV\nB\nmV\nCH1,CH7\n600,600\n{BARE}",
        ("CH1", "CH7"),
    ),
    "rows of lengths and gains": (f"# fs=2000\nchin mV,lip mV\n600,300\n24,24\n{BARE}", NAMES),
    "a row of offsets": (f"time,chin mV,lip mV\nOffset,0.012,-0.03\n{TIMED}", NAMES),
    "a row of scales": (f"# fs=2000\nchin mV,lip mV\n2.5,2.5\n{BARE}", NAMES),
    "R's row names": (
        '"time","chin mV","lip mV"\n' + lines([f'"{n + 1}"' for n in ROWS], TIMES, A, B),
        NAMES,
    ),
    "comments": (f"# Units: mV\n# Frequency: 2.0e+003\nchin,lip\n{BARE}", NAMES),
    "settings in cells": (f"Sampling rate,2000\nUnit:,mV\n{BARE}", NAMELESS),
    "units alone": (f"# fs = 2000\nmV,mV\n{BARE}", NAMELESS),
    "a long preamble": (
        "Label: chin Sampling frequency: 2.000000e+003 Unit: mV Domain Unit: s\nGain: 300\n" * 200
        + f"X[s],chin,lip\n{TIMED}",
        NAMES,
    ),
    "a caption": (f"Recorded at 2000 Hz\nAll values in mV\nchin,lip\n{BARE}", NAMES),
    "thousands": (f"Sample rate: 2,000 Hz\nEMG (mV)\nchin,lip\n{BARE}", NAMES),
    "an interval": (f"Sampling interval (ms),0.5\nchin mV,lip mV\n{BARE}", NAMES),
    "keys in each cell": (f"chin,lip\nfs=2000,fs=2000\nunit=mV,unit=mV\n{BARE}", NAMES),
    "a column of headings": (
        f"Name,chin,lip\nUnit,mV,mV\nSample Rate (Hz),2000,2000\n{lines([''] * 600, A, B)}",
        NAMES,
    ),
    "a column of units": (f"time,chin,lip,unit\n{lines(TIMES, A, B, ['mV'] * 600)}", NAMES),
    "nested, as Python prints it": (
        f"# { {'board': {'fs': 2000}, 'channels': [{'name': n, 'unit': 'mV'} for n in NAMES]} }\n"
        + BARE,
        NAMES,
    ),
    "JSON": (f'{{"fs": 2000, "channels": ["chin", "lip"], "unit": "mV"}}\n{BARE}', NAMES),
    "JSON on many lines": (
        json.dumps(
            {"sample_rate": 2000, "columns": ["n", *NAMES], "units": ["", "mV", "mV"]}, indent=1
        )
        + f"\n{lines(ROWS, A, B)}",
        NAMES,
    ),
}


@pytest.mark.parametrize("maker", EXPORTS)
def test_headers_of_several_rows(read, write, maker):
    text, names = EXPORTS[maker]
    recording = read(write("a.csv", text))
    check(recording, names)
    assert not recording.annotations


def test_each_channel_has_its_own_unit_and_a_pressure_is_no_signal(read, write):
    header = "ChannelTitle=\tchin\tcuff\tlip\nRange=\t2.000 V\t50.0 mmHg\t500 µV\n"
    text = header + lines(TIMES, A / 1000, B, B * 1000, mark="\t")
    check(read(write("a.txt", text, "cp1252")), NAMES)


def test_the_range_of_a_single_channel(read, write):
    def size_uv(header):
        recording = read(write("a.txt", header + lines(TIMES, A, mark="\t")))
        return (recording.counts[:] * recording.layout.scales).std() / A.std()

    assert size_uv("ChannelTitle=\tchin\nRange=\t2.000 mV\n") == pytest.approx(1000, 1e-3)
    assert size_uv("Reference: 4.5 V\ntime\tchin\n") == pytest.approx(1, 1e-3)


def test_a_row_of_lengths_among_counts_is_known_by_its_value(read, write):
    counts = (512 + 2000 * VALUES).astype(int)
    assert len(read(write("a.csv", f"a,b\n600,600\n{lines(*counts.T)}"), rate_hz=250).counts) == 600
    assert len(read(write("a.csv", f"a,b\n601,601\n{lines(*counts.T)}"), rate_hz=250).counts) == 601


def opensignals(devices, *columns):
    header = f"# OpenSignals Text File Format\n# {json.dumps(devices)}\n# EndOfHeader\n"
    return header + lines(*columns, [""] * len(columns[0]), mark="\t")


def bitalino(*sensors, position=0):
    labels = [f"A{i + 1}" for i in range(len(sensors))]
    columns = ["nSeq", "I1", "I2", "O1", "O2", *labels]
    own = {"sampling rate": 1000, "channels": [*range(len(sensors))], "position": position}
    return own | {"sensor": sensors, "label": labels, "column": columns}


def test_opensignals_with_a_loss_a_button_and_a_light_sensor(read, write):
    kept, counts = np.r_[0:300, 303:600], (512 + 500 * VALUES).astype(int)
    pins = ROWS % 16, 1 * (ROWS // 50 == 2), *[0 * ROWS] * 3
    text = opensignals({"a": bitalino("EMG", "LUX")}, *(c[kept] for c in (*pins, *counts.T)))
    recording = read(path := write("a.txt", text))
    assert (recording.layout.names, recording.layout.rate_hz) == (("A1",), 1000)
    assert recording.gaps == (Gap(300, 3),)
    assert [a.onset_s for a in read(path, label_column="I1").annotations] == [0.1]
    assert read(path, signals=("A2",)).layout.names == ("A1", "A2")


def test_opensignals_with_two_devices(read, write):
    pins = ROWS % 16, *[0 * ROWS] * 4
    devices = {"b": bitalino("EMG", position=1), "a": bitalino("EMG")}
    check(read(write("a.txt", opensignals(devices, *pins, A, *pins, B))), ("A1#1", "A1#2"), 1000, 1)


@pytest.mark.parametrize(
    "form", ["{}", "{}.0", "{:e}", "Column{}", "V{}", "ch{}", "Unnamed: {}", "_c{}", "{1}", "data"]
)
@pytest.mark.parametrize("index", [None, "", "Unnamed: 0"])
def test_a_header_without_meaning_changes_nothing_in_a_brainflow_file(read, write, form, index):
    marks = np.select([ROWS == 100, ROWS == 400], [1, 2])
    columns = [ROWS % 256, *[1000 * A] * 8, *[0 * ROWS] * 13, 1.7e9 + ROWS / 250, marks]
    header = [form.format(i, chr(65 + i)) for i in range(24)]
    bare = read(write("bare.csv", lines(*columns)))
    if index is not None:
        header, columns = [index, *header], [ROWS, *columns]
    headed = read(write("a.csv", ",".join(header) + "\n" + lines(*columns)))
    assert [a.label for a in headed.annotations] == ["1", "2"]
    assert (headed.layout, headed.annotations) == (bare.layout, bare.annotations)


def test_a_brainflow_file_with_a_comma_after_each_row(read, write):
    columns = [ROWS % 256, *[A] * 8, *[0 * ROWS] * 13, 1.7e9 + ROWS / 250, ROWS == 9, [""] * 600]
    recording = read(write("a.csv", lines(*columns).replace("True", "3").replace("False", "0")))
    assert (len(recording.layout.channels), recording.annotations[0].label) == (8, "3")
