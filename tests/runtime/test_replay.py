import json
from dataclasses import replace

from phonate import Decoder
from phonate.recordings.edf import write_bdf
from phonate.recordings.recording import Annotation, Gap
from phonate.replay import replay


def times(frames):
    return [frame.event.time for frame in frames if frame.event]


def test_a_replay_gives_the_events_of_run(cli, make_model, make_recording, tmp_path):
    backlog = Annotation(2.9, 0.6, "BAD_late")
    recording = replace(make_recording("cyton"), annotations=(backlog,), gaps=(Gap(1200, 200),))
    write_bdf(recording, path := tmp_path / "run.bdf")
    model = make_model(recording.layout)
    run = [json.loads(line)["time"] for line in cli("run", model, path).stdout.splitlines()]
    decoder = Decoder.load(model)
    assert times(replay(decoder, recording)) == run and list(map(int, run)) == [1, 7, 9]
    assert times(replay(decoder, recording, range(1500, 2100), run_up=1400)) == run[1:2]
