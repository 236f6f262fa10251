import pytest

from phonate.stages.decision import Decision, Rule

SCORES = {
    ".": [0.9, 0.04, 0.03, 0.03],
    "h": [0.04, 0.9, 0.03, 0.03],
    "A": [0.04, 0.03, 0.9, 0.03],
    "a": [0.3, 0.05, 0.6, 0.05],
    "B": [0.04, 0.03, 0.03, 0.9],
    "?": [float("nan")] * 4,
}


def events(frames, **rule):
    """One character a frame, `x` being invalid; the same back, with the events alone."""
    rule = Rule(**{"threshold": 0.8, "hold_ms": 30, "refractory_ms": 0} | rule)
    decision, fired = Decision(rule, "rhAB", "rh"), ""
    for index, frame in enumerate(frames):
        event = decision.interrupt() if frame == "x" else decision.update(index, SCORES[frame])
        assert not event or event.time == (index + 1) / 100
        fired += event.label if event else "_"
    return fired


@pytest.mark.parametrize(
    ("frames", "fired", "rule"),
    [
        (".AAA.", "___A_", {}),
        ("AA.AAaAA", "________", {}),
        ("AABBAABB", "________", {}),
        ("hhhhh....", "_________", {}),
        ("?????", "_____", {}),
        ("AAAAAAAAA", "__A______", {}),
        ("AAA.AAA", "__A___A", {}),
        ("AAABBB", "__A__B", {}),
        ("AAxAAxAAA", "________A", {}),
        ("AAAxAAAA", "__A_____", {}),
        ("AAA.BBB.....", "__A_________", {"refractory_ms": 60}),
        ("AAA.BBBBBBB", "__A______B_", {"refractory_ms": 60}),
        ("aaaa", "__A_", {"threshold": 0.6}),
        ("A", "A", {"hold_ms": 0}),
        ("AAaAA", "____A", {"smooth_ms": 40, "hold_ms": 20}),
        ("AAAxAAA", "_______", {"smooth_ms": 40, "hold_ms": 0}),
    ],
)
def test_the_rule(frames, fired, rule):
    assert events(frames, **rule) == fired


@pytest.mark.parametrize(
    ("frames", "fired", "rule"),
    [
        (".AAA.", "___A_", {}),
        ("ABAAAAAA", "__A_____", {}),
        ("AAABBBBB", "__A_____", {}),
        ("AAAaaBBB", "__A_____", {}),
        ("AAA.BBB", "__A___B", {}),
        ("AAAxBBB", "__A____", {}),
        ("AAxAA.hhh???", "____________", {}),
        ("ABABABAB.", "_________", {"agreement": 0.7}),
        ("ABAAAA", "____A_", {"agreement": 0.75}),
    ],
)
def test_an_utterance_fires_once_for_the_word_with_most_votes(frames, fired, rule):
    assert events(frames, by_utterance=True, **rule) == fired
