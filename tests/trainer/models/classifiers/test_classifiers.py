"""onnxruntime against scikit-learn, over a grid of models and data."""

import json
from dataclasses import replace

import numpy as np
import onnx
import onnxruntime
import pytest
from sklearn.svm import SVC

from phonate import ModelError
from phonate.stages.network import Network
from phonate_trainer.fitting.graphs import to_onnx
from phonate_trainer.models.base import Examples
from phonate_trainer.models.classifiers import fit_classifier
from phonate_trainer.models.classifiers.cascade import fit_cascade
from phonate_trainer.models.transforms.steps import After, BestChannels, Wiener
from phonate_trainer.recipes.recipe import ModelSettings

MODELS = {
    "rbf": ModelSettings("svm"),
    "linear": ModelSettings("svm", "linear", normalise="rest"),
    "squashed": ModelSettings("svm", squash=True, c=(0.5, 2.0)),
    "forest": ModelSettings("forest", trees=12),
    "logistic": ModelSettings("logistic"),
    "sparse": ModelSettings("logistic", l1=True),
    "mlp": ModelSettings("mlp", units=8),
    "gmm": ModelSettings("gmm", components=3),
}


def examples(classes, seed=0, count=240):
    """Like log energies: small differences on a large mean. The last feature is constant."""
    targets = np.arange(count) % classes
    features = np.random.default_rng(seed).normal(20, 0.1, (count, 12))
    features[np.arange(count), targets] += 0.4
    features[:, -1] = 3
    features, blocks = features.astype(np.float32), np.arange(count)
    return Examples(features, targets, blocks, blocks >= 0, features[targets == 0], classes)


def replay(graph, features):
    return Network(graph, features[0].copy()).replay(features)


@pytest.mark.parametrize("classes", [2, 3, 8])
@pytest.mark.parametrize("name", MODELS)
def test_the_graph_gives_scikit_learns_probabilities(name, classes):
    training, test = examples(classes), examples(classes, seed=1)
    classifier = fit_classifier(training, MODELS[name])
    graph = to_onnx(classifier, training.features)
    scores = replay(graph, test.features)
    assert scores == pytest.approx(classifier.scores(test.features), abs=1e-4)
    assert ((scores >= 0) & (scores <= 1)).all()
    assert scores.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.mean(scores.argmax(axis=1) == test.targets) > 0.85
    model = onnx.load_from_string(graph)
    assert (model.ir_version, model.opset_import[0].version) == (8, 17)
    assert not {"ZipMap", "SVMClassifier"} & {node.op_type for node in model.graph.node}


