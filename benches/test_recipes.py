"""Each built-in recipe at its paper's size, trained on simulated data and run over the wire."""

import pytest

from phonate.model.model_file import save_model
from phonate_sim.bench import run_bench
from phonate_sim.sessions import simulate
from phonate_trainer.api.training import train_model
from phonate_trainer.dataset.study import Study
from phonate_trainer.recipes.recipe import ModelSettings
from phonate_trainer.recipes.recipe_file import load_recipe
from workload import trained

RECIPES = {
    "emg": ("emg", {}, {}),
    "eeg": ("eeg", {}, {}),
    "ecog-svm": ("ecog", {"heard": True}, {}),
    "eeg-forest": ("eeg", {}, {}),
    "seeg-vad": ("seeg", {"channels": 227}, {}),
    "meg-mlp": ("meg", {}, {}),
    "meg-gmm": ("meg", {}, {}),
    # The time a step takes does not depend on how long the network trained.
    "seeg-cnn": ("seeg", {"words": True}, {"cnn.speech_steps": 20, "cnn.label_steps": 20}),
}


@pytest.mark.parametrize("name", RECIPES)
def test_compute(say, tmp_path, name):
    scenario, options, changes = RECIPES[name]
    model = train_model(Study.of(load_recipe(name, changes), [simulate(scenario, **options)])).model
    save_model(model, path := tmp_path / "model.phonate")
    report(say, name, run_bench(path, simulate(scenario, session=2, **options), 20).stats)


def test_512_channels_in_six_bands(say, tmp_path):
    model, _ = trained(ModelSettings("svm", "linear"), channels=512, bands=6)
    save_model(model, path := tmp_path / "model.phonate")
    report(say, "six bands", run_bench(path, duration_s=20).stats)


def report(say, name, stats):
    assert (stats["frames"], stats["lost_samples"]) == (2000, 0)
    say(
        f"{name:11}{stats['channels']:4} ch {stats['rate_hz']:5g} Hz: compute p50 "
        f"{stats['compute_us']['p50']:.0f} us, p99 {stats['compute_us']['p99']:.0f} us"
    )
