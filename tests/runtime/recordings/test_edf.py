import pickle
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import edfio
import mne
import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.recording import Annotation, ArrayTrack, Gap, Recording
from phonate.signals import Channel, Layout

CYTON_UV = 4.5e6 / 24 / (2**23 - 1)
LABELS = (Annotation(0.5, 0.25, "não"), Annotation(1.0, 0, "はい"), Annotation(1.5, 0.125, "نعم"))


def make(rate=250, samples=2345, channels=None, **fields):
    channels = channels or tuple(Channel(f"C{i}", CYTON_UV) for i in range(3))
    counts = np.random.default_rng(0).integers(-(2**23), 2**23, (samples, len(channels)), np.int32)
    counts[:2] = [[-(2**23)], [2**23 - 1]]
    return Recording("made", Layout(Fraction(rate), channels), counts, **fields)


def again(recording, folder):
    write_bdf(recording, folder / "out.bdf")
    return read_edf(folder / "out.bdf")


def foreign(path, *signals, **options):
    edfio.Edf(list(signals), **options).write(path)
    return path


def ramp(label, rate=100, unit="uV", seconds=4):
    values = np.arange(rate * seconds, dtype=float)
    return edfio.EdfSignal(values, rate, label=label, physical_dimension=unit)


@pytest.mark.parametrize("rate", [160, 250, 257, 1024, "1700000/1701", "600.614990234375"])
def test_round_trip_is_exact_and_mne_agrees(tmp_path, rate):
    made = make(rate, annotations=LABELS, gaps=(Gap(7, 1), Gap(900, 300), Gap(2340, 5)))
    read = again(made, tmp_path)
    assert (read.layout, read.annotations, read.gaps) == (made.layout, LABELS, made.gaps)
    np.testing.assert_array_equal(read.counts[:], made.counts)

    raw = mne.io.read_raw_bdf(tmp_path / "out.bdf", verbose="warning")
    assert raw.info["sfreq"] == pytest.approx(float(Fraction(rate)), rel=1e-8)
    np.testing.assert_allclose(raw.get_data().T[:2345] * 1e6, made.counts * CYTON_UV, atol=0.03)
    labels = [label for label in raw.annotations.description if not label.startswith("BAD")]
    assert labels == [annotation.label for annotation in LABELS]


def test_any_slice_matches_the_array_even_in_another_process(tmp_path):
    made = make()
    counts = pickle.loads(pickle.dumps(again(made, tmp_path).counts))
    for start, stop in np.random.default_rng(1).integers(-100, 2500, (200, 2)):
        np.testing.assert_array_equal(counts[start:stop], made.counts[start:stop])


@pytest.mark.parametrize(("rate", "audio_hz"), [(1024, 48000), ("600.614990234375", 16000)])
def test_tracks_names_units_table_and_flags_survive(tmp_path, rate, audio_hz):
    channels = (
        Channel("a name well past sixteen letters", 3.7),
        Channel("Висок 50%", 1e-7),
        Channel("MEG 0111", 12.5, "fT"),
        Channel("Status", 0.3, "fT/cm"),
    )
    tone = np.sin(np.arange(2 * audio_hz) * 2 * np.pi * 100 / audio_hz).astype(np.float32)
    tracks = {
        "Audio": ArrayTrack(Fraction(audio_hz), tone),
        "EMG lip": ArrayTrack(Fraction(500), tone),
    }
    table = {"MEG 0111": {"group": "ç, d"}, "Status": {"x": "1.5"}}
    made = make(rate, channels=channels, tracks=tracks, channel_table=table, simulated=True)
    made = replace(made, layout=replace(made.layout, named=False))
    read = again(made, tmp_path)
    assert (read.layout, read.channel_table, read.simulated) == (made.layout, table, True)
    assert list(read.tracks) == list(tracks)
    audio = read.tracks["Audio"]
    expected = np.sin(np.arange(30000) * 2 * np.pi * 100 / float(audio.rate_hz))
    np.testing.assert_allclose(audio.read()[:30000], expected, atol=3e-4)


def test_a_crowd_of_annotations_at_one_moment_costs_only_its_own_size(tmp_path):
    crowd = tuple(Annotation(1.0, 0, f"word {i}") for i in range(3000))
    assert again(make(samples=25000, annotations=crowd), tmp_path).annotations == crowd
    assert (tmp_path / "out.bdf").stat().st_size < 25000 * 9 + 3000 * 25


def test_a_failed_write_keeps_the_old_file(tmp_path):
    made = make()
    again(made, tmp_path)
    with pytest.raises(RecordingError, match="24-bit"):
        write_bdf(replace(made, counts=made.counts * 2), tmp_path / "out.bdf")
    np.testing.assert_array_equal(read_edf(tmp_path / "out.bdf").counts[:], made.counts)
    assert [path.name for path in tmp_path.iterdir()] == ["out.bdf"]