@pytest.mark.parametrize("classes", [2, 4])
def test_the_svm_is_scikit_learns_own_rbf_machine(classes):
    training, test = examples(classes), examples(classes, seed=1)
    svm = fit_classifier(training, MODELS["rbf"])
    own = SVC(gamma=svm.gamma, decision_function_shape="ovo")
    own.fit(svm.scaler(training.features), training.targets)
    decisions = own.decision_function(svm.scaler(test.features)).reshape(len(test), -1)
    scores = replay(to_onnx(svm, training.features), test.features)
    assert scores == pytest.approx(svm.softmax.predict_proba(decisions), abs=2e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_forest_agrees_at_each_threshold_and_a_step_either_side(classes):
    training = examples(classes)
    forest, probes = fit_classifier(training, MODELS["forest"]), []
    for tree in forest.trees.estimators_:
        reaches = tree.decision_path(training.features).toarray().argmax(axis=0)
        for node in np.flatnonzero(tree.tree_.feature >= 0):
            threshold = np.float32(tree.tree_.threshold[node])
            for value in np.nextafter(threshold, np.float32([-np.inf, threshold, np.inf])):
                probes.append(training.features[reaches[node]].copy())
                probes[-1][tree.tree_.feature[node]] = value
    probes = np.array(probes)
    scores = replay(to_onnx(forest, training.features), probes)
    assert scores == pytest.approx(forest.trees.predict_proba(probes), abs=1e-5)


def test_export_allows_a_tie_that_rounding_breaks_the_other_way():
    training = examples(2)
    forest = fit_classifier(training, MODELS["forest"])
    root, ties = forest.trees.estimators_[0].tree_, training.features.copy()
    ties[:, root.feature[0]] = root.threshold[0]

    class RoundsAway:
        export = forest.export

        def scores(self, features):
            return forest.scores(features + np.float32(2e-6) * step)

    step = 1 if ties[0, root.feature[0]] <= root.threshold[0] else -1
    graph = to_onnx(RoundsAway(), ties)
    assert np.abs(replay(graph, ties) - RoundsAway().scores(ties)).max() > 0.01


def test_export_refuses_a_mismatch():
    training = examples(3)
    right = fit_classifier(training, MODELS["logistic"])

    class Mismatched:
        export = right.export

        def scores(self, features):
            return right.scores(features + 0.01)

    with pytest.raises(ModelError, match="no model was written"):
        to_onnx(Mismatched(), training.features)


@pytest.mark.parametrize("name", ["linear", "forest"])
def test_a_cascade_runs_its_later_stages_only_when_needed(name, tmp_path):
    training, test = examples(5, count=600), examples(5, seed=1)
    cascade = fit_cascade(training, MODELS[name], [1, 1])
    graph = to_onnx(cascade, training.features)
    scores = replay(graph, test.features)
    assert scores == pytest.approx(cascade.scores(test.features), abs=1e-4)
    assert np.mean(scores.argmax(axis=1) == test.targets) > 0.85

    def stages_run(row):
        options = onnxruntime.SessionOptions()
        options.enable_profiling, options.profile_file_prefix = True, str(tmp_path / "profile")
        runner = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        runner.run(None, {"features": test.features[[row]]})
        events = json.loads((tmp_path / runner.end_profiling()).read_text())
        kinds = [event.get("args", {}).get("op_name") for event in events]
        return kinds.count("Softmax") + kinds.count("TreeEnsembleRegressor")

    assert [stages_run(scores[:, label].argmax()) for label in (0, 1, 4)] == [1, 2, 3]


def test_a_cascade_can_name_words_whatever_the_size_of_their_common_response():
    random, targets = np.random.default_rng(0), np.arange(240) % 4
    common = np.ones(12)
    own = 0.6 * np.eye(4, 12) + np.outer([0, -0.3, 0, 0.3], common)

    def features(size):
        signal = np.outer(targets > 0, size * common) + own[targets]
        return (20 + signal + random.normal(0, 0.1, signal.shape)).astype(np.float32)

    whole, weaker, blocks = features(3), features(2), np.arange(len(targets))
    training = Examples(whole, targets, blocks, blocks >= 0, whole[targets == 0], 4, silent=1)

    def accuracy(**settings):
        cascade = fit_cascade(training, ModelSettings("logistic", **settings), [1])
        scores = replay(to_onnx(cascade, whole), weaker)
        return np.mean(scores.argmax(axis=1) == targets)

    assert accuracy(remove_common=True) > 0.98 > 0.9 > accuracy()


def test_the_wiener_gain_and_channel_choice_export():
    training = examples(2)
    best = BestChannels.of(training, 6)
    wiener = Wiener.of(training.through(best))
    inner = fit_classifier(training.through(best).through(wiener), MODELS["logistic"])
    classifier = After(best, After(wiener, inner))
    assert (best.channels.tolist(), best.columns.tolist()) == ([0, 1], [0, 1, 6, 7])
    scores = replay(to_onnx(classifier, training.features), training.features)
    assert scores == pytest.approx(classifier.scores(training.features), abs=1e-4)


def test_the_wiener_gain_is_one_less_noise_over_energy():
    wiener = Wiener.of(replace(examples(2), rest=np.log2(np.float32([[2], [6]]))))
    energy = np.float32([[1], [16], [4000]])
    assert 2 ** wiener(np.log2(energy)) == pytest.approx(
        energy * np.square([[0.5], [0.75], [0.999]])
    )


def test_tuning_picks_the_c_that_generalises():
    tuned = fit_classifier(examples(3), ModelSettings("logistic", c=(1e-6, 1.0, 1e-4)))
    assert tuned.regression.C == 1
