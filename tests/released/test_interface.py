"""Programs written against a release keep working: its names, flags and files still hold."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest

from phonate import Decoder
from phonate.cli import phonate
from phonate.recordings.edf import read_edf

V2 = Path(__file__).with_name("v2")
FROZEN = json.loads((V2 / "interface.json").read_text())


@pytest.mark.parametrize("name", FROZEN["python"])
def test_a_public_name_keeps_its_parameters(name):
    module, _, path = name.partition(":")
    found = import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    then = FROZEN["python"][name]
    if then:
        assert list(inspect.signature(found).parameters)[: len(then)] == then


@pytest.mark.parametrize("name", FROZEN["commands"])
def test_a_command_keeps_its_flags(name):
    command = phonate.get_command(click.Context(phonate), name)
    assert set(FROZEN["commands"][name]) <= {flag for p in command.params for flag in p.opts}


def test_stored_features_still_pack(cli, tmp_path):
    cli("pack", V2 / "features.npz", V2 / "graph.onnx", "-o", model := tmp_path / "m.phonate")
    assert set(FROZEN["features"]) <= set(np.load(V2 / "features.npz"))
    counts = read_edf(V2 / "session.bdf").counts
    frames = Decoder.load(model).push(counts[0 : len(counts)])
    assert [[f.event.time, f.event.label] for f in frames if f.event] == FROZEN["packed_events"]


def test_a_recording_keeps_its_settings_and_that_it_was_cut():
    assert {c.settings for c in read_edf(V2 / "session.bdf").layout.channels} == {"srb2=off"}
    assert read_edf(V2 / "cut.bdf").cut
