"""Programs written against a release keep working: its names, flags and files still hold."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest

from phonate import Decoder
from phonate.cli import phonate
from phonate.recordings.edf import read_edf
from phonate.sources import Block, open_source
from phonate_sim.faults import KINDS

V2 = Path(__file__).with_name("v2")
FROZEN = json.loads((V2 / "interface.json").read_text())
V3 = V2.with_name("v3")
FROZEN_3 = json.loads((V3 / "interface.json").read_text())
V4 = V2.with_name("v4")
FROZEN_4 = json.loads((V4 / "interface.json").read_text())


def frozen(kind):
    return [pair for each in (FROZEN, FROZEN_3, FROZEN_4) for pair in each[kind].items()]


@pytest.mark.parametrize(("name", "then"), frozen("python"))
def test_a_public_name_keeps_its_parameters(name, then):
    module, _, path = name.partition(":")
    found = import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    if then:
        assert list(inspect.signature(found).parameters)[: len(then)] == then


@pytest.mark.parametrize(("name", "flags"), frozen("commands"))
def test_a_command_keeps_its_flags(name, flags):
    command = phonate.get_command(click.Context(phonate), name)
    assert set(flags) <= {flag for p in command.params for flag in p.opts}


def test_a_recorded_run_with_gaps_and_a_correction_gives_its_lines(cli, tmp_path):
    def lines(*options):
        done = cli("run", V3 / "emg.phonate", V3 / "session.bdf", "--releases", *options)
        return [
            [x["type"], x["time"], x["label"]] for x in map(json.loads, done.stdout.splitlines())
        ]

    assert lines("--no-adapt") == json.loads((V3 / "no-adapt.json").read_text())["lines"]
    adapting = lines("--stats", stats := tmp_path / "stats.json")
    assert [line[::2] for line in adapting] == [line[::2] for line in FROZEN_3["lines"]]
    assert set(FROZEN_3["stats"]) <= json.loads(stats.read_text()).keys()


def test_a_saved_models_scores_keep_their_keys(cli):
    scores = json.loads(cli("evaluate", V3 / "emg.phonate", V3 / "session.bdf", "--json").stdout)
    assert set(FROZEN_3["evaluate"]) <= scores.keys()
    assert set(FROZEN_3["streaming"]) <= scores["streaming"].keys()


def test_a_file_of_actions_is_still_read(cli):
    done = cli("run", V3 / "emg.phonate", V3 / "session.bdf", "--actions", V3 / "actions.toml")
    assert "only listed" in done.stderr


@pytest.mark.parametrize("spec", FROZEN_3["sources"] + FROZEN_4["sources"])
def test_a_source_keeps_its_options(spec):
    with open_source(spec) as source:
        assert len(next(item for item in source if isinstance(item, Block)).counts)


def test_a_simulated_board_keeps_its_faults():
    assert set(FROZEN_4["faults"]) <= KINDS.keys()


def test_stored_features_still_pack(cli, tmp_path):
    cli("pack", V2 / "features.npz", V2 / "graph.onnx", "-o", model := tmp_path / "m.phonate")
    assert set(FROZEN["features"]) <= set(np.load(V2 / "features.npz"))
    counts = read_edf(V2 / "session.bdf").counts
    frames = Decoder.load(model).push(counts[0 : len(counts)])
    assert [[f.event.time, f.event.label] for f in frames if f.event] == FROZEN["packed_events"]


def test_a_recording_keeps_its_settings_and_that_it_was_cut():
    assert {c.settings for c in read_edf(V2 / "session.bdf").layout.channels} == {"srb2=off"}
    assert read_edf(V2 / "cut.bdf").cut


def test_the_c_header_keeps_its_functions_and_fields_in_order():
    header = (Path(__file__).parents[2] / "csrc" / "embed" / "phonate.h").read_text()
    code = re.sub(r"/\*.*?\*/|#[^\n]*", "", header, flags=re.S)
    now = (" ".join(each.split()) for each in re.findall(r"[^;{}]*;", code))
    assert [then for then in FROZEN_4["c"] if then not in now] == []
