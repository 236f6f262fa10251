import re

import pytest

from phonate.errors import RecipeError
from phonate_trainer.recipes.recipe_file import BUILT_IN, load_recipe, parse_change, recipe_text


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_printed_recipe_and_all_its_variants_load(name, tmp_path):
    (path := tmp_path / f"{name}.toml").write_text(recipe_text(name))
    recipe = load_recipe(str(path))
    assert recipe == load_recipe(name)
    assert all(load_recipe(name, variant=variant) != recipe for variant in recipe.variants)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_recipes_as_windows_saves_them(encoding, tmp_path):
    (path := tmp_path / "emg.toml").write_text(recipe_text("emg"), encoding, newline="\r\n")
    assert load_recipe(str(path)) == load_recipe("emg")


def test_keys_and_choices_match_in_any_letter_case(tmp_path):
    (path := tmp_path / "ecog-svm.toml").write_text(
        recipe_text("ecog-svm")
        .replace("[model]", "[Model]")
        .replace('kind = "svm"', 'KIND = "SVM"')
        .replace("average", "Average")
    )
    assert load_recipe(str(path), {"model.c": 3}) == load_recipe("ecog-svm", {"model.c": 3})


def test_changes_have_the_last_word():
    changes = dict(map(parse_change, ["bands.0.hz=[70, 90]", "model.gate=class", "model.c = 3"]))
    recipe = load_recipe("ecog-svm", changes, variant="plain")
    assert (recipe.bands[0].hz, recipe.model.gate, recipe.model.c) == ((70, 90), "class", 3)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("model.tres=5", "'model.tres' is not a known key. Did you mean 'trees'"),
        ("modle.kind=svm", "Did you mean 'model'"),
        ("bands.0.evelope=signed", "Did you mean 'envelope'"),
        ("signal.reference=averge", "Did you mean 'average'"),
        ("model.trees=0", "at least 1"),
        ("model.c=nan", "must be a number"),
        ("model.l1=1", "true or false"),
        ("trials.epoch=[1, 0]", "must end"),
        ("trials.rest=rest", "list in square brackets"),
        ("bands.9.hz=[1, 2]", "numbered from 0"),
        ("bands.0.hz=[9, 2]", "lower edge first"),
        ("bands.0.order=3", "even"),
        ("model.wiener=true", "log energy"),
        ("model", "KEY=VALUE"),
    ],
)
def test_a_mistake_names_its_cause_and_cure(change, reason):
    with pytest.raises(RecipeError, match=reason):
        load_recipe("emg", dict([parse_change(change)]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[[bands]]\nhz = [0,5; 4]", "not valid TOML.*line 2"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("", "'bands' is missing"),
        ("#\n" * 2**20, "larger than the limit"),
    ],
    ids=["syntax", "nesting", "empty", "huge"],
)
def test_a_bad_file_is_refused(text, reason, tmp_path):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(RecipeError, match=reason):
        load_recipe(str(path))


def test_unknown_names_get_suggestions():
    with pytest.raises(RecipeError, match="Did you mean 'ecog-svm'"):
        load_recipe("ecog")
    with pytest.raises(RecipeError, match="Did you mean 'grey'"):
        load_recipe("seeg-vad", variant="gray")


@pytest.mark.parametrize(
    ("name", "change", "method", "caution"),
    [
        ("emg", "model.kind=forest", "spotter", ""),
        ("emg", "bands.0.window_ms=150", "spotter", "150 ms in every band"),
        ("emg", "bands.1.window_ms=120", "detector", "bands.1.window_ms is no multiple of 50"),
        ("emg", "model.covariance_hz=[8, 30]", "detector", "will not adapt"),
        ("emg", "decision.method=detector", "detector", ""),
        ("emg", "trials.epoch=[0, 1]", "detector", ""),
        ("emg", "model.gate=none", "frames", ""),
        ("meg-mlp", "model.kind=cnn", "network", ""),
        ("seeg-cnn", "model.kind=logistic", "detector", ""),
    ],
)
def test_a_change_keeps_the_method_or_gets_the_one_it_implies(name, change, method, caution):
    recipe = load_recipe(name, dict([parse_change(change)]))
    said = "".join(recipe.cautions())
    assert recipe.method == method and caution in said and bool(said) == bool(caution)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_recipe_that_names_no_method_gets_the_same(name, tmp_path):
    (path := tmp_path / "older.toml").write_text(re.sub('method = "\\w+",?', "", recipe_text(name)))
    older = load_recipe(str(path))
    assert older.decision.method is None and older.method == load_recipe(name).decision.method
    if name == "emg":
        uneven = load_recipe(str(path), {"bands.0.window_ms": 150})
        assert uneven.method == "detector" and "will not adapt" in next(uneven.cautions())


def test_a_method_that_was_asked_for_is_never_replaced(tmp_path):
    with pytest.raises(RecipeError, match=r"cannot be 'spotter', as trials.align is off"):
        load_recipe("eeg", {"decision.method": "spotter"})
    (path := tmp_path / "mine.toml").write_text(recipe_text("emg").replace("= 100", "= 80"))
    with pytest.raises(RecipeError, match=r"no multiple of 50.*to 'detector'"):
        load_recipe(str(path), {"model.c": 3})