@pytest.mark.parametrize(
    "name",
    [
        "formats/test.edf",
        "formats/test.bdf",
        "formats/test_bdf_stim_channel.bdf",
        "formats/sample_ecog.edf",
        "cyton-speech/P004_spoken_sim.bdf",
        "eeg-motor/S001R04.edf",
    ],
)
def test_real_files_match_mne(public_data, name):
    read = read_edf(public_data / name)
    raw = mne.io.read_raw(public_data / name, verbose="error")
    assert read.layout.names == tuple(name for name in raw.ch_names if name != "Status")
    assert float(read.layout.rate_hz) == pytest.approx(raw.info["sfreq"], rel=1e-12)
    difference = raw.get_data(list(read.layout.names)).T * 1e6 - read.counts[:] * read.layout.scales
    assert np.ptp(difference, axis=0).max() < 1e-6
    expected = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    if "Status" in raw.ch_names:
        options = {"consecutive": True, "initial_event": True, "shortest_event": 1}
        events = mne.find_events(raw, mask=0xFFFF, verbose="error", **options)
        expected += [(at / raw.info["sfreq"], str(code)) for at, _, code in events]
    assert sorted((round(a.onset_s, 5), a.label) for a in read.annotations) == sorted(
        (round(float(onset), 5), label) for onset, label in expected
    )


def test_only_voltages_at_one_rate_are_signal(tmp_path, capsys):
    signals = [ramp("A", unit="mV"), ramp("Mic", 800, ""), ramp("B"), ramp("Slow", 10)]
    path = foreign(tmp_path / "a.edf", *signals, ramp("Accel X"), ramp("SpO2", unit="%"))
    read = read_edf(path)
    assert read.layout.names == ("A", "B")
    steps = np.diff(read.counts[:] * read.layout.scales, axis=0).mean(axis=0)
    np.testing.assert_allclose(steps, [1000, 1], rtol=1e-4)
    assert (read.tracks["Audio"].rate_hz, len(read.tracks["Audio"].read())) == (800, 3200)
    warnings = capsys.readouterr().err
    assert "SpO2 (%)" in warnings and "2 at 100 Hz, 1 at 10 Hz" in warnings and "--rate" in warnings
    assert read_edf(path, Fraction(10)).layout.names == ("Slow",)


def test_inverted_polarity_keeps_a_positive_scale(tmp_path):
    path = foreign(tmp_path / "a.edf", ramp("A"))
    path.write_bytes(path.read_bytes().replace(b"0       399     ", b"399     0       "))
    read = read_edf(path)
    assert read.layout.scales[0] > 0
    np.testing.assert_allclose(np.diff(read.counts[:][:, 0]) * read.layout.scales[0], -1, atol=0.01)


def test_pauses_in_a_discontinuous_file_become_gaps(tmp_path):
    path = foreign(tmp_path / "a.edf", ramp("A"), annotations=[edfio.EdfAnnotation(3.5, 0, "go")])
    whole = read_edf(path).counts[:]
    raw = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(
        raw.replace(b"+3\x14\x14", b"+6\x14\x14").replace(b"+2\x14\x14", b"+5\x14\x14")
    )
    read = read_edf(path)
    assert read.gaps == (Gap(200, 300),)
    np.testing.assert_array_equal(np.delete(read.counts[:], np.s_[200:500], axis=0), whole)


def test_a_truncated_file_gives_what_it_has_and_says_so(tmp_path, capsys):
    made = make()
    again(made, tmp_path)
    path = tmp_path / "out.bdf"
    path.write_bytes(path.read_bytes()[:10000])
    np.testing.assert_array_equal(read_edf(path).counts[:], made.counts[:750])
    assert "truncated: it holds 3 s" in capsys.readouterr().err


def test_damaged_headers_are_refused_or_read_but_never_crash(tmp_path):
    again(make(annotations=LABELS), tmp_path)
    path = tmp_path / "out.bdf"
    sound, rng, refused = path.read_bytes(), np.random.default_rng(2), 0
    for _ in range(300):
        damaged = bytearray(sound)
        for at in rng.integers(0, 1280, 3):
            damaged[at] = rng.choice(list(b"\0\xff-.e 0199"))
        path.write_bytes(damaged)
        try:
            read_edf(path).counts[:5000]
        except RecordingError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_reading_a_large_file_leaves_little_resident(tmp_path):
    again(make(2000, 2000, tuple(Channel(f"C{i}", 1.0) for i in range(128))), tmp_path)
    with (tmp_path / "out.bdf").open("r+b") as file:
        file.truncate(200 << 20)
    script = (
        "from phonate.recordings.edf import read_edf\n"
        "print(sum(map(len, read_edf('out.bdf').blocks(4000))))\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    samples, peak_kib = map(int, done.stdout.split())
    assert samples > 500_000 and peak_kib < 90_000
