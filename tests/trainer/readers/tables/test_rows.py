"""Rows with more than a sample on them, rows that come twice, and headers that come again."""

import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.recording import Gap

ROWS = np.arange(1000)
VALUES = np.random.default_rng(0).normal(0, 20, (1000, 2)).round(2)
NAMES = "time,chin,lip\n"
LABCHART = "Interval=,0.004 s\nExcelDateTime=,45292.4,1/1/24 10:00:00\nChannelTitle=,chin,lip\n"


def text(tails=None, values=VALUES, timed=True):
    rows = (f"{i / 250:.3f}," * timed + f"{a:g},{b:g}" for i, (a, b) in enumerate(values))
    return "".join(row + (tails or {}).get(i, "") + "\n" for i, row in enumerate(rows))


def check(recording, gaps=(), values=VALUES):
    assert (recording.layout.rate_hz, recording.gaps) == (250, gaps)
    blocks = [block for block in recording.blocks(5000) if not isinstance(block, Gap)]
    np.testing.assert_allclose(np.vstack(blocks) * recording.layout.scales, values, atol=1e-3)


def events(recording):
    return [(round(a.onset_s * 250), a.label) for a in recording.annotations]


@pytest.mark.parametrize("header", [NAMES, LABCHART, ""])
@pytest.mark.parametrize("form", [",#* {} ", ",#2 {}", ",# {}", " #{}", ",{}", ",// {}"])
@pytest.mark.parametrize("first", [0, 700])
def test_a_comment_at_the_end_of_a_row_is_a_label(read, write, header, form, first):
    said = {first: "yes", 800: "thank you", 900: "yes"}
    tails = {row: form.format(word) for row, word in said.items()}
    recording = read(write("a.txt", (header + text(tails)).replace(",", "\t")))
    check(recording)
    assert events(recording) == [*said.items()]


def test_comments_in_a_sheet_whose_rows_were_padded_to_one_length(read, write):
    tails = dict.fromkeys(ROWS.tolist(), ",") | {5: ",#* yes #1 7", 9: ",#* no"}
    recording = read(write("a.csv", LABCHART.replace("\n", ",\n") + text(tails)))
    assert recording.layout.names == ("chin", "lip")
    assert events(recording) == [(5, "yes"), (5, "7"), (9, "no")]


@pytest.mark.parametrize("header", [NAMES, ""])
@pytest.mark.parametrize("start", [12, 150, 600])
def test_a_column_without_a_name_may_start_late(read, write, header, start):
    path = write("a.csv", header + text({i: f",{7 * (i == 800)}" for i in range(start, 1000)}))
    check(read(path))
    assert events(read(path, label_column="4")) == [(800, "7")]


def test_a_number_too_many_is_blamed_on_its_own_line(read, write):
    with pytest.raises(RecordingError, match="line 14: 4 cells"):
        read(write("a.csv", NAMES + text(dict.fromkeys(range(12, 400), ",0"))))


BIOPAC = "{}.acq\n4 msec/sample\n2 channels\nchin\n{unit}\nlip\n{unit}\nCH1,CH2\n{n},{n}\n"
LATER = LABCHART.replace("10:00", "10:05").replace(".4,", ".5,")
BLOCKS = {
    "LabChart": (LABCHART, LATER, True, 1),
    "without times": (LABCHART, LATER, False, 1),
    "another range": (f"{LABCHART}Range=,9 uV,9 uV\n", f"{LATER}Range=,2 mV,2 mV\n", True, 1000),
    "BIOPAC": (
        BIOPAC.format("first", unit="uV", n=600),
        BIOPAC.format("second", unit="mV", n=400),
        False,
        1000,
    ),
    "titles": (f"Trial 1\nGain,24,24\n{NAMES}", f"Trial 2\nGain,12,12\n{NAMES}", True, 1),
}


@pytest.mark.parametrize("kind", BLOCKS)
def test_blocks_are_read_end_to_end_in_the_first_ones_units(read, write, kind):
    first, second, timed, size = BLOCKS[kind]
    parts = first, text(None, VALUES[:600], timed), second, text(None, VALUES[600:] / size, timed)
    check(read(write("a.txt", "".join(parts))), (Gap(600, 1),))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (LATER.replace("0.004", "0.002"), "500 Hz"),
        (LATER.replace("chin,lip", "lip,chin"), "lip, c"),
    ],
)
def test_a_block_of_another_rate_or_other_channels_is_refused(read, write, second, message):
    with pytest.raises(RecordingError, match=f"line 1007: a block .*{message}"):
        read(write("a.txt", LABCHART + text() + second + text()))


