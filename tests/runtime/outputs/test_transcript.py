from phonate.outputs import Progress
from phonate.outputs.transcript import Transcript
from phonate.recordings.recording import Annotation
from phonate.stages.decision import Event


def test_each_meant_word_and_each_event_gets_one_verdict():
    words = [(2, "yes"), (6, "no"), (10, "yes"), (14, "no"), (20, "help")]
    transcript = Transcript([Annotation(onset_s, 0.5, label) for onset_s, label in words])
    events = [(1.9, "yes"), (2.6, "yes"), (2.9, "yes"), (6.7, "yes"), (14.5, "no")]
    entries = [e for time, label in events for e in transcript.hear(Event(time, label, 0.9))]
    assert not transcript.missed(Progress(2100, None, 0, 0, {}, {}))
    entries += transcript.missed(Progress(2300, None, 0, 0, {}, {}))
    assert [(entry.label, entry.meant, entry.verdict) for entry in entries] == [
        ("yes", None, "extra"),
        ("yes", "yes", "right"),
        ("yes", None, "extra"),
        ("yes", "no", "wrong"),
        (None, "yes", "missed"),
        ("no", "no", "right"),
        (None, "help", "missed"),
    ]
