"""Signals in WAV files, which the standard library writes here."""

import wave

import numpy as np
import pytest

from phonate.errors import RecordingError

COUNTS = 256 * np.random.default_rng(0).integers(-100, 100, (3000, 2))


def save(path, width=2):
    scaled = (COUNTS << 16 >> 8 * (4 - width)) + 128 * (width == 1)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, 10_000, 0, "NONE", ""))
        file.writeframes(scaled.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    return path


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_every_width_gives_the_same_counts(read, tmp_path, width):
    recording = read(save(tmp_path / "a.wav", width), unit="0.5uV")
    assert (recording.layout.rate_hz, recording.layout.names) == (10_000, ("ch1", "ch2"))
    np.testing.assert_allclose(recording.counts[:] * recording.layout.scales, COUNTS / 2, atol=0.01)


def test_backyard_brains_markers_are_found_beside_it(read, write, tmp_path):
    save(tmp_path / "BYB.wav")
    write("BYB-events.txt", "# Marker ID,\tTime (in s)\r\n2,\t0.1000\r\n1,\t0.2500\r\n")
    assert [(a.onset_s, a.label) for a in read(tmp_path).annotations] == [(0.1, "2"), (0.25, "1")]


def test_a_session_without_markers_leaves_only_their_header(read, write, tmp_path):
    write("BYB-events.txt", "# Marker IDs can be any text.\r\n# Marker ID,\tTime (in s)\r\n")
    assert read(save(tmp_path / "BYB.wav")).annotations == ()


def test_beside_another_recording_it_is_only_sound(read, table, tmp_path):
    save(tmp_path / "a.wav")
    table({"chin": COUNTS[:, 0]}, "b.csv")
    assert read(tmp_path, rate_hz=250).name == "b.csv"


def test_a_truncated_file(read, tmp_path, capsys):
    whole = (path := save(tmp_path / "a.wav")).read_bytes()
    for lost in 4000, 3999:
        path.write_bytes(whole[:-lost])
        assert len(read(path).counts) == 2000
        assert "truncated" in capsys.readouterr().err
    path.write_bytes(whole[:30])
    with pytest.raises(RecordingError, match="WAV"):
        read(path)
