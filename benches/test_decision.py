"""From counts, and from the wire, to a decision."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.svm import SVC

from phonate import Decoder
from phonate.model.model_file import save_model
from phonate_sim.bench import run_bench
from phonate_trainer.recipes.recipe import ModelSettings
from workload import CHANNELS, as_feature, blocks, scipy_energy, trained

MODELS = {"RBF SVM": ModelSettings("svm"), "forest of 128": ModelSettings("forest")}
WINDOW_FRAMES = 70


def scikit_learn_scores(classifier):
    """For the SVM, libsvm's own RBF kernel with the same support vectors, then the softmax."""
    if hasattr(classifier, "trees"):
        return classifier.trees.predict_proba
    machine = SVC(gamma=classifier.gamma, decision_function_shape="ovo")
    machine.fit(
        classifier.vectors, np.repeat(classifier.machine.classes_, classifier.machine.n_support_)
    )
    weights, bias = classifier.softmax.coef_.T, classifier.softmax.intercept_
    return lambda row: softmax(
        machine.decision_function(classifier.scaler(row)) @ weights + bias, 1
    )


def scipy_step(classifier):
    energy, scores = scipy_energy(), scikit_learn_scores(classifier)
    recent, frame = np.zeros((WINDOW_FRAMES, CHANNELS)), 0

    def step(counts):
        nonlocal frame
        recent[frame % WINDOW_FRAMES], frame = energy(counts), frame + 1
        return scores(as_feature(recent.mean(axis=0, keepdims=True)).astype(np.float32))[0]

    return step


@pytest.mark.parametrize("kind", MODELS)
def test_counts_to_decision(race, kind, pace):
    model, classifier = trained(MODELS[kind])
    ours, theirs, source = Decoder(model).push, scipy_step(classifier), blocks()
    for counts in (next(source) for _ in range(80)):
        (frame,), expected = ours(counts), theirs(counts)
    assert list(frame.scores.values()) == pytest.approx(expected, abs=0.02)
    runners = {"phonate": (ours, source), "SciPy + scikit-learn": (theirs, blocks())}
    race(f"counts to decision, {kind}", runners, pace)


@pytest.mark.parametrize(
    ("shape", "busy_poll"),
    [({}, False), ({}, True), ({"channels": 512, "bands": 6}, False)],
    ids=["128 channels", "128 channels, busy polling", "512 channels, six bands"],
)
def test_wire_to_decision(request, say, tmp_path, shape, busy_poll):
    kernel = "linear" if shape else "rbf"
    save_model(trained(ModelSettings("svm", kernel), **shape)[0], path := tmp_path / "m.phonate")
    stats = run_bench(path, duration_s=20, busy_poll=busy_poll).stats
    assert (stats["frames"], stats["lost_samples"]) == (2000, 0)
    latency, floor, compute = (stats[f"{name}_us"] for name in ("latency", "floor", "compute"))
    say(
        f"wire to decision, {request.node.callspec.id}: median latency {latency['p50']:.0f} us, "
        f"floor {floor['p50']:.0f}; compute p50 {compute['p50']:.0f}, p99 {compute['p99']:.0f}; "
        f"CPU {stats['cpu_percent']}%"
    )
