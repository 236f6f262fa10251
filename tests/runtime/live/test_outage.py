"""However long a board was away, the run goes on at once, and acts on nothing that is old."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from phonate import Decoder
from phonate.actions.action_file import ActionFile
from phonate.actions.output import Actions
from phonate.live.loop import Loop
from phonate.outputs.json_lines import JsonLines
from phonate.recordings.edf import read_edf
from phonate.recordings.growing_bdf import Recorder
from phonate.recordings.recording import EVENT_PREFIX, Gap
from phonate.sources import Block, Source
from phonate.system.clock import monotonic_ns

RELEASED = Path(__file__).parents[2] / "released" / "v3"
HOUR_S, DAY_S = 3600, 86400


class Scripted(Source):
    def __init__(self, layout, *items, age_s=0):
        super().__init__()
        self.layout, self._items, self._age_ns = layout, items, age_s * 10**9

    def __iter__(self):
        for item in self._items:
            self.read_ns = monotonic_ns()
            yield item

    def due_ns(self, samples):
        return self.read_ns - self._age_ns

    def close(self):
        pass


def live_through(outage_s, folder):
    """Returns the lines, the recording, its size, and the most memory that was in use."""
    session, decoder = read_edf(RELEASED / "session.bdf"), Decoder.load(RELEASED / "emg.phonate")
    layout, signal = session.layout, Block(session.counts[:1510])
    source = Scripted(layout, signal, Gap(1510, outage_s * int(layout.rate_hz)), signal)
    decoder.attach(layout)
    lines, recording = folder / f"{outage_s}.jsonl", folder / f"{outage_s}.bdf"
    tracemalloc.start()
    try:
        with (
            lines.open("wb") as file,
            JsonLines(file.fileno(), decoder.labels, frames=True, live=False) as output,
            Recorder(recording, layout) as recorder,
        ):
            (loop := Loop(decoder, source, [output], recorder)).run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert loop.frames == 100 * outage_s + 1208
    assert loop.invalid_frames >= 100 * outage_s
    written = list(map(json.loads, lines.read_text().splitlines()))
    return written, read_edf(recording), recording.stat().st_size, peak


def test_a_day_away_costs_no_more_than_an_hour_and_time_is_kept(tmp_path):
    hours_lines, _, hours_bytes, hours_peak = live_through(HOUR_S, tmp_path)
    lines, recording, file_bytes, peak = live_through(DAY_S, tmp_path)
    assert len(lines) == len(hours_lines) < 2000
    assert file_bytes == hours_bytes < 200_000
    assert peak < hours_peak + 500_000

    before, after = (line for line in lines if line["type"] == "event")
    assert after["time"] - before["time"] == pytest.approx(DAY_S + 6.04, abs=0.3)
    assert [(note.onset_s, note.label) for note in recording.annotations] == [
        (event["time"], EVENT_PREFIX + "yes") for event in (before, after)
    ]
    assert recording.gaps == (Gap(1510, DAY_S * 250),)
    assert np.array_equal(recording.counts[-1510:], recording.counts[:1510])


@pytest.mark.parametrize("extra", [0, 7])
def test_a_recording_that_ends_in_a_month_away_keeps_its_length(make_recording, tmp_path, extra):
    played, lost = make_recording("cyton", 1), 30 * DAY_S * 250 + extra
    with Recorder(path := tmp_path / "run.bdf", played.layout) as recorder:
        recorder.write(played.counts)
        recorder.gap(lost)
    assert read_edf(path).gaps == (Gap(250, lost),)
    assert path.stat().st_size < 200_000


@pytest.mark.parametrize(("age_s", "acts"), [(0, True), (12, False)])
def test_an_actions_age_counts_from_its_word(make_recording, make_model, tmp_path, age_s, acts):
    played, warnings = make_recording("cyton", 2), []
    (path := tmp_path / "a.toml").write_text('[words.loud]\nrun = ["lamp"]')
    file, performed = ActionFile(path, ["loud"], False), []
    file.actions["loud"][0].perform = performed.append
    decoder = Decoder.load(make_model(played.layout))
    decoder.attach(played.layout)
    with Actions(file, print, warnings.append) as actions:
        Loop(decoder, Scripted(played.layout, Block(played.counts), age_s=age_s), [actions]).run()
    assert len(performed) == acts
    assert ["was dropped" in warning for warning in warnings] == [True] * (not acts)
