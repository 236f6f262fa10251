"""Each built-in recipe, on a small simulated session: it learns, cannot cheat, and deploys."""

from dataclasses import replace

import numpy as np
import pytest

from phonate import Decoder
from phonate.errors import RecipeError
from phonate.model.model_file import save_model
from phonate.recordings.recording import Annotation
from phonate.stages.kernel import Kernel
from phonate_trainer.dataset.splits import make_splits, whole
from phonate_trainer.dataset.windows import Role, find_windows
from phonate_trainer.evaluation.evaluate import Protocol, cue_locked_only
from phonate_trainer.evaluation.rule_choice import candidate_rules
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit

EEG = {"trials": 8, "channels": 9, "difficulty": 0.4}
MEG = {"trials": 8, "channels": 16, "difficulty": 0.5}
SESSIONS = {
    "emg": ("emg", {"trials": 10, "channels": 4, "difficulty": 0.5}),
    "ecog-svm": ("ecog", {"trials": 6, "channels": 24, "heard": True, "difficulty": 0.4}),
    "eeg": ("eeg", EEG),
    "eeg-forest": ("eeg", EEG),
    "seeg-vad": ("seeg", {"trials": 20, "channels": 24, "difficulty": 0.7}),
    "meg-mlp": ("meg", MEG),
    "meg-gmm": ("meg", MEG),
}


@pytest.fixture
def small(session, study):
    def make(recipe, change=lambda recording: recording, **changes):
        scenario, options = SESSIONS[recipe]
        quick = {"evaluate__folds": 3, "model__trees": 24}
        return study(recipe, change(session(scenario, **options)), **quick | changes)

    return make


@pytest.mark.parametrize("recipe", SESSIONS)
def test_it_beats_chance_and_on_shuffled_labels_does_not(small, recipe):
    study = small(recipe)
    real = cue_locked_only(study, Protocol())
    shuffled = [cue_locked_only(study.shuffled(seed), Protocol()) for seed in range(4)]
    assert real.interval[0] > real.chance
    assert np.mean([s.balanced_accuracy for s in shuffled]) == pytest.approx(real.chance, abs=0.07)


@pytest.mark.parametrize("recipe", SESSIONS)
def test_held_out_signal_and_labels_change_nothing_that_is_fitted(small, recipe):
    """Catches any leak at once: scaling, channel choice, filters, tuning, overlapping windows."""
    options = {"model__c": [0.1, 1.0], "trials__onset_track": ""}
    study = small(recipe, **options)
    split = make_splits(study.task, 3)[1]
    held, rate = split.held[0], float(study.task.timeline.layout.rate_hz)

    def spoil(recording):
        counts = recording.counts.copy()
        inside = counts[round(held.start * rate / 100) : round(held.stop * rate / 100)]
        # Small enough to have rung out by the next training window; on the channel, as it is flat.
        inside[: -round(8 * rate)] = inside[: -round(8 * rate)][::-1]
        inside[: -round(8 * rate), 0] = inside[0, 0]
        return replace(recording, counts=counts)

    spoilt = small(recipe, spoil, **options)
    if not study.recipe.trials.per_frame:
        inner = np.flatnonzero(split.tested)[1:-1]
        spoilt.task.trials.label[inner] = spoilt.task.trials.label[inner][::-1]
    clean, other = fit(study, split), fit(spoilt, split)
    assert other.material.channels == clean.material.channels
    assert (other.material.used == clean.material.used).all()
    assert not np.allclose(other.material.features, clean.material.features, atol=0.1)
    expected = clean.live.classifier.scores(clean.material.features)
    assert (
        np.abs(
            other.live.classifier.scores(other.material.features[clean.material.used])
            - expected[clean.material.used]
        ).mean()
        < 0.01
    )


