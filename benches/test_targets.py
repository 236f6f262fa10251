"""The speed targets for 128 channels at 2 kHz, which `make targets` prints.

Each is beside a peer that takes its turns in the same run.
"""

from itertools import cycle
from statistics import median

import numpy as np
import pytest

import cnn_peer
import float_peer
import forest_peer
from phonate import Decoder
from phonate.model.model_file import save_model
from phonate.stages.network import Network
from phonate_sim.bench import run_bench
from phonate_trainer.recipes.recipe import ModelSettings
from scipy_peer import predictor, scipy_step
from workload import blocks, front_end, kernel_step, trained

MODELS = {"RBF SVM": ModelSettings("svm"), "128 trees": ModelSettings("forest")}
WIRE_ROUNDS, WIRE_S, PEER_FRAMES = 3, 3, 100


def agreeing(kind):
    """A model, its decoder's step and the peer's, once both have named the same labels."""
    model, classifier = trained(MODELS[kind])
    ours, theirs, source = Decoder(model).push, scipy_step(predictor(classifier)), blocks()
    for counts in (next(source) for _ in range(80)):
        (frame,), label = ours(counts), theirs(counts)
    # With scores this close, a vote and a softmax may rank the leaders differently.
    assert frame.scores[model.manifest.labels[label]] > max(frame.scores.values()) / 2
    return model, ours, theirs


def test_over_the_wire(score, publish_race, paced_s, say, tmp_path):
    model, _, peer = agreeing("RBF SVM")
    save_model(model, path := tmp_path / "svm.phonate")
    runs = {False: [], True: []}
    for _ in range(WIRE_ROUNDS):
        for busy_poll, own in runs.items():
            peer_us = 1e6 * paced_s(peer, blocks(), PEER_FRAMES)
            stats = run_bench(path, duration_s=WIRE_S, busy_poll=busy_poll).stats
            assert (stats["frames"], stats["lost_samples"]) == (100 * WIRE_S, 0)
            own.append(
                {name: stats[f"{name}_us"]["p50"] for name in ("compute", "latency", "floor")}
                | {name: stage["p50"] for name, stage in stats["stages_us"].items()}
                | {"peer": peer_us, "p99 compute": stats["compute_us"]["p99"]}
                | {"CPU %": stats["cpu_percent"]}
            )
    for busy_poll, name, target in (False, "`bench` compute", 25), (True, "with `--busy-poll`", 30):
        typical = {key: median(run[key] for run in runs[busy_poll]) for key in runs[busy_poll][0]}
        ratio = median(run["peer"] / run["compute"] for run in runs[busy_poll])
        score(f"{name}, RBF SVM", ratio, target, typical["compute"])
        work = "128 channels, RBF SVM, live" + " with `--busy-poll`" * busy_poll
        publish_race(work, typical["compute"], "SciPy and scikit-learn", ratio)
        say(f"{name}: " + ", ".join(f"{key} {value:.0f}" for key, value in typical.items()))
    over_ms = median(run["latency"] - run["floor"] for run in runs[False]) / 1000
    score("median latency over the floor, ms", over_ms, 0.2, 1000 * over_ms, at_most=True)


def test_push_svm(race, score, publish_race):
    _, ours, theirs = agreeing("RBF SVM")
    runners = {"phonate": (ours, blocks()), "SciPy + scikit-learn": (theirs, blocks())}
    median_s, ratios = race("counts to decision, RBF SVM", runners, "paced")
    score("`Decoder.push`, RBF SVM", ratios[1], 7, 1e6 * median_s)
    work = "128 channels, RBF SVM, `Decoder.push`"
    publish_race(work, 1e6 * median_s, "SciPy and scikit-learn", ratios[1])


@pytest.fixture(scope="module")
def forest(tmp_path_factory):
    """Its graph, emlearn's build of the same trees, and rows on which that gives their vote."""
    model, classifier = trained(MODELS["128 trees"])
    predict = forest_peer.compiled(classifier.trees, tmp_path_factory.mktemp("forest"))
    baseline = model.manifest.baseline
    rows = np.random.default_rng(0).normal(baseline.mean, baseline.std, (99, 128)).astype("f4")
    votes = np.array([tree.predict(rows) for tree in classifier.trees.estimators_], int)
    winners = np.array([np.bincount(each).argmax() for each in votes.T])
    assert np.mean(winners == [predict(row) for row in rows]) > 0.95  # it rounds the thresholds
    return model.graph, predict, rows


def test_push_forest(race, score, publish_race, forest):
    (_, ours, theirs), (_, predict, _) = agreeing("128 trees"), forest
    steps = {"phonate": ours, "SciPy and scikit-learn": theirs}
    steps["SciPy and emlearn"] = scipy_step(lambda row: [predict(row.astype(np.float32))])
    runners = {name: (step, blocks()) for name, step in steps.items()}
    median_s, ratios = race("counts to decision, 128 trees", runners, "paced")
    score("`Decoder.push`, 128 trees", ratios[1], 120, 1e6 * median_s)
    for peer, ratio in list(zip(steps, ratios, strict=True))[1:]:
        publish_race("128 channels, 128 trees, `Decoder.push`", 1e6 * median_s, peer, ratio)


def test_forest_alone(race, publish_race, forest):
    graph, predict, rows = forest
    network = Network(graph, features := rows[0].copy())

    def run(row):
        features[:] = row
        network.run()

    runners = {"onnxruntime": (run, cycle(rows)), "emlearn": (predict, cycle(rows))}
    median_s, ratios = race("128 trees alone", runners, "paced")
    publish_race("the 128 trees alone", 1e6 * median_s, "emlearn", ratios[1])


def test_cnn_step(race, score, publish_race):
    steps = cnn_peer.agreeing_steps()
    runners = {name: (step, cycle(cnn_peer.FEATURES[:, None])) for name, step in steps.items()}
    median_s, ratios = race("a seeg-cnn step", runners, "paced")
    score("a step of `seeg-cnn`, against torch", ratios[1], 12, 1e6 * median_s)
    publish_race("a step of `seeg-cnn`", 1e6 * median_s, "torch", ratios[1])


def test_kernel(race, score, publish_race, tmp_path):
    steps = {
        "phonate": kernel_step(*front_end(reference="none")),
        "float32 C": float_peer.step_of(float_peer.build(tmp_path)),
    }
    median_s, ratios = race("filters and energy", {n: (s, blocks()) for n, s in steps.items()})
    score("the kernel against float32 C, tight", ratios[1], 0.7, 1e6 * median_s)
    publish_race("the kernel alone, in a tight loop", 1e6 * median_s, "float32 C", ratios[1])
