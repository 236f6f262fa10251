"""The default recipe, live, on real recordings that it never saw."""

from dataclasses import replace

import numpy as np
import pytest

from live import recorded_run
from phonate import Decoder
from phonate.recordings.edf import read_edf


def errors(model, recording):
    """Counted here, apart from the scorer that the trainer uses."""
    events = [frame.event for frame in Decoder(model).push(recording.counts[:]) if frame.event]
    cues = [cue for cue in recording.annotations if cue.label != "rest"]
    answers = [
        next((e for e in events if -0.1 <= e.time - c.onset_s <= max(c.duration_s, 1) + 0.5), None)
        for c in cues
    ]
    hits = sum(bool(e) and e.label == cue.label for e, cue in zip(answers, cues, strict=True))
    return (len(cues) - hits + len(set(events) - set(answers))) / len(cues)


def test_gestures_beside_daily_activity(public_data, fitted):
    training, chores, words, daily = (
        read_edf(public_data / "live" / "gestures" / "p06" / f"{name}.edf")
        for name in ("train", "train-daily", "same-day", "daily")
    )
    model = fitted(training, also=[chores], trials__rest=["rest", "daily"])
    assert errors(model, words) <= 0.1
    events = [frame for frame in Decoder(model).push(daily.counts[:]) if frame.event]
    assert len(events) <= daily.duration_s / 60


@pytest.fixture(scope="module")
def fourteen(public_data):
    folder = public_data / "live" / "words" / "fourteen"
    return [read_edf(folder / f"{name}.edf") for name in ("train", "same-day", "later")]


def test_fourteen_silent_words_hours_and_days_later(fourteen, fitted):
    """docs/accuracy.md has 16% for each. Another machine's rounding acts as another seed does."""
    training, *tests = fourteen
    model = fitted(training)
    assert np.mean([errors(model, each) for each in tests]) <= 0.2


def test_labels_from_use_mend_a_decoder_that_had_few_trials(fourteen, fitted):
    training, same_day, later = fourteen
    cues = tuple(cue for cue in training.annotations if cue.onset_s < 249)
    brief = replace(training, counts=training.counts[:250_000], annotations=cues)
    first = fitted(brief)
    again = fitted(brief, also=[recorded_run(Decoder(first), same_day)])
    assert errors(again, later) < errors(first, later) - 0.05
