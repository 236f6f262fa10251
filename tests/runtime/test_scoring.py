from phonate import Event
from phonate.recordings.recording import Annotation
from phonate.scoring import Pairing, Window


def paired(cues, events):
    windows = [Window.of(Annotation(onset_s, 0.5, word)) for onset_s, word in cues]
    return Pairing.of(windows, [Event(time_s, word, 1) for time_s, word in events])


def test_each_kind_of_error_counts_once():
    cues = [(1, "yes"), (4, "no"), (7, "yes"), (10, "no")]
    pairing = paired(cues, [(1.5, "yes"), (2, "yes"), (3, "no"), (5.5, "yes"), (9.9, "no")])
    assert pairing.right == [True, False, False, True]
    assert [answer and answer.time for answer in pairing.answers] == [1.5, 5.5, None, 9.9]
    assert ([e.time for e in pairing.repeats], [e.time for e in pairing.strays]) == ([2], [3])
    assert pairing.errors == 4


def test_in_a_quick_run_a_missed_word_does_not_take_the_next_ones_answer():
    pairing = paired([(1, "yes"), (1.8, "no"), (2.6, "up")], [(2.2, "no"), (3, "up")])
    assert pairing.right == [False, True, True] and pairing.errors == 1
