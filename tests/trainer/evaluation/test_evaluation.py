import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, confusion_matrix

from phonate import Decoder
from phonate.errors import RecipeError
from phonate.recordings.recording import Annotation, Gap
from phonate_trainer.dataset.offline import dtw_path, gabor_amplitude
from phonate_trainer.dataset.splits import by_recording, make_splits, of_recordings, whole
from phonate_trainer.dataset.timeline import Timeline
from phonate_trainer.dataset.windows import Role, find_windows
from phonate_trainer.evaluation.accuracy import accuracy, wilson
from phonate_trainer.evaluation.channels import band_names, haufe_patterns, responses
from phonate_trainer.evaluation.diagnostics import confounds
from phonate_trainer.evaluation.evaluate import Protocol, evaluate
from phonate_trainer.evaluation.outcome import score_events
from phonate_trainer.evaluation.rule_choice import candidate_rules, choose_rule, out_of_fold
from phonate_trainer.evaluation.streaming import judge, stream
from phonate_trainer.evaluation.workers import run_all, workers
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.spatial import common_spatial_patterns, evoked_filters
from phonate_trainer.fitting.training import fit, gather


@pytest.fixture
def emg(session):
    return partial(session, "emg", trials=10, channels=4, difficulty=0.5)


@pytest.mark.parametrize("folds", [4, "file", "loo"])
@pytest.mark.parametrize("changes", [{}, {"trials__epoch": [-1, 2]}], ids=["apart", "overlapping"])
def test_no_training_window_shares_a_frame_with_a_test_window(emg, study, folds, changes):
    both = study("emg", emg(), emg(session=2), **changes)
    splits = make_splits(both.task, folds)
    assert (np.sum([split.tested for split in splits], axis=0) == 1).all()
    for split in splits:
        material = gather(both, split)
        windows, front = material.windows, material.front
        tested = windows.frame[split.tested[windows.trial] & (windows.role == Role.SCORED)]
        held = np.flatnonzero(split.held_frames(both.task.timeline))
        assert np.isin(tested, held).all()
        learnt = windows.frame[material.used]
        for edge in held[0], held[-1]:
            same_file = both.task.timeline.recording_at(learnt) == both.task.timeline.recording_at(
                edge
            )
            assert (np.abs(learnt[same_file] - edge) >= front.window_frames).all()
        assert not np.isin(learnt, held).any()


def test_figures_agree_with_scikit_learn_and_scipy(emg, study):
    one = study("emg", emg())
    predicted = np.random.default_rng(0).integers(0, 5, len(one.task.trials))
    tested = np.arange(len(predicted)) > 6
    scores, truth = accuracy(one.task, "class", tested, predicted), one.task.trials.label[tested]
    assert scores.balanced_accuracy == pytest.approx(
        balanced_accuracy_score(truth, predicted[tested])
    )
    assert scores.confusion == confusion_matrix(truth, predicted[tested]).tolist()
    assert wilson(0.75, 40) == pytest.approx(stats.binomtest(30, 40).proportion_ci(method="wilson"))


def test_signed_r2_is_pearsons_with_bonferroni(session, study):
    ecog = study("ecog-svm", session("ecog", trials=6, channels=24))
    trained = fit(ecog, whole(ecog.task))
    found = responses(ecog.task, ecog.store, band_names(ecog.recipe), trained.front)
    levels = trained.material.features[find_windows(ecog.task).role == Role.SCORED]
    for response, level in zip(found, levels.T, strict=True):
        r, p = stats.pearsonr(level.astype(float), (ecog.task.trials.label > 0).astype(float))
        assert response.signed_r2 == pytest.approx(r * abs(r), abs=1e-4)
        assert response.p_corrected == pytest.approx(min(p * len(found), 1), rel=1e-2)
    assert 0 < sum(response.significant for response in found) < len(found)
    rest_pattern = haufe_patterns(ecog.store, trained)[0][0, 0]
    assert np.corrcoef(rest_pattern, [response.signed_r2 for response in found])[0, 1] < -0.8


@pytest.mark.parametrize("spotted", [True, False])
def test_streaming_raises_the_events_that_the_runtime_does(emg, study, spotted):
    test = replace(emg(session=2), gaps=(Gap(9000, 400),))
    both = study("emg", emg(), test, decision__smooth_ms=50, trials__align=spotted)
    split, rule = of_recordings(both.task, [1]), candidate_rules(both.recipe)[0]
    trained = fit(both, split)
    decoder, frames = Decoder(to_model(both.recipe, both.task, trained, rule)), []
    for item in test.blocks(1000):
        frames += decoder.skip(item.samples) if isinstance(item, Gap) else decoder.push(item)
    held = stream(both.recipe, both.task, trained, split.held_frames(both.task.timeline))
    fired = held.fired(both.task, rule)
    events = np.column_stack([np.flatnonzero(fired >= 0), fired[fired >= 0]])
    assert held.decoded.valid.tolist() == [frame.valid for frame in frames]
    assert len(events) > 15
    assert events.tolist() == [
        [frame.index, decoder.labels.index(frame.event.label)] for frame in frames if frame.event
    ]


