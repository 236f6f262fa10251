import json
from dataclasses import replace

import numpy as np
import pytest

from phonate import Decoder
from phonate.errors import RecipeError
from phonate.recordings.edf import write_bdf
from phonate_sim.electrodes import spoil
from phonate_trainer.api.training import train_model
from phonate_trainer.dataset.label_leakage import leakage_warnings
from phonate_trainer.dataset.study import Study
from phonate_trainer.recipes.recipe_file import load_recipe

RATE_HZ = 20


@pytest.fixture(scope="module")
def trained(make_envelopes):
    return train_model(Study.of(load_recipe("emg"), [make_envelopes(RATE_HZ, holds=36)]))


def decode(model, recording):
    decoder, events, warnings = Decoder(model), [], []
    for block in recording.blocks(RATE_HZ):
        events += [frame.event for frame in decoder.push(block) if frame.event]
        warnings += [*decoder.electrodes.warnings(), *filter(None, [decoder.drift_warning()])]
    return events, warnings


def test_a_slow_sketch_is_decoded_over_another_days_floor(trained, make_envelopes, cli, tmp_path):
    assert trained.model.manifest.plan.reads_levels
    assert [warning[:13] for warning in trained.warnings] == ["No annotation"]
    later = make_envelopes(RATE_HZ, seed=1, floor=(60, 0, 10))
    events, warnings = decode(trained.model, later)
    assert [e.label for e in events] == [cue.label for cue in later.annotations] and not warnings
    trained.save(model := tmp_path / "m.phonate")
    write_bdf(later, path := tmp_path / "later.bdf")
    lines = map(json.loads, cli("run", model, path).stdout.splitlines())
    assert [(e["time"], e["label"]) for e in lines] == [(e.time, e.label) for e in events]


@pytest.mark.parametrize(
    ("fault", "named"),
    [("stuck", "Stuck"), ("rail", "Railed"), ("noisy", "Noisy"), ("flat", "Flat")],
)
def test_the_watch_names_a_failed_sensor(trained, make_envelopes, fault, named):
    _, warnings = decode(trained.model, spoil(make_envelopes(RATE_HZ, seed=2), [f"{fault}:2@20"]))
    assert warnings[0].startswith(f"{named}: A1.")


def test_the_watch_names_a_sensor_that_falls_to_zero(trained, make_envelopes):
    recording = make_envelopes(RATE_HZ, seed=2)
    recording.counts[20 * RATE_HZ :, 1] = 0
    assert decode(trained.model, recording)[1][0].startswith("Stuck: A1.")


def test_a_class_code_beside_envelopes_is_still_found(make_envelopes):
    recording = make_envelopes(holds=30)
    recording.counts[:, 2] = 0
    for cue in recording.annotations:
        recording.counts[int(cue.onset_s * 50) :][:100, 2] = 100 * "-fop".index(cue.label[0])
    assert [w.split()[1] for w in leakage_warnings([recording], envelopes=True)] == ["A2"]


def test_a_raw_signal_at_a_slow_rate_is_refused_with_both_cures(make_envelopes):
    recording = make_envelopes(RATE_HZ)
    noise = np.random.default_rng(0).integers(400, 600, recording.counts.shape, np.int32)
    with pytest.raises(RecipeError, match=r"Record faster.*signal\.sensors=envelope"):
        Study.of(load_recipe("emg"), [replace(recording, counts=noise)])
