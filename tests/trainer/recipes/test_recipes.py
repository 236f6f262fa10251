"""Each built-in recipe, on a small simulated session: it learns, cannot cheat, and deploys."""

from dataclasses import replace

import numpy as np
import pytest

from phonate import Decoder
from phonate.errors import RecipeError
from phonate.model.model_file import save_model
from phonate.recordings.recording import Annotation
from phonate_trainer.dataset.splits import make_splits, whole
from phonate_trainer.dataset.windows import Role
from phonate_trainer.evaluation.evaluate import Protocol, cue_locked_only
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
    split = make_splits(study, 3)[1]
    held, rate = split.held[0], float(study.timeline.layout.rate_hz)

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
        spoilt.trials.label[inner] = spoilt.trials.label[inner][::-1]
        spoilt._label_windows()
    clean, other = fit(study, split), fit(spoilt, split)
    assert other.channels == clean.channels
    assert (other.used == clean.used).all()
    assert not np.allclose(other.features, clean.features, atol=0.1)
    expected = clean.classifier.scores(clean.features)
    assert (
        np.abs(other.classifier.scores(other.features[clean.used]) - expected[clean.used]).mean()
        < 0.01
    )


@pytest.mark.parametrize("recipe", SESSIONS)
def test_the_board_gives_the_scores_that_training_saw(small, recipe, tmp_path, simulated_board):
    study = small(recipe)
    trained, recording = fit(study, whole(study)), study.timeline.recordings[0]
    save_model(to_model(study, trained, study.recipe.decision.rule), path := tmp_path / "m.phonate")
    frames = Decoder.load(path).push(recording.counts[: len(recording.counts) // 4])
    rows = study.windows.frame < len(frames)
    scores = [list(frames[index].scores.values()) for index in study.windows.frame[rows]]
    assert scores == pytest.approx(trained.classifier.scores(trained.features[rows]), abs=1e-3)

    opening = replace(recording, counts=recording.counts[: int(recording.layout.rate_hz)])
    live = simulated_board("native", opening).decode(path, 0.5, max_lag_ms=60_000)
    assert live.frames == frames[:50]


def test_training_sees_shifted_windows_and_transitions(small):
    study = small("emg")
    trial = np.flatnonzero(study.trials.label > 0)[3]
    own, word = study.windows.trial == trial, study.trials.label[trial]
    offsets = study.windows.frame[own] - study.trials.last[trial]
    assert dict(zip(offsets.tolist(), study.window_labels[own].tolist(), strict=True)) == (
        dict.fromkeys([-80, -56, 56, 80], 0) | dict.fromkeys([-16, -8, 0, 8, 16], word)
    )


def test_eeg_forest_has_40_features_a_channel_and_drops_noisy_epochs(small):
    def with_artefact(recording):
        counts, start = recording.counts.copy(), round(recording.annotations[10].onset_s * 500)
        counts[start : start + 500] += np.random.default_rng(0).integers(
            -30_000, 30_000, (500, 9), np.int32
        )
        return replace(recording, counts=counts)

    study = small("eeg-forest", with_artefact)
    trained = fit(study, whole(study))
    assert trained.features.shape[1] == 40 * len(trained.channels.used)
    assert not trained.used[study.windows.trial == 10].any()
    assert 1 <= trained.noisy_trials < 10


@pytest.mark.parametrize(("covert", "offset_s"), [(False, 0), (True, -6)])
def test_onsets_come_from_the_muscle(session, study, covert, offset_s):
    recording = session("eeg", trials=4, channels=3, covert=covert)
    late = [replace(cue, onset_s=cue.onset_s + 0.6) for cue in recording.annotations]
    found = study(
        "eeg-forest", replace(recording, annotations=late), trials__onset_offset_s=offset_s
    )
    true_s = [cue.onset_s for cue in recording.annotations if cue.label != "rest"]
    assert found.trials.onset[found.trials.label > 0] / 100 == pytest.approx(true_s, abs=0.06)
    if covert:
        with pytest.raises(RecipeError, match="onset_offset_s=-6"):
            study("eeg-forest", recording)


def test_seeg_groups_audio_followers_and_labels_from_audio(small):
    study = small("seeg-vad")
    trained, table = fit(study, whole(study)), study.timeline.recordings[0].channel_table
    assert "following the audio" in trained.channels.left_out.values()
    assert 0 < len(trained.selected) < len(trained.channels.used) / 3
    grey = small("seeg-vad", variant="grey").choose_channels(np.ones(study.timeline.frames, bool))
    assert {table[name]["tissue"] for name in grey.used} == {"grey"}
    heard = small("seeg-vad", lambda recording: replace(recording, annotations=()))
    assert np.mean(heard.trials.label == study.trials.label) > 0.95


@pytest.mark.parametrize("recipe", ["ecog-svm", "eeg-forest", "seeg-vad", "meg-mlp"])
def test_offline_features_measure_the_same_thing(small, recipe):
    study = small(recipe)
    front = study.front_end(study.choose_channels(np.ones(study.timeline.frames, bool)))
    rows = (study.windows.role == Role.SCORED) & study.table(front).valid
    causal, offline = (each.table(front).features[rows] for each in (study, study.as_offline()))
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


def test_too_few_trials(small):
    with pytest.raises(RecipeError, match=r"Too few trials of once.*yes \(10\).*once \(1\)"):
        small("emg", lambda r: replace(r, annotations=(*r.annotations, Annotation(9, 1, "once"))))


def test_bad_marks_and_decoded_events_are_no_labels(small):
    def marked(recording):
        first = recording.annotations[0].onset_s
        marks = Annotation(first, 0.2, "BAD_late"), Annotation(first + 9, 0, "decoded/yes")
        return replace(recording, annotations=recording.annotations + marks)

    study = small("emg", marked)
    assert study.vocabulary.labels == ("rest", "help", "no", "water", "yes")
    assert len(study.trials) == 49