def test_events_are_scored_as_defined(emg, study):
    labels = ["yes", "no", "rest", "heard"] * 4
    cues = [Annotation(5 + 5 * n, 0.8, label) for n, label in enumerate(labels)]
    one = study(
        "emg",
        replace(emg(), annotations=cues),
        trials__rest=["rest", "heard"],
        trials__epoch=[0, 0.8],
    )
    no, yes = 2, 3
    events = {570: yes, 600: no, 1050: yes, 1100: no, 2050: yes, 2629: yes, 3130: no}
    everywhere = np.ones(one.task.timeline.frames, bool)
    outcome = score_events(one.task, *np.array(list(events.items())).T, everywhere, everywhere, 0.5)
    assert (outcome.words, outcome.hit_rate, outcome.wrong_words) == (8, 2 / 8, 1)
    assert (outcome.repeats, outcome.false_activations) == (2, 2)
    assert (outcome.missed_words, outcome.extra_events, outcome.errors) == (5, 4, 10 / 8)
    assert outcome.delay_ms == (710 + 1300) / 2
    assert outcome.rest_minutes == (one.task.timeline.frames - 8 * 130) / 6000
    assert outcome.by_rest_label["rest"].fired == 0
    assert outcome.by_rest_label["heard"].fired == 1 / 4
    assert outcome.by_rest_label["heard"].false_per_minute == pytest.approx(6000 / (4 * 130))


def test_an_aligned_recipe_is_held_to_the_annotations_window(emg, study):
    """From 0.1 s before the onset to 0.5 s after the end, and for at least 1.5 s."""
    cues = [Annotation(5 + 5 * n, 2 if n % 2 else 0.6, "yes") for n in range(8)]
    task = study("emg", replace(emg(), annotations=cues)).task
    everywhere = task.timeline.everything()
    for times_s, hits in ([4.9, 12.5, 16.5, 19.9], 4), ([4.89, 12.51, 16.51, 19.89], 0):
        frames = np.rint(np.multiply(times_s, 100)).astype(int) - 1
        outcome = score_events(task, frames, np.ones(4, int), everywhere, everywhere, 0.5)
        assert (outcome.missed_words, outcome.false_activations) == (8 - hits, 4 - hits)


def test_a_false_activation_limit_is_met_or_called_unsupported(session, study):
    noisy = [session("emg", trials=15, channels=4, difficulty=7, session=n) for n in (1, 2)]
    both = study("emg", *noisy, model__kind="logistic", model__c=0.1, trials__merge="speech")
    split = of_recordings(both.task, [1])
    streams = out_of_fold(both, split)

    def limited(limit):
        decision = replace(both.recipe.decision, max_false_per_minute=limit)
        return choose_rule(replace(both.recipe, decision=decision), both.task, streams)

    loose, tight, unprovable = map(limited, (60, 2, 0.01))
    assert loose.upper_per_minute > 2 >= tight.upper_per_minute
    assert unprovable.upper_per_minute > 0.01
    assert unprovable.minutes_needed(0.01) == pytest.approx(-np.log(0.05) / 0.01)
    held = stream(both.recipe, both.task, fit(both, split), split.held_frames(both.task.timeline))
    assert judge(both.task, [held], [tight.rule], 0.5).false_per_minute <= 2


def test_a_limit_is_set_across_recordings_and_never_on_the_test_one(emg, study):
    three = study("emg", emg(), emg(session=2), emg(session=3))
    splits = by_recording(three.task, of_recordings(three.task, [1]))
    held = [np.flatnonzero(split.held_frames(three.task.timeline)) for split in splits]
    assert [set(three.task.timeline.recording_at(frames)) for frames in held] == [{0}, {2}]
    assert not any(
        split.allowed(three.task.timeline, 1)[three.task.timeline.span(1)].any() for split in splits
    )
    assert by_recording(three.task, of_recordings(three.task, [1, 2])) == []


def test_the_gate_silences_heard_speech(session, study):
    sessions = [session("ecog", trials=8, channels=32, heard=True, session=n) for n in (1, 2)]
    plain, silent, cascade = (
        evaluate(study("ecog-svm", *sessions, model__gate=gate), Protocol(test_recordings=1))
        for gate in ("none", "class", "cascade")
    )
    plain_fired = plain.streaming.by_rest_label["heard"].fired
    assert plain_fired > 0.2
    for gated in silent, cascade:
        assert gated.streaming.by_rest_label["heard"].fired < plain_fired / 3
        assert gated.streaming.hit_rate > plain.streaming.hit_rate - 0.15
        assert gated.cue_locked.three_way_accuracy > 0.9


