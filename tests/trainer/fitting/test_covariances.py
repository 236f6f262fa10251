"""`model.covariance_hz`, on words that the recipe's one band of channel energies cannot see."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from phonate import Decoder
from phonate.recordings.recording import Annotation, Recording
from phonate.signals import Channel, Layout
from phonate_trainer.dataset.splits import make_splits, whole
from phonate_trainer.evaluation.evaluate import Protocol, cue_locked_only, evaluate
from phonate_trainer.evaluation.rule_choice import candidate_rules
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.report.page import write_report

RATE_HZ = 128


def recording(correlation=0.8, louder=1.0):
    """A and B move together for one word and apart for the other. C rises for either."""
    random = np.random.default_rng(0)
    values = random.normal(0, 1000, (112 * RATE_HZ, 4))
    labels = random.permutation(["together", "apart", "rest"] * 12).tolist()
    cues = tuple(Annotation(3.0 + 3 * n, 1.0, label) for n, label in enumerate(labels))
    for cue in cues:
        a, b, c, d = values[round(cue.onset_s * RATE_HZ) :][:RATE_HZ].T
        if sign := {"together": 1, "apart": -1}.get(cue.label):
            b[:] = sign * correlation * a + np.sqrt(1 - correlation**2) * b
            c *= 3
            d *= louder**sign
    layout = Layout(Fraction(RATE_HZ), tuple(Channel(name, 0.01) for name in "ABCD"))
    return Recording("pairs", layout, values.round().astype(np.int32), cues)


@pytest.fixture
def pairs(study):
    def make(played, **changes):
        plain = {"bands": [{"hz": [8, 30]}], "signal__reference": "none", "evaluate__folds": 3}
        return study("eeg", played, trials__epoch=[0, 1], **plain | changes)

    return make


def test_they_tell_words_that_energies_cannot(pairs):
    without = cue_locked_only(pairs(recording(), model__covariance_hz=False), Protocol())
    assert without.balanced_accuracy < 0.8
    assert cue_locked_only(pairs(recording()), Protocol()).balanced_accuracy > 0.95


def test_they_do_no_harm_where_they_tell_nothing(pairs):
    played = recording(0, louder=3)
    drowning = signal.butter(12, 33, fs=RATE_HZ, output="sos")
    noise = np.random.default_rng(1).normal(0, 30_000, played.counts.shape)
    counts = played.counts + signal.sosfilt(drowning, noise, axis=0).astype(np.int32)
    study = pairs(replace(played, counts=counts), bands=[{"hz": [45, 60], "order": 12}])
    assert cue_locked_only(study, Protocol()).balanced_accuracy > 0.95


def test_the_runtime_gives_the_scores_that_training_saw(pairs):
    study = pairs(played := recording())
    trained = fit(study, whole(study.task))
    assert len(trained.front.plan.bands) == 2
    model = to_model(study.recipe, study.task, trained, candidate_rules(study.recipe)[0])
    frames, material = Decoder(model).push(played.counts), trained.material
    scores = [list(frames[at].scores.values()) for at in material.windows.frame[material.used]]
    assert scores == pytest.approx(trained.live.classifier.scores(trained.learnt), abs=1e-3)


def test_held_out_signal_changes_nothing_that_is_fitted(pairs):
    study = pairs(played := recording())
    split = make_splits(study.task, 3)[-1]
    counts = played.counts.copy()
    held = counts[split.held[0].start * RATE_HZ // 100 :]
    held[:] = held[::-1, ::-1]
    clean, other = fit(study, split), fit(pairs(replace(played, counts=counts)), split)
    assert len(clean.front.plan.bands) == 2 and other.front.plan == clean.front.plan
    expected = clean.live.classifier.scores(clean.learnt)
    assert other.live.classifier.scores(clean.learnt) == pytest.approx(expected)


def test_the_stream_the_offline_reference_and_the_report_take_them(pairs, tmp_path):
    study = pairs(recording(), decision={"threshold": 0.5, "hold_ms": 80, "agreement": 0})
    result = evaluate(study, Protocol(reference=True))
    assert result.streaming.hit_rate > 0.8 and result.reference.balanced_accuracy > 0.95
    write_report(page := tmp_path / "report.html", result, {})
    assert "Haufe patterns" in page.read_text()
