"""Default training, judged as a person would: by the events of a stream that it never saw."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from sklearn.svm import SVC

from phonate import Decoder
from phonate.recordings.recording import Annotation, Recording
from phonate.signals import Channel, Layout
from phonate_trainer.api.training import train_model
from phonate_trainer.dataset.splits import by_stretch, whole
from phonate_trainer.evaluation.diagnostics import about_the_decoder
from phonate_trainer.evaluation.rule_choice import choose_rule, out_of_fold
from phonate_trainer.fitting.graphs import to_onnx
from phonate_trainer.models.base import Examples
from phonate_trainer.models.classifiers import fit_classifier
from phonate_trainer.recipes.recipe import ModelSettings

RATE = 250
MUSCLES = {"yes": [9, 1, 4, 0], "no": [1, 9, 0, 4], "help": [4, 4, 9, 9]}


def person(words, seed, lengths_s=(0.5,), gain=1.0):
    """Bursts of noise, each a reaction time after its cue. Also gives their true onsets."""
    random, cues, onsets_s, now_s = np.random.default_rng(seed), [], [], 3.0
    level = np.ones((RATE * (6 + 8 * len(words)), 4))
    for word, length_s in zip(words, np.resize(lengths_s, len(words)), strict=True):
        cues.append(Annotation(now_s, length_s + 1, word))
        onsets_s.append(now_s + random.uniform(0.1, 0.9))
        level[round(onsets_s[-1] * RATE) :][: round(length_s * RATE)] += MUSCLES[word]
        now_s += length_s + random.uniform(2, 3)
    level = level[: round((now_s + 1) * RATE)]
    counts = np.rint(gain * 100 * level * random.standard_normal(level.shape)).astype(np.int32)
    layout = Layout(Fraction(RATE), tuple(Channel(f"ch{n}", 0.05) for n in range(4)))
    return Recording(f"day {seed}", layout, counts, tuple(cues)), np.array(onsets_s)


def said(model, recording):
    return [frame.event for frame in Decoder(model).push(recording.counts[:]) if frame.event]


def test_trials_are_placed_by_the_persons_onset_and_not_by_the_cue(study):
    recording, onsets_s = person(list(MUSCLES) * 5, 0)
    trials = study("emg", recording).task.trials
    assert (trials.first + 20) / 100 == pytest.approx(onsets_s, abs=0.06)
    pinned = study("emg", recording, trials__epoch=[0, 1]).task.trials
    assert pinned.first.tolist() == pinned.onset.tolist()


@pytest.mark.parametrize("kind", ["svm", "forest", "cnn"])
def test_an_utterance_gives_one_event_within_0_19_to_0_9_s_and_a_twitch_gives_none(
    study, kind, monkeypatch
):
    monkeypatch.setattr("phonate_trainer.cnn.on_features.STEPS", 100)
    training, _ = person(list(MUSCLES) * 8, 0, lengths_s=(0.5, 3))
    model = train_model(study("emg", training, model__kind=kind, model__trees=32)).model
    words = ["no", "help", "yes", "yes", "help", "no"]
    test, onsets_s = person(words, 1, lengths_s=(4, 0.5), gain=1.5)
    events = said(model, test)
    assert [event.label for event in events] == words
    delays_s = [event.time for event in events] - onsets_s
    # The first stage is 0.25 s after the onset as it is found, which may be 0.06 s early.
    assert delays_s.min() > 0.19 and delays_s.max() < 0.9
    assert said(model, person(words, 2, lengths_s=(0.05,))[0]) == []


def test_meaningless_labels_are_called_chance(study):
    recording, _ = person(list(MUSCLES) * 8, 0)
    labels = np.random.default_rng(0).permutation([cue.label for cue in recording.annotations])
    cues = [replace(c, label=str(n)) for c, n in zip(recording.annotations, labels, strict=True)]
    for annotations, doubted in (cues, True), (recording.annotations, False):
        one = study("emg", replace(recording, annotations=annotations))
        outcome = choose_rule(one.recipe, one.task, out_of_fold(one, whole(one.task))).outcome
        assert any("no better than chance" in d for d in about_the_decoder(one.task, outcome)) == (
            doubted
        )


def test_inner_folds_share_out_blocks_of_words_and_a_recording_of_rest(study):
    blocked, _ = person(np.repeat(list(MUSCLES), 6).tolist(), 0)
    quiet = replace(blocked, annotations=(Annotation(0, blocked.duration_s, "rest"),))
    task = study("emg", blocked, quiet).task
    splits = by_stretch(task, 3, whole(task))
    held = np.array([split.held_frames(task.timeline) for split in splits])
    assert (held.sum(axis=0) == 1).all()
    assert held[:, task.timeline.span(1)].mean(axis=1) == pytest.approx(1 / 3, abs=0.01)
    for split in splits:
        assert np.bincount(task.trials.label[split.tested])[1:].tolist() == [2, 2, 2]


@pytest.mark.parametrize("classes", [2, 5])
def test_one_vs_one_name_what_scikit_learn_does_and_export(classes):
    random, targets = np.random.default_rng(0), np.arange(200) % classes
    features = (random.normal(size=(200, 12)) + 3 * np.eye(12)[targets]).astype(np.float32)
    examples = Examples(features, targets, np.arange(200), targets >= 0, features, classes)
    svm = fit_classifier(examples, ModelSettings(duels=True))
    scaled = (features - features.mean(axis=0)) / features.std(axis=0)
    theirs = SVC(gamma=1 / 12).fit(scaled, targets).predict(scaled)
    assert np.mean(svm.scores(features).argmax(axis=1) == theirs) > 0.99
    assert to_onnx(svm, features)  # which refuses a graph that disagrees
