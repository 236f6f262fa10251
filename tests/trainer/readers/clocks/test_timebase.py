"""The rate and the gaps, from clocks and counters; and cues that are timed by them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.recording import Gap
from phonate_trainer.readers import read_recordings

RANDOM = np.random.default_rng(0)
TICKS = np.r_[0:1200, 1300:3000]
NOISE = RANDOM.integers(-60, 60, (3000, 4))
START = datetime(2024, 5, 1, 23, 59, 55, tzinfo=UTC)
UNIX_S = START.timestamp()


def spelt(form, seconds=TICKS / 250, start=START):
    return [(start + timedelta(seconds=float(s))).strftime(form) for s in seconds]


CLOCKS = {
    "time": TICKS / 250,
    "timestamp": 4 * TICKS + 5000,
    "Time (ms)": 4 * TICKS,
    "t_us": 4000 * TICKS,
    "milliSec": 4 * TICKS,
    "microSec": 4000 * TICKS,
    "Zeit [Millisekunden]": 4 * TICKS,
    "time (mS)": 4 * TICKS,
    "X [µs]": 4000 * TICKS,
    "min": TICKS / 250 / 60,
    "hrs": TICKS / 250 / 3600,
    "micros": (4000 * TICKS + 2**32 - 10**6) % 2**32,
    "timestamp_ns": int(UNIX_S) * 10**9 + 4_000_000 * TICKS,
    "unix time": (UNIX_S + TICKS / 250).round(3),
    "date time": 45000.5 + TICKS / 250 / 86400,
    "Timestamp": spelt("%H:%M:%S:%f"),
    "DateTime": spelt("%Y-%m-%dT%H:%M:%S.%f+02:00"),
    "Zeit": spelt("%d.%m.%Y %H:%M:%S.%f"),
    "when": spelt("%m/%d/%Y %I:%M:%S.%f %p"),
    "elapsed": [f"0 days 00:00:{s:09.6f}" for s in TICKS / 250],
    "k": (17 + TICKS / 250).round(3),
    "host time": (UNIX_S + TICKS / 250 + RANDOM.exponential(0.002, len(TICKS))).round(4),
    "pc time": (UNIX_S + TICKS // 10 / 25).round(4),
    "seconds": (TICKS / 250).round(2),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_any_clock_gives_the_rate_and_the_gap(read, table, name):
    recording = read(table({name: CLOCKS[name], "chin": NOISE[TICKS, 0]}))
    assert (recording.layout.rate_hz, recording.layout.names) == (250, ("chin",))
    [gap] = recording.gaps
    assert (gap.start, gap.samples) == (
        1200,
        pytest.approx(100, abs=name in ("host time", "pc time", "seconds")),
    )


def test_seconds_and_their_fraction_in_two_columns(read, table):
    clock = {"TIME_STAMP_s": 40 + TICKS // 250, "TIME_STAMP_ms": 4 * (TICKS % 250)}
    recording = read(table(clock | {"chin": NOISE[TICKS, 0]}))
    assert (recording.layout.rate_hz, recording.gaps) == (250, (Gap(1200, 100),))


@pytest.mark.parametrize("rate", [128, 200, 256, 333, 500, 512, 860, 1000])
def test_whole_milliseconds_invent_no_gaps(read, table, rate):
    recording = read(table({"millis": np.arange(3000) * 1000 // rate, "chin": NOISE[:, 0]}))
    assert (recording.layout.rate_hz, recording.gaps) == (pytest.approx(rate, rel=2e-3), ())


def test_files_from_one_free_running_board_share_a_rate(table):
    steps = RANDOM.choice([4, 4, 4, 5], (3, 3000))
    paths = [table({"ms": s.cumsum(), "a": NOISE[:, 0]}, f"{i}.csv") for i, s in enumerate(steps)]
    recordings = read_recordings(paths)
    assert {(round(r.layout.rate_hz), r.gaps) for r in recordings} == {(235, ())}


COUNTERS = {
    "counter": TICKS % 256,
    "sample": TICKS + 1,
    "n": TICKS % 1000,
    "seq": (TICKS + 65000) % 65536,
    "packet": TICKS // 10 % 256,
    "id": (TICKS + 20) % 256,
    "": TICKS,
}


@pytest.mark.parametrize("name", COUNTERS)
def test_any_counter_shows_the_gap(read, table, name):
    recording = read(table({name: COUNTERS[name], "chin": NOISE[TICKS, 0]}), rate_hz=250)
    assert (recording.layout.names, recording.gaps) == (("chin",), (Gap(1200, 100),))


@pytest.mark.parametrize("name", ["counter", "millis"])
def test_one_garbled_stamp_is_no_gap(read, table, name):
    values = np.arange(3000) % 256 if name == "counter" else 90_000 + 4 * np.arange(3000)
    values[700] = 9
    assert read(table({name: values, "chin": NOISE[:, 0]}), rate_hz=250).gaps == ()


GANGLION = {
    "old, 18 bits": (np.arange(3000) % 201 + 1) // 2,
    "old, 19 bits": np.where(np.arange(3000) % 201, (np.arange(3000) % 201 + 1) // 2 + 100, 0),
    "new, 18 bits": np.arange(3000) // 2 % 100,
    "new, 19 bits": np.arange(3000) // 2 % 100 + 100,
    "by sample": np.arange(3000) % 201,
}


@pytest.mark.parametrize("firmware", GANGLION)
@pytest.mark.parametrize("above", ["", ",".join(map(str, range(15))) + "\n"])
@pytest.mark.parametrize("at", [500, 590])
def test_a_ganglions_packets_have_two_rows(read, table, firmware, above, at):
    packets = GANGLION[firmware]
    first, last = (row + (packets[row] == packets[row - 1]) for row in (at, at + 20))
    kept = np.r_[1:first, last:3000]
    stamps = (1.7e9 + kept // 8 * 0.04).round(3)
    columns = [packets[kept], *NOISE[kept].T, *[0 * kept] * 8, stamps, 0 * kept]
    recording = read(
        table(dict(zip("abcdefghijklmno", columns, strict=True)), header=False, above=above)
    )
    assert (recording.layout.rate_hz, recording.gaps) == (200, (Gap(first - 1, last - first),))


def test_the_arduino_serial_monitor_and_a_stated_rate(read, write):
    lines = (
        f"{at[:-3]} -> {a},{b}\n"
        for at, (a, b) in zip(spelt("%H:%M:%S.%f"), NOISE[TICKS, :2], strict=True)
    )
    recording = read(write("a.txt", "".join(lines)))
    assert (recording.layout.rate_hz, len(recording.layout.channels)) == (250, 2)
    plotted = write("p.txt", "".join(f"chin:{a} lip:{b}\n" for a, b in NOISE[:, :2]))
    assert read(plotted, rate_hz=250).layout.names == ("chin", "lip")
    text = "# Sampling Rate (Hz):= 500.00\n" + "".join(f"{a}\n" for a in NOISE[:, 0])
    assert read(write("b.txt", text)).layout.rate_hz == 500


CUES_S = np.array([1.5, 7.5])
LOGS = {
    "unix": ("time,label", UNIX_S + CUES_S),
    "unix ms": ("timestamp,word", (UNIX_S + CUES_S) * 1000),
    "iso": ("Time,Cue", spelt("%Y-%m-%dT%H:%M:%S.%fZ", CUES_S)),
    "another zone": ("time,label", spelt("%Y-%m-%d %H:%M:%S.%f", CUES_S - 5 * 3600)),
    "time of day": ("time,label", spelt("%H:%M:%S.%f", CUES_S)),
    "minutes": ("onset,label", ["0:01.5", "0:07.5"]),
    "with units": ("start,label", ["1500 ms", "7.5s"]),
    "samples": ("sample_index,class", [375, 1875]),
    "eeglab": ("latency,type", [376, 1876]),
    "no header": ("", CUES_S),
    "milliSec": ("time (milliSec),label", 1000 * CUES_S),
    "mne": ("# MNE-Annotations\n# onset, duration, description", ["1.5,0", "7.5,0"]),
    "mne csv": ("onset,duration,description", [f"1970-01-01 00:00:0{s},0" for s in CUES_S]),
    "fieldtrip": ("sample,offset,duration,value", ["376,0,1", "1876,0,1"]),
    "elan": ("Begin Time - ss.msec,End Time - ss.msec,words", ["1.5,2", "7.5,8"]),
}


@pytest.fixture
def stamped(table):
    return table({"timestamp": (UNIX_S + TICKS / 250).round(3), "chin": NOISE[TICKS, 0]})


def cues(recording):
    return [(round(a.onset_s, 3), a.label) for a in recording.annotations]


@pytest.mark.parametrize("kind", LOGS)
def test_cue_logs(read, write, stamped, kind):
    header, (first, second) = LOGS[kind]
    log = write("cues.csv", f"{header}\n{first},start\n{second},no\n")
    assert cues(read(stamped, events=(log,))) == [(1.5, "start"), (7.5, "no")]


@pytest.mark.parametrize(
    ("name", "text", "labels"),
    [
        ("a-eve.txt", "   375      0   5\n  1875      0   7\n", ["5", "7"]),
        (
            "a.vmrk",
            "Mk1=New Segment,,1,1,0\nMk2=Stimulus,S 1,376,1,0\nMk3=A,b,1876,1,0\n",
            ["Stimulus/S 1", "A/b"],
        ),
        (
            "a.TextGrid",
            'name = "words"\nxmin = 0\nxmax = 9\nintervals: size = 3\n'
            + "".join(
                f'intervals [1]:\n xmin = {a}\n xmax = {b}\n text = "{word}"\n'
                for a, b, word in [(1.5, 2, "yes"), (2, 7.5, ""), (7.5, 8, "no")]
            ),
            ["yes", "no"],
        ),
    ],
)
def test_other_tools_files(read, write, stamped, name, text, labels):
    assert cues(read(stamped, events=(write(name, text),))) == [*zip(CUES_S, labels, strict=True)]


@pytest.mark.parametrize("header", ["# Markers may be any text.\n# Marker ID,Time (in s)\n", ""])
@pytest.mark.parametrize("separator", [",\t", ";\t", "\t,", " | ", "||", "::", ", "])
def test_separators_of_two_characters(read, write, stamped, header, separator):
    text = f"{header}2,1.5000\n1,7.5000\n".replace(",", separator)
    assert cues(read(stamped, events=(write("cues.txt", text),))) == [(1.5, "2"), (7.5, "1")]


@pytest.mark.parametrize("before_s", [600.0123, 3 * 86400.5, UNIX_S - 40])
def test_a_clock_that_is_set_while_recording(read, write, table, cli, before_s):
    ticks = np.arange(3000)
    times = (UNIX_S + ticks / 250 - before_s * (ticks < 1000)).round(4)
    path = table({"timestamp": times, "chin": NOISE[:, 0], "lip": NOISE[:, 1]})
    log = write("cues.csv", f"time,label\n{times[500]},yes\n{times[2000]},no\n")
    recording = read(path, events=(log,))
    [gap] = recording.gaps
    assert (recording.layout.rate_hz, gap.start) == (250, 1000)
    assert gap.samples == (150_003 if before_s < 1000 else 1)
    samples = [round(250 * cue.onset_s) for cue in recording.annotations]
    assert samples == [500, 2000 + gap.samples]
    facts = json.loads(cli("inspect", path, "--json").stdout)
    assert ([c["status"] for c in facts["channels"]], facts["failures"]) == (["ok", "ok"], [])


@pytest.mark.parametrize("damaged", ["17x0.0", "?", "#VALUE!", "oops", "0.000", "91714607995.0"])
@pytest.mark.parametrize("header", [True, False])
def test_a_first_row_with_a_damaged_time_is_kept_and_named(read, table, capsys, damaged, header):
    times = [damaged, *(UNIX_S + np.arange(1, 3000) / 250).round(3)]
    recording = read(table({"time": times, "chin": NOISE[:, 0] / 4}, header=header))
    assert (len(recording.counts), recording.gaps, recording.layout.rate_hz) == (3000, (), 250)
    assert "damaged" in capsys.readouterr().err


def test_cues_follow_a_clock_that_drifts(read, write, table):
    path = table({"millis": 60_000 + np.arange(3000) * 4.03, "chin": NOISE[:, 0]})
    log = write("cues.csv", f"time,label\n{60_000 + 2900 * 4.03},yes\n")
    assert cues(read(path, rate_hz=250, events=(log,))) == [(11.6, "yes")]


def test_a_log_from_another_hour_is_refused(read, write, stamped):
    with pytest.raises(RecordingError, match="lie outside"):
        read(stamped, events=(write("cues.csv", f"time,label\n{UNIX_S + 3602},yes\n"),))


def test_rows_without_a_label_are_counted(read, write, stamped, capsys):
    read(stamped, events=(write("cues.csv", "onset,label\n1,yes\n2,\n"),))
    assert "1 row(s) have no label" in capsys.readouterr().err


@pytest.mark.parametrize("rows", [408, 409])
@pytest.mark.parametrize("shared", [2, 3])
def test_rows_that_share_their_stamps(read, table, rows, shared):
    stamps = 16 * 10**14 + np.arange(rows) // shared * shared * 5000
    recording = read(table({"timestamp": stamps, "chin": NOISE[:rows, 0]}))
    assert (recording.layout.rate_hz, recording.gaps) == (200, ())


def test_latency_is_said_to_be_in_samples(read, write, stamped, capsys):
    read(stamped, events=(write("cues.csv", "latency,type\n1.5,yes\n7.5,no\n"),))
    assert "'latency' is taken to count samples" in " ".join(capsys.readouterr().err.split())
    log = write("cues.csv", "latency_s,type\n1.5,yes\n")
    assert cues(read(stamped, events=(log,))) == [(1.5, "yes")]


@pytest.mark.parametrize("share", [0.03, 0.12, 0.3])
def test_many_short_losses_are_gaps_and_no_lower_rate(read, table, share):
    random = np.random.default_rng(0)
    kept = np.flatnonzero(np.r_[True, random.random(2998) > share, True])
    recording = read(table({"time_ms": kept, "chin": random.normal(0, 20, len(kept))}))
    assert (recording.layout.rate_hz, len(recording.counts)) == (1000, 3000)
    assert sum(gap.samples for gap in recording.gaps) == 3000 - len(kept)


@pytest.mark.parametrize("jitter_ms", [0, 0.1])
def test_coarse_stamps_are_no_losses(read, table, jitter_ms):
    random = np.random.default_rng(0)
    stamps = np.floor(1.25 * np.arange(3000) + jitter_ms * random.random(3000))
    recording = read(table({"time_ms": stamps, "chin": random.normal(0, 20, 3000)}))
    assert (recording.layout.rate_hz, recording.gaps) == (800, ())
