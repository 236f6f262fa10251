"""Recordings in text, as programs, people and spreadsheets write them."""

import re

import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.recording import Annotation, Gap
from phonate_trainer.readers.tables import text_table

VALUES = np.random.default_rng(0).normal([0, 1500], 20, (600, 2)).round(2)
WORDS = ["não", "rest", "да", "rest"]
LABELS = tuple(Annotation(150 * i / 250, 0.6, word) for i, word in enumerate(WORDS))
ROWS = [f"{i / 250:.3f},{a:.2f},{b:.2f},{WORDS[i // 150]}\n" for i, (a, b) in enumerate(VALUES)]
CLEAN = "time,C3,C4,label\n" + "".join(ROWS)
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def physical(recording):
    return recording.counts[:] * recording.layout.scales


def with_columns(names, cells):
    header, *rows = CLEAN.splitlines()
    return "\n".join([f"{names},{header}", *(f"{cells(i)},{row}" for i, row in enumerate(rows))])


SAME = {
    "clean": (CLEAN,),
    "bom": (CLEAN, "utf-8-sig"),
    "utf-16": (CLEAN.replace(",", "\t"), "utf-16"),
    "utf-16 unmarked": (CLEAN, "utf-16-be"),
    "windows": (CLEAN.replace("\n", "\r\n"),),
    "old mac": (CLEAN.replace("\n", "\r"),),
    "decomposed accents": (CLEAN.replace("ã", "a\u0303", 70),),
    "decimal commas": (CONTINENTAL,),
    "title, blank rows": ("Session 3, May 2024\n\n" + CLEAN.replace("да\n", "да\n,,,\n\n"),),
    "letter case": (CLEAN.replace("time", "TIME").replace("label", " Label"),),
    "units row": (CLEAN.replace("label\n", "label\ns,uV,µV,\n"),),
    "units in names": (CLEAN.replace("C3,C4", "C3 (µV),C4 [uV]"),),
    "joined files": (CLEAN.replace(ROWS[300], "time,C3,C4,label\n" + ROWS[300]),),
    "trailing commas": (CLEAN.replace("\n", ",\n"),),
    "pandas index": (with_columns("", str),),
    "housekeeping": (
        with_columns("n,Accel X,gyro_z,Battery", lambda i: f"{i},{i % 7},{i % 5},90"),
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_spelling_gives_the_same_recording(read, write, form):
    recording = read(write("a.csv", *SAME[form]))
    assert (recording.layout.rate_hz, recording.layout.names) == (250, ("C3", "C4"))
    assert (recording.annotations, recording.gaps) == (LABELS, ())
    np.testing.assert_allclose(physical(recording), VALUES, atol=1e-3)


REFUSED = {
    "--rate 250": re.sub(r"(?m)^[^,]*,", "", CLEAN),
    "line 302: 'ERR' is not a number": CLEAN.replace(ROWS[300], "1.200,ERR,1,да\n"),
    "line 302: 2 cells": CLEAN.replace(ROWS[300], "1.200,5\n"),
    "line 302: 5 cells": CLEAN.replace(ROWS[300], "1.200,5,5,1,да\n"),
    "line 302: a quote": CLEAN.replace(ROWS[300], '1.200,5,5,"да\n'),
    "may separate thousands": CONTINENTAL.replace("\n1,200;", "\n1.200;"),
    "thousands separators": re.sub(r";1(\d{3}),", r";1.\1,", CONTINENTAL),
    "semicolons": CLEAN.replace(".", ","),
    "--label-column": with_columns("marker", lambda i: 5 * (i == 70)),
    "no rows of numbers": "time,C3\n",
    "Transpose": ",".join(["1.5"] * 3000),
    "not plain text": "PK\x03\x04\x14\0\0\0\x08\0" + "x" * 200,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_or_broken_is_named(read, write, message):
    with pytest.raises(RecordingError, match=message):
        read(write("a.csv", REFUSED[message]))


def test_a_code_page_is_asked_for_and_never_guessed(read, write):
    path = write("a.csv", CLEAN.replace("não", "нет"), "cp1251")
    with pytest.raises(RecordingError, match=r"line 2.*--encoding"):
        read(path)
    assert read(path, encoding="cp1251").annotations[0].label == "нет"


def test_nans_missing_rows_and_a_cut_off_end_are_kept_in_time(read, write, capsys):
    rows = [*ROWS[:10], "0.040,NaN,,não\n", *ROWS[11:200], *ROWS[203:599], "2.396,1"]
    recording = read(write("a.csv", "time,C3,C4,label\n" + "".join(rows)))
    assert (recording.gaps, len(recording.counts)) == ((Gap(10, 1), Gap(200, 3)), 599)
    assert [a.onset_s for a in recording.annotations] == pytest.approx([0, 0.6, 1.2, 1.8])
    np.testing.assert_allclose(physical(recording)[203:], VALUES[203:599], atol=1e-3)
    said = capsys.readouterr().err
    assert "NaNs or empty cells in C3, C4" in said and "truncated" in said


@pytest.mark.parametrize("header", ["A,B\n0,1\n", "0,1\n0.0,1.0\n"])
def test_a_row_that_counts_up_is_a_header_only_if_there_is_no_other(read, write, header):
    recording = read(write("a.csv", header + "5,-3\n2,7\n"), rate_hz=250)
    np.testing.assert_allclose(physical(recording), [[0, 1], [5, -3], [2, 7]], atol=1e-3)


def test_arrival_times_show_a_pause_but_not_a_delay_that_is_made_up(read, write):
    ticks = np.r_[0:1500, 2000:3000]
    arrivals_ms = 1.7e12 + 4 * np.where((ticks > 300) & (ticks < 600), 600, ticks // 5 * 5)
    rows = (f"{at:.0f},{tick % 7},0\n" for at, tick in zip(arrivals_ms, ticks, strict=True))
    path = write("a.csv", "Timestamp,A,Other.1\n" + "".join(rows))
    recording = read(path)
    assert recording.layout.rate_hz == 250
    assert (recording.layout.names, recording.gaps) == (("A",), (Gap(1500, 500),))


def test_volts_are_noticed_and_one_wild_value_is_too(read, write, capsys):
    path = write("a.csv", "A,B\n" + "".join(f"{a:e},{b:e}\n" for a, b in VALUES * 1e-6))
    read(path, rate_hz=250)
    assert "--unit V" in capsys.readouterr().err
    np.testing.assert_allclose(physical(read(path, rate_hz=250, unit="V")), VALUES, atol=1e-3)
    read(write("b.csv", CLEAN.replace(ROWS[300], "1.200,1e30,1500,да\n")))
    assert "huge values in C3" in capsys.readouterr().err


def test_a_quiet_start_is_no_reason_to_doubt_the_unit(read, table, capsys):
    values = np.tile(VALUES[:, 0], 2) + np.arange(1200) % 7
    read(table({"time": np.arange(1200) / 100, "A": values * np.repeat([1e-4, 1], 600)}))
    assert "--unit" not in capsys.readouterr().err


def test_a_plotters_log_with_a_line_for_each_value(read, write):
    text = "".join(f">C3:{a}\r\n>C4:{b}\r\n" for a, b in VALUES)
    recording = read(write("a.log", text), rate_hz=250)
    assert recording.layout.names == ("C3", "C4")
    np.testing.assert_allclose(physical(recording), VALUES, atol=1e-3)


@pytest.mark.parametrize(
    ("column", "labels"), [("marker", ["2", "2"]), ("class", ["0", "2", "0", "2"])]
)
def test_zero_is_no_marker_but_it_is_a_class(read, write, column, labels):
    text = f"A,{column}\n" + "".join(
        f"{a},{i // 150 % 2 * 2:.1f}\n" for i, a in enumerate(VALUES[:, 0])
    )
    assert [a.label for a in read(write("a.csv", text), rate_hz=250).annotations] == labels


@pytest.mark.parametrize("limit", ["LIMIT_BYTES", "LIMIT_VALUES"])
def test_limits(read, write, monkeypatch, limit):
    monkeypatch.setattr(text_table, limit, 1000)
    with pytest.raises(RecordingError, match="limit"):
        read(write("a.csv", CLEAN))


@pytest.mark.parametrize(
    "board", ["CYTON_BOARD", "CYTON_DAISY_BOARD", "GANGLION_BOARD", "FREEEEG32_BOARD"]
)
@pytest.mark.filterwarnings("ignore:.*pkg_resources", "ignore::DeprecationWarning")
def test_files_written_by_brainflow(read, tmp_path, board):
    from brainflow import BoardIds, BoardShim, DataFilter

    layout = BoardShim.get_board_descr(BoardIds[board])
    rate, eeg, ticks = layout["sampling_rate"], layout["eeg_channels"], np.arange(4000)
    rows = np.random.default_rng(0).normal(0, 30, (layout["num_rows"], len(ticks)))
    rows[0] = ticks * (1 + ("DAISY" in board)) % (201 if "GANGLION" in board else 256)
    rows[layout["timestamp_channel"]] = 1.7e9 + ticks // 4 * 4 / rate
    rows[layout["marker_channel"]] = 7 * (ticks == 3500)
    DataFilter.write_file(
        np.delete(rows, np.r_[500:503], axis=1).copy(), str(tmp_path / "a.csv"), "w"
    )
    recording = read(tmp_path / "a.csv")
    assert (recording.layout.rate_hz, recording.gaps) == (rate, (Gap(500, 3),))
    assert [(round(a.onset_s * rate), a.label) for a in recording.annotations] == [(3500, "7")]
    np.testing.assert_allclose(physical(recording)[503:], rows[eeg, 503:].T, atol=0.02)


def test_a_gui_file_shows_its_markers_and_a_pause_that_its_counter_hides(read, write):
    ticks = np.r_[0:1200, 1200 + 512 : 3000]
    text = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    text += (
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Timestamp, Marker Channel\n"
    )
    text += "".join(
        f"{t % 256}, {t % 9}.5, {t % 5}.5, 0.1, {1.7e9 + t / 250:.4f}, {float(t == 2500)}\n"
        for t in ticks
    )
    recording = read(write("a.txt", text))
    assert (recording.layout.names, recording.gaps) == (("ch1", "ch2"), (Gap(1200, 512),))
    assert [(round(a.onset_s, 6), a.label) for a in recording.annotations] == [(10, "1")]


def test_a_daisy_card_with_its_footer_and_padding(read, tmp_path):
    rows = "".join(
        f"{i:02X}," + ",".join([f"{-50 * i % 2**24:06X}"] * 16) + "\n" for i in range(200)
    )
    (tmp_path / "OBCI_01.TXT").write_bytes(
        f"{rows}%Total time mS:\n00000320\n".encode() + b"\0\xff" * 9000
    )
    counts = read(tmp_path / "OBCI_01.TXT").counts[:]
    np.testing.assert_array_equal(counts, np.outer(-50 * np.arange(200), np.ones(16)))
