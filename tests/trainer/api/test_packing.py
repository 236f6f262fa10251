import json

import numpy as np
import pytest
from onnx import helper, numpy_helper
from skl2onnx import to_onnx
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.neighbors import KNeighborsClassifier

from phonate import Decoder, ModelError
from phonate.stages.network import Network
from phonate_trainer import train
from phonate_trainer.api import packing
from phonate_trainer.api.feature_file import FeatureFile, check_features_path

LDA = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5)


@pytest.fixture(scope="module")
def stored(features_path):
    return FeatureFile.load(features_path)


def export(estimator, features, targets):
    return to_onnx(estimator.fit(features, targets), features[:1])


def test_a_plain_fit_works_live_and_is_the_model_that_estimator_gives(
    cli, monday, features_path, stored, share_right, tmp_path, usual_rule
):
    with np.load(features_path, allow_pickle=False) as file:
        arrays = dict(file)
    features, targets, groups = arrays["features"], arrays["targets"], arrays["groups"]
    assert features.dtype == np.float32 and len(features) == len(targets) == len(groups)
    assert arrays["labels"].tolist() == ["rest", "help", "no", "water", "yes"]
    assert all(len(set(targets[groups == group]) - {0}) <= 1 for group in set(groups))
    (graph := tmp_path / "lda.onnx").write_bytes(export(LDA, features, targets).SerializeToString())

    model = tmp_path / "words.phonate"
    facts = json.loads(cli("pack", features_path, graph, "-o", model, "--json").stdout)
    assert facts["balanced_accuracy"] > 0.9 and facts["frame_us"] > 0 and not facts["warnings"]
    assert "onnx" in cli("info", model).stdout
    assert share_right(Decoder.load(model)) > 0.7
    one, other = (
        Network(each.model.graph, stored.frames[0].copy()).replay(stored.frames)
        for each in (Decoder.load(model), train("emg", monday, estimator=LDA))
    )
    assert np.allclose(one, other, atol=1e-3) and one[:, 1:].max() > 0.8


@pytest.mark.parametrize(
    "estimator",
    [KNeighborsClassifier(), GradientBoostingClassifier(n_estimators=20, max_features=8)],
    ids=lambda each: type(each).__name__,
)
def test_the_model_names_words_as_the_estimator_does(estimator, stored):
    graph = export(estimator, stored.features[::3], stored.targets[::3])
    packed = packing.pack(stored, graph, "own.onnx")
    scores = Network(packed.model.graph, stored.frames[0].copy()).replay(stored.frames)
    expected = estimator.predict_proba(packing.some_frames(stored.features)) ** packed.power
    expected = (expected / expected.sum(axis=1, keepdims=True))[:, 1:]
    asked = scores[:, 0] < 0.9
    shares = scores[:, 1:] / scores[:, 1:].sum(axis=1, keepdims=True)
    same = np.isclose(shares * expected.sum(axis=1, keepdims=True), expected, atol=1e-3)
    assert asked.sum() > 30 and same.all(axis=1)[asked].mean() > 0.9


def test_a_graph_that_will_say_wrong_words_is_warned_of(stored):
    features, targets = stored.features, stored.targets
    [said] = packing.pack(stored, export(LDA, features, (targets + 1) % 5), "").warnings
    assert "another order" in said
    [said] = packing.pack(stored, export(LDA, features + 1000, targets), "").warnings
    assert "chance" in said


def test_a_graph_that_cannot_work_is_refused(stored, monkeypatch):
    def linear(weight, *more):
        weights = np.full((stored.features.shape[1], 5), weight, np.float32)
        nodes = [helper.make_node("MatMul", ["x", "w"], ["y"]), *more]
        ports = [[helper.make_tensor_value_info(n, 1, None)] for n in ("x", nodes[-1].output[0])]
        constants = [numpy_helper.from_array(weights, "w")]
        return helper.make_model(helper.make_graph(nodes, "linear", *ports, constants))

    with pytest.raises(ModelError, match="NaN"):
        packing.pack(stored, linear(np.nan), "")
    with pytest.raises(ModelError, match="other scores each time"):
        packing.pack(stored, linear(1, helper.make_node("RandomNormalLike", ["y"], ["z"])), "")
    with pytest.raises(ModelError, match="each of the 5 labels"):
        packing.pack(stored, export(LDA, stored.features, stored.targets % 3), "")
    monkeypatch.setattr(packing, "MOST_GRAPH_BYTES", 1000)
    with pytest.raises(ModelError, match="past the limit"):
        packing.pack(stored, linear(1), "")


def test_other_files_are_refused_and_kept(features_path, monday, tmp_path):
    path = features_path
    np.savez(other := tmp_path / "trials.npz", features=np.zeros((3, 2)))
    (cut := tmp_path / "cut.npz").write_bytes(path.read_bytes()[:-500])
    with np.load(path) as arrays:
        np.savez(edited := tmp_path / "edited.npz", **{**arrays, "targets": arrays["targets"][1:]})
    for each in monday, other, cut, edited:
        with pytest.raises(ModelError, match="not from `phonate features`"):
            FeatureFile.load(each)
        with pytest.raises(ModelError, match="no ONNX graph"):
            packing.read_graph(each)
    for each in monday, other:
        with pytest.raises(ModelError, match="Choose another name"):
            check_features_path(each)
    check_features_path(path)
