"""Recordings that were labelled in use: only what the wearer confirmed is learnt or scored."""

from dataclasses import replace

import numpy as np
import pytest

from phonate.recordings.recording import Annotation, Gap
from phonate_trainer.dataset.in_use import MOST_OF_A_LABEL, for_training, with_plain_labels
from phonate_trainer.dataset.trials import REST
from phonate_trainer.dataset.windows import find_windows, stream_targets
from phonate_trainer.evaluation.outcome import score_events


def marked(recording, *marks):
    return replace(recording, annotations=tuple(Annotation(at, 0, label) for at, label in marks))


def cues(recording):
    return [(round(a.onset_s, 2), a.label) for a in recording.annotations if a.is_cue]


@pytest.fixture
def run(session):
    return marked(
        session("emg", trials=6, channels=2, session=2),
        (10, "meant: no"),
        (10, "meant: yes"),
        (10.5, "decoded/no"),
        (12.6, "decoded/help"),
        (13, "decoded/taught/1/yes"),
        (40, "meant: (no word)"),
        (40.5, "decoded/water"),
    )


def test_the_last_lesson_on_an_utterance_holds(run):
    assert cues(with_plain_labels(run, "Rest")) == [(10, "yes"), (40, "Rest")]


def test_training_keeps_the_signal_around_each_label(run):
    [kept] = for_training([replace(run, gaps=(Gap(5000, 50), Gap(9500, 50)))], "rest", [])
    assert cues(kept) == [(4, "yes"), (12, "rest")]
    whole = np.vstack([run.counts[1500:3500], run.counts[9000:11000]])
    for span in slice(None), slice(1990, 2010), slice(2000, 2000), slice(3990, 5000):
        np.testing.assert_array_equal(kept.counts[span], whole[span])
    assert kept.gaps == (Gap(2000, 62), Gap(2500, 50))
    [unconfirmed] = [each for each in kept.annotations if each.marks_bad_signal]
    assert unconfirmed.onset_s < 6.6 - 0.9 and unconfirmed.onset_s + unconfirmed.duration_s > 6.6


def test_only_what_was_called_no_word_is_learnt_as_rest(session, study, run):
    task = study("emg", session("emg", trials=6, channels=2), run).task
    start, windows = task.timeline.starts[1], find_windows(task)
    wordless = np.flatnonzero(stream_targets(task, task.is_word, 10)[1][start:])
    rest = windows.frame[(windows.label == REST) & (windows.frame >= start)] - start
    for frames in wordless, rest:
        assert frames.min() >= 1180 and frames.max() <= 1350


def test_a_run_with_nothing_confirmed_teaches_nothing(session, study, run):
    one = study("emg", session("emg", trials=6, channels=2), marked(run, (10.5, "decoded/no")))
    assert one.task.unknown()[one.task.timeline.span(1)].all()
    assert any("nothing was confirmed" in note for note in one.notes)


def test_a_favourite_word_keeps_only_its_newest_labels(run):
    older = marked(run, (5, "meant: no"), (20, "meant: yes"), (30, "meant: yes"))
    newer = marked(run, *((5 + n / 2, "meant: yes") for n in range(MOST_OF_A_LABEL - 1)))
    kept = for_training([older, newer], "rest", notes := [])
    assert cues(kept[0]) == [(4, "no"), (12, "yes")] and len(cues(kept[1])) == MOST_OF_A_LABEL - 1
    np.testing.assert_array_equal(kept[0].counts[3000:3010], run.counts[7500:7510])
    assert "newest" in notes[0]


def test_an_event_counts_only_where_the_wearer_said_what_was_meant(session, study, run):
    one = study("emg", session("emg", trials=6, channels=2))
    task = one.of(one.recipe, [*one.task.timeline.recordings, run], tested=1).task
    held, yes = task.timeline.partly_labelled(), task.vocabulary.labels.index("yes")
    frames = task.timeline.starts[1] + np.array([1050, 1260, 2500, 4050])
    outcome = score_events(task, frames, np.full(4, yes), held, held, 0.5)
    assert (outcome.words, outcome.hit_rate, outcome.extra_events) == (1, 1, 1)
    assert outcome.false_per_minute is None
