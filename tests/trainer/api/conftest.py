import pytest

from phonate.recordings.edf import write_bdf


@pytest.fixture(scope="package")
def days(session):
    return [session("emg", trials=12, channels=4, difficulty=0.4, session=n) for n in (1, 2)]


@pytest.fixture(scope="package")
def monday(days, tmp_path_factory):
    write_bdf(days[0], path := tmp_path_factory.mktemp("api") / "monday.bdf")
    return path


@pytest.fixture(scope="package")
def features_path(cli, monday):
    cli("features", "emg", monday, "-o", path := monday.with_name("features.npz"))
    return path


@pytest.fixture
def usual_rule(monkeypatch):
    """Spares `train` the folds that choose the rule, which are most of its time."""
    monkeypatch.setattr("phonate_trainer.api.training.out_of_fold", lambda *_, show: [])


@pytest.fixture(scope="package")
def share_right(days):
    """Of the second day's words, less any other events, live."""

    def judge(decoder, word=None):
        later = days[1]
        events = [frame.event for frame in decoder.push(later.counts[:]) if frame.event]
        cues = [cue for cue in later.annotations if cue.label != "rest"]
        right = sum(
            any(e.label == (word or c.label) and 0 < e.time - c.onset_s < 1.6 for e in events)
            for c in cues
        )
        return (right - (len(events) - right)) / len(cues)

    return judge
