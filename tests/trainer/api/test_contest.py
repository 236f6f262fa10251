"""The contest between two models of loudness, on bursts that begin at 1 s, 3 s, 5 s, ..."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phonate.errors import PhonateError
from phonate.model.model_file import load_model
from phonate.recordings.recording import Annotation
from phonate_trainer.api.contest import Contest, Score

BURSTS = 30


@pytest.fixture(scope="module")
def bursts(make_recording):
    return make_recording("cyton", 2 * BURSTS)


@pytest.fixture(scope="module")
def models(make_model, bursts):
    """Each says that it was trained on first.bdf."""
    origin = {"provenance": {"recordings": ["first.bdf"]}}
    return {
        name: make_model(bursts.layout, level, **origin)
        for name, level in [("keen", 100), ("deaf", 9999)]
    }


def contest(rival, *recordings):
    return Contest(rival, [Path(each.name) for each in recordings], recordings, ["loud"])


def labelled(bursts, name, label, numbers=range(BURSTS)):
    return replace(
        bursts, name=name, annotations=tuple(Annotation(1 + 2 * n, 0, label) for n in numbers)
    )


def test_the_latest_new_words_are_kept_from_training_and_decide(bursts, models):
    first, new = labelled(bursts, "first.bdf", "loud"), labelled(bursts, "2-cued.bdf", "loud")
    against_deaf = contest(models["deaf"], first, new)
    assert [len(each.annotations) for each in against_deaf.training] == [30, 20]
    assert against_deaf.training[1].duration_s == 40
    keen = load_model(models["keen"])[0]
    assert against_deaf.score(keen) == Score(old=10, new=0, spoilt=0)
    assert not contest(models["keen"], first, new).score(keen).is_better
    with pytest.raises(PhonateError, match="0 words have been recorded or confirmed since"):
        contest(models["deaf"], first)


def test_mending_the_corrected_words_does_not_excuse_losing_those_that_were_let_stand(
    bursts, models
):
    confirmed = labelled(bursts, "2-use.bdf", "meant: loud", range(20))
    false = labelled(bursts, "3-use.bdf", "meant: (no word)", range(12))
    score = contest(models["keen"], confirmed, false).score(load_model(models["deaf"])[0])
    assert score == Score(old=12, new=10, spoilt=10 + 18) and not score.is_better


def test_new_everyday_activity_is_both_learnt_from_and_tested_on(bursts, models):
    still = replace(bursts, counts=np.tile(bursts.counts[:250], (2 * BURSTS, 1)))
    daily = labelled(bursts, "3-daily.bdf", "daily", [0])
    held = contest(models["keen"], labelled(still, "2-cued.bdf", "loud"), daily)
    assert held.training[-1].name == daily.name and held.training[-1].duration_s == 40
    assert held.score(load_model(models["deaf"])[0]) == Score(old=10 + 10, new=10, spoilt=0)