def test_ecog_notices_nearly_every_word_live_and_names_most(session, study):
    sessions = [session("ecog", trials=8, channels=32, difficulty=0.6, session=n) for n in (1, 2)]
    live = evaluate(study("ecog-svm", *sessions), Protocol(test_recordings=1)).streaming
    assert live.hit_rate > 0.7 and live.missed_words + live.extra_events < 0.08 * live.words


def test_ecog_invents_no_words_on_an_uncalibrated_day(session, study):
    days = [session("ecog", trials=8, channels=32, day=day, difficulty=0.6) for day in (1, 2)]
    both = study("ecog-svm", *days, decision__agreement=0)
    assert evaluate(both, Protocol(test_recordings=1)).streaming.false_activations == 0


def test_either_normalisation_repairs_a_second_day(session, study):
    days = [session("ecog", trials=8, channels=32, day=day, difficulty=0.6) for day in (1, 2)]
    rest_task = Timeline([session("ecog", trials=4, channels=32, day=2, rest_only=True)])
    both = study("ecog-svm", *days)
    none, within, separate = (
        evaluate(both, Protocol(1, rest)).cue_locked.balanced_accuracy
        for rest in (None, "task", rest_task)
    )
    assert min(within, separate) > none + 0.1


def test_a_label_that_coincides_with_a_file_is_warned_of(emg, study):
    def only(recording, word):
        return replace(
            recording, annotations=[c for c in recording.annotations if c.label in (word, "rest")]
        )

    assert (
        "no, yes coincides"
        in confounds(study("emg", only(emg(), "yes"), only(emg(session=2), "no")).task)[0]
    )
    assert confounds(study("emg", only(emg(), "yes"), only(emg(session=2), "yes")).task) == []
    assert confounds(study("emg", emg(), emg(session=2)).task) == []
    with pytest.raises(RecipeError, match="two or more recordings"):
        make_splits(study("emg", emg()).task, "file")


# Dask leaves sockets and temporary folders for the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_processes_and_a_dask_cluster_give_the_same_figures(emg, study):
    from distributed import LocalCluster

    rule = {"decision__threshold": 0.5, "decision__hold_ms": 90, "decision__agreement": 0}
    one = study("emg", emg(trials=6), model__kind="logistic", evaluate__folds=2, **rule)
    expected = evaluate(one, Protocol(permutations=4)).to_json()
    assert expected["permutations"]["p_value"] == 1 / 5
    with workers(2, None):
        assert evaluate(one, Protocol(permutations=4)).to_json() == expected
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        workers(1, cluster.scheduler_address),
    ):
        assert evaluate(one, Protocol(permutations=4)).to_json() == expected
        assert os.getpid() not in run_all(os.getpid, [(), ()], "Asking")


def test_spatial_filters_find_a_planted_source_under_a_louder_one():
    random, source, loud = np.random.default_rng(0), np.array([1, 0.5, 0, 0]), np.ones(4)
    background = 0.1 * np.eye(4) + 3 * np.outer(loud, loud)
    power = common_spatial_patterns([background, background + np.outer(source, source)], 1)[0]
    labels = np.arange(200) % 2
    means = random.multivariate_normal(np.zeros(4), background, (200, 3))
    evoked = evoked_filters(means + labels[:, None, None] * source, labels, 1)[0]
    for weights in power, evoked:
        assert abs(weights @ source) > 5 * abs(weights @ loud)


def test_gabor_wavelets_agree_with_mnes_morlets():
    from mne.time_frequency import tfr_array_morlet

    values, hz = np.random.default_rng(0).standard_normal((1, 2000)), np.array([80.0])
    cycles = 2 * np.pi * 4 / np.sqrt(8 * np.log(2))
    theirs = np.abs(tfr_array_morlet(values[None], 500, hz, n_cycles=cycles))[0, 0, 0]
    ours = gabor_amplitude(values, 80, 80, 500)[0]
    assert np.corrcoef(ours[100:-100], theirs[100:-100])[0, 1] > 0.9999


def test_dtw_undoes_a_delay():
    template, late = np.array([0, 1, 5, 1, 0, 0, 0]), np.array([0, 0, 0, 1, 5, 1, 0])
    path = dtw_path(np.abs(template[:, None] - late), band=2)
    assert all(template[i] == late[j] for i, j in path)
    assert (path[0], path[-1]) == ((0, 0), (6, 6))
