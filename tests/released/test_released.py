"""Files that users stored with a release open whole in every later one.

Each folder was made once, from simulated data, and is never edited. A new format gets a new folder.
How a model goes on learning may be corrected, so one that adapts is held to what its release
answered without adaptation: `no-adapt.json`.
"""

import json
from dataclasses import asdict
from pathlib import Path

import pytest

from phonate import Decoder
from phonate.recordings.edf import read_edf
from phonate_trainer.recipes.recipe_file import load_recipe

RELEASES = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name
)


def holds(now, then):
    """Everything that was there still is. Keys may be added."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@RELEASES
def test_the_model_decodes_the_recording_as_it_did(folder):
    expected = json.loads((folder / "expected.json").read_text())
    if fixed := (folder / "no-adapt.json").exists():
        expected |= json.loads((folder / "no-adapt.json").read_text())
    recording = read_edf(folder / "session.bdf")
    frames = Decoder.load(folder / "emg.phonate", adapt=not fixed).push(
        recording.counts[0 : len(recording.counts)]
    )
    assert [cue.label for cue in recording.annotations] == expected["annotations"]
    assert [[f.event.time, f.event.label] for f in frames if f.event] == expected["events"]
    for frame, scores in zip(frames[::50], expected["scores"], strict=True):
        assert frame.scores == pytest.approx(scores, abs=1e-3)


@RELEASES
def test_the_recipe_and_the_model_say_what_they_did(folder, cli):
    facts = json.loads((folder / "expected.json").read_text())["info"]
    assert holds(json.loads(cli("info", folder / "emg.phonate", "--json").stdout), facts)
    assert holds(asdict(load_recipe(str(folder / "recipe.toml"))), facts["provenance"]["recipe"])
