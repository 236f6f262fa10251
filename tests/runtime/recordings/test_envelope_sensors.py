from dataclasses import replace

import numpy as np
import pytest

from phonate.commands.doctor_source import check_source
from phonate.recordings.bad_segments import find_bad_segments
from phonate.recordings.channel_quality import Survey, are_envelopes, assess
from phonate.recordings.edf import read_edf, write_bdf
from phonate.recordings.rolling_quality import RollingQuality
from phonate_sim.electrodes import spoil
from phonate_sim.sessions import simulate


def statuses(quality):
    return [channel.status for channel in quality.channels]


def second_by_second(recording):
    rolling, seen = RollingQuality(recording.layout), []
    for block in recording.blocks(int(recording.layout.rate_hz)):
        rolling.add(block)
        seen.append(statuses(rolling.latest))
    return seen


@pytest.mark.parametrize("rate_hz", [10, 25, 500])
def test_sound_sensors_are_recognised_and_have_no_fault(make_envelopes, rate_hz):
    surveys = [Survey.of(recording := make_envelopes(rate_hz))]
    assert are_envelopes(surveys)
    assert statuses(assess(surveys, envelopes=True)) == ["ok"] * 3
    assert find_bad_segments(surveys, envelopes=True) == [[]]
    seen = second_by_second(recording)
    assert seen[:4] == [["idle"] * 3] * 4 and seen[6:] == [["ok"] * 3] * len(seen[6:])


@pytest.mark.parametrize("scenario", ["emg", "eeg"])
def test_raw_signals_are_not_taken_for_envelopes(scenario):
    assert not are_envelopes([Survey.of(simulate(scenario, trials=3))])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("live/envelopes/p1/later-first.edf", True),
        ("live/envelopes/p3/same-day.edf", True),
        ("cyton-speech/P001_spoken_sim.bdf", False),
        ("emg-commands/overt.edf", False),
        ("eeg-motor/S001R03.edf", False),
    ],
)
def test_real_recordings_are_told_apart(public_data, name, expected):
    surveys = [Survey.of(read_edf(public_data / name))]
    assert are_envelopes(surveys) == expected
    assert not expected or find_bad_segments(surveys, envelopes=True) == [[]]


@pytest.mark.parametrize(
    ("fault", "cause"), [("stuck", "stuck"), ("rail", "railed"), ("noisy", "noisy")]
)
def test_a_failed_sensor_is_named_in_a_file_and_on_a_stream(make_envelopes, fault, cause):
    recording = spoil(make_envelopes(), [f"{fault}:2@20"])
    surveys = [Survey.of(recording)]
    assert are_envelopes(surveys)
    [[segment]] = find_bad_segments(surveys, envelopes=True)
    assert (segment.channel, segment.cause) == (1, cause) and abs(segment.start_s - 20) <= 1
    assert second_by_second(recording)[32] == ["ok", cause, "ok"]


def test_doctor_waits_for_an_effort_and_names_a_sensor_that_makes_none(make_envelopes, tmp_path):
    def findings(recording):
        write_bdf(recording, path := tmp_path / "take.bdf")
        return {found.check: found for found in check_source(str(path))}

    sound = findings(recording := make_envelopes(20))
    assert "envelope" in sound["sensors"].detail and "rate" not in sound
    assert sound["signal"].detail == "3 of 3 channels ok"
    unplugged = findings(replace(recording, counts=recording.counts * np.int32([1, 0, 1])))
    assert unplugged["signal"].detail.startswith("2 of 3 channels ok; A1 stuck.")
    resting = findings(replace(recording, counts=recording.counts[:90], annotations=()))
    assert "sensors" not in resting and resting["signal"].detail.startswith("0 of 3 channels ok")