@pytest.mark.parametrize("recipe", SESSIONS)
def test_the_board_gives_the_scores_that_training_saw(small, recipe, tmp_path, simulated_board):
    study = small(recipe)
    trained, recording = fit(study, whole(study.task)), study.task.timeline.recordings[0]
    save_model(
        to_model(study.recipe, study.task, trained, candidate_rules(study.recipe)[0]),
        path := tmp_path / "m.phonate",
    )
    decoder = Decoder.load(path, adapt=False)
    frames = decoder.push(counts := recording.counts[: len(recording.counts) // 4])
    rows = trained.material.windows.frame < len(frames)
    at = trained.material.windows.frame[rows]
    scores = [list(frames[index].scores.values()) for index in at]
    if (
        trained.method.adapts
    ):  # its frames have the whole spotter's scores, and not its classifier's
        features = Kernel(trained.front.plan, recording.layout).run(counts)[0]
        scores = decoder.network.replay(features[at])
    assert scores == pytest.approx(
        trained.live.classifier.scores(trained.material.features[rows]), abs=1e-3
    )

    opening = replace(recording, counts=recording.counts[: int(recording.layout.rate_hz)])
    live = simulated_board("native", opening).decode(path, 0.5, max_lag_ms=60_000)
    assert live.frames == frames[:50]


def test_training_sees_shifted_windows_and_transitions(small):
    study = small("emg", trials__epoch=[0, 0.8], trials__shift=0.2)
    trial = np.flatnonzero(study.task.trials.label > 0)[3]
    own, word = find_windows(study.task).trial == trial, study.task.trials.label[trial]
    offsets = find_windows(study.task).frame[own] - study.task.trials.last[trial]
    assert dict(
        zip(offsets.tolist(), find_windows(study.task).label[own].tolist(), strict=True)
    ) == (dict.fromkeys([-80, -56, 56, 80], 0) | dict.fromkeys([-16, -8, 0, 8, 16], word))


def test_eeg_forest_has_40_features_a_channel_and_drops_noisy_epochs(small):
    def with_artefact(recording):
        counts, start = recording.counts.copy(), round(recording.annotations[10].onset_s * 500)
        counts[start : start + 500] += np.random.default_rng(0).integers(
            -30_000, 30_000, (500, 9), np.int32
        )
        return replace(recording, counts=counts)

    study = small("eeg-forest", with_artefact)
    trained = fit(study, whole(study.task))
    assert trained.material.features.shape[1] == 40 * len(trained.material.channels.used)
    assert not trained.material.used[find_windows(study.task).trial == 10].any()
    assert 1 <= trained.material.noisy_trials < 10


@pytest.mark.parametrize(("covert", "offset_s"), [(False, 0), (True, -6)])
def test_onsets_come_from_the_muscle(session, study, covert, offset_s):
    recording = session("eeg", trials=4, channels=3, covert=covert)
    late = [replace(cue, onset_s=cue.onset_s + 0.6) for cue in recording.annotations]
    found = study(
        "eeg-forest", replace(recording, annotations=late), trials__onset_offset_s=offset_s
    )
    true_s = [cue.onset_s for cue in recording.annotations if cue.label != "rest"]
    assert found.task.trials.onset[found.task.trials.label > 0] / 100 == pytest.approx(
        true_s, abs=0.06
    )
    if covert:
        with pytest.raises(RecipeError, match="onset_offset_s=-6"):
            study("eeg-forest", recording)


def test_seeg_groups_audio_followers_and_labels_from_audio(small):
    study = small("seeg-vad")
    trained, table = fit(study, whole(study.task)), study.task.timeline.recordings[0].channel_table
    assert "following the audio" in trained.material.channels.left_out.values()
    assert 0 < len(trained.selected) < len(trained.material.channels.used) / 3
    grey = small("seeg-vad", variant="grey").channels.choose()
    assert {table[name]["tissue"] for name in grey.used} == {"grey"}
    heard = small("seeg-vad", lambda recording: replace(recording, annotations=()))
    assert np.mean(heard.task.trials.label == study.task.trials.label) > 0.95


@pytest.mark.parametrize("recipe", ["ecog-svm", "eeg-forest", "seeg-vad", "meg-mlp"])
def test_offline_features_measure_the_same_thing(small, recipe):
    study = small(recipe)
    front = study.store.front_end(study.channels.choose())
    frames = find_windows(study.task).frame
    rows = (find_windows(study.task).role == Role.SCORED) & study.store.table(front, frames).valid
    causal, offline = (
        each.store.table(front, frames).features[rows] for each in (study, study.as_offline())
    )
    assert not np.allclose(causal, offline, atol=0.01)
    last = front.plan.pool_spans()[-1][2]
    assert np.corrcoef(causal.mean(axis=0)[last], offline.mean(axis=0)[last])[0, 1] > 0.9
    reference = cue_locked_only(study.as_offline(), Protocol())
    assert reference.interval[0] > reference.chance


@pytest.mark.parametrize("recipe", ["meg-mlp", "meg-gmm"])
def test_warping_leaves_the_pre_stimulus_segment_at_chance(session, study, recipe):
    def before_stimulus(seed):
        recording = session("meg", seed=seed, trials=16, channels=8)
        phrases = [cue for cue in recording.annotations if cue.label != "rest"]
        recording = replace(recording, annotations=phrases)
        return study(recipe, recording, variant="pre-stimulus").as_offline()

    studies = [before_stimulus(seed) for seed in range(5)]
    ours = [cue_locked_only(each, Protocol()).balanced_accuracy for each in studies]
    assert np.mean(ours) == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"trials__labels": ["yes", "watr"]}, "Did you mean 'water'"),
        ({"trials__rest": ["rest", "yes", "no", "help", "water"]}, r"no word .* yes \(10\)"),
        ({"signal__channels": ["C3"]}, "No channel matches 'C3'.*EMG1"),
        ({"signal__group": "tissue=grey"}, "--channels"),
        ({"trials__epoch": [0, 0.05]}, "do not fit an epoch of 0.05 s"),
    ],
)
def test_a_recipe_that_does_not_fit_says_what_the_file_has(small, changes, reason):
    with pytest.raises(RecipeError, match=reason):
        small("emg", **changes)


def test_a_rare_word_is_left_out_and_does_not_stop_the_others(small):
    once = Annotation(9, 1, "once")
    study = small("emg", lambda r: replace(r, annotations=(*r.annotations, once)))
    assert study.task.vocabulary.labels == ("rest", "help", "no", "water", "yes")
    assert np.bincount(study.task.trials.label).tolist() == [10] * 5
    assert "needs 4 trials: once (1)" in study.notes[0]
    with pytest.raises(RecipeError, match=r"Too few trials.*once \(1\)"):
        small("emg", lambda r: replace(r, annotations=(once,)))


def test_bad_marks_and_decoded_events_are_no_labels(small):
    def marked(recording):
        first = recording.annotations[0].onset_s
        marks = Annotation(first, 0.2, "BAD_late"), Annotation(first + 9, 0, "decoded/yes")
        return replace(recording, annotations=recording.annotations + marks)

    study = small("emg", marked)
    assert study.task.vocabulary.labels == ("rest", "help", "no", "water", "yes")
    assert len(study.task.trials) == 49