@pytest.mark.parametrize("remark", ["chin,came loose", "# minute 2"])
def test_a_remark_with_a_word_of_the_header_starts_no_block(read, write, remark):
    rows = text({500: f"\n{remark}"}, timed=False)
    check(read(write("a.csv", f"# minute 1\nchin,lip\n{rows}"), rate_hz=250))


REPEATS = {
    "each of many": np.r_[0:300, np.repeat(ROWS[300:800], 2), 800:1000],
    "all": np.repeat(ROWS, 2),
    "one": np.r_[0:500, 499:1000],
    "a packet": np.r_[0:500, 490:1000],
    "a block": np.r_[0:700, 300:1000],
    "overlapping reads": np.concatenate([ROWS[max(at - 50, 0) : at + 50] for at in ROWS[::50]]),
    "the file": np.r_[ROWS, ROWS],
}
CLOCKS = {
    "time": lambda rows: {"time": rows / 250},
    "a counter": lambda rows: {"index": rows % 256},
    "bunched times": lambda rows: {"timestamp": 1.7e9 + rows // 10 / 25},
    "a new row number": lambda rows: {"": np.arange(len(rows)), "time": rows / 250},
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kind", REPEATS)
def test_samples_that_came_twice_are_read_once(read, table, capsys, kind, clock):
    rows = REPEATS[kind]
    columns = CLOCKS[clock](rows) | {"chin": VALUES[rows, 0], "lip": VALUES[rows, 1]}
    check(read(table(columns), rate_hz=250))
    assert f"{len(rows) - 1000} row(s) repeat" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("kind", ["a packet", "a block", "overlapping reads"])
def test_blocks_that_came_twice_need_no_clock(read, table, kind):
    check(read(table(dict(zip("ab", VALUES[REPEATS[kind]].T, strict=True))), rate_hz=250))


def test_rows_that_are_held_go_only_if_a_clock_keeps_the_others_in_place(read, table, capsys):
    rows = REPEATS["each of many"]
    signal = dict(zip("ab", VALUES[rows].T, strict=True))
    check(read(table({"time": rows / 250 + np.arange(1500) % 2 / 1e4} | signal)))
    assert len(read(table(signal), rate_hz=250).counts) == 1500
    assert "500 rows repeat earlier ones" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("kind", ["each of many", "a packet", "overlapping reads"])
def test_a_counter_shows_repeats_in_a_coarse_signal(read, table, kind):
    rows, coarse = REPEATS[kind], (VALUES[:, :1] / 4).round()
    check(read(table({"n": rows % 256, "a": coarse[rows, 0]}), rate_hz=250), values=coarse)


def test_a_marker_on_a_repeat_is_kept(read, table):
    rows = REPEATS["one"]
    columns = {"time": rows / 250, "a": VALUES[rows, 0], "marker": 5 * (np.arange(1001) == 500)}
    assert events(read(table(columns))) == [(499, "5")]


ALIKE = {
    "a coarse converter": (VALUES[:, 0] / 20).round(),
    "a rail": np.where(ROWS // 100 == 3, 99, VALUES[:, 0]),
    "a test signal": (100 * np.sin(2 * np.pi * (ROWS % 32) / 32)).round(2),
    "a stretch that was pasted in again": (VALUES @ [1, 1e-3])[np.r_[0:700, 100:400]],
    "an envelope": np.abs(ROWS % 300 - 150),
}


@pytest.mark.parametrize("kind", ALIKE)
def test_equal_rows_that_are_no_repeats_stay(read, table, kind):
    for clock in {}, *(make(ROWS) for make in CLOCKS.values()), {"time": ROWS % 250 / 250}:
        recording = read(table(clock | {"a": ALIKE[kind]}), rate_hz=250, signals=("a",))
        assert len(recording.counts) - sum(gap.samples for gap in recording.gaps) == 1000
