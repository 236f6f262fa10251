import itertools

import pytest

from phonate.decoder import Frame
from phonate.outputs import Output, Progress, key_controls
from phonate.outputs.controls import Controls
from phonate.outputs.key_controls import KeyControls
from phonate.outputs.requests import Request
from phonate.stages.decision import Event, Release, Utterance

WORDS = [f"w{number}" for number in range(1, 13)]


class Rig(Output):
    """Controls with their keys, around an output that notes what reaches it."""

    available = True

    def __init__(self, monkeypatch, adapts=True):
        monkeypatch.setattr(key_controls, "TerminalKeys", lambda: self)
        self.seen, self.corrections, self.taught, self.ids = [], [], [], itertools.count(1)
        self.controls = Controls(WORDS, self.teach if adapts else None)
        self.keys = KeyControls(self.controls)
        self._outputs = self.keys, self.controls, self.controls.govern(self)

    def teach(self, utterance, word):
        self.taught.append(utterance)
        self.corrections.append(word)

    def hear(self, word=None, released=None):
        event = word and Event(1.0, word, 0.9, next(self.ids))
        release = released and Release(1.0, released)
        for output in self._outputs:
            output.write(Frame(99, True, {}, event, release=release))

    def press(self, keys):
        self.pressed = lambda: keys
        for output in self._outputs:
            output.tick(Progress(100, None, 0, 0, {}, {}))

    def write(self, frame):
        self.seen += [f"-{frame.release.label}"] if frame.release else []
        self.seen += [f"+{frame.event.label}"] if frame.event else []

    def interrupt(self):
        self.seen.append("stop")


@pytest.fixture
def rig(monkeypatch):
    return Rig(monkeypatch)


def test_a_pause_withholds_whole_words_and_leaves_none_unreleased(rig):
    rig.hear("w1")
    rig.press("p")
    rig.hear("w2", released="w1")
    rig.press("p")
    rig.hear("w3", released="w2")
    rig.hear(released="w3")
    assert rig.seen == ["+w1", "stop", "-w1", "+w3", "-w3"]


@pytest.mark.parametrize(
    ("keys", "corrections"),
    [
        ("w2", ["w2"]),
        ("w0", [None]),
        ("w12", ["w12"]),
        ("w1\n", ["w1"]),
        ("w1", []),
        ("w\x1b2", []),
        ("2", []),
        ("w5", []),
        ("w2w3", ["w2"]),
    ],
)
def test_the_keys_correct_the_last_word_once_and_stop_what_it_began(rig, keys, corrections):
    rig.hear("w5")
    rig.press(keys)
    assert rig.corrections == corrections and rig.seen.count("stop") == len(corrections)


def test_a_correction_lands_on_its_own_word_and_spares_a_newer_ones_actions(rig):
    rig.hear("w1")
    rig.press("w")
    rig.hear("w2")
    assert "Not 'w1', but:   0 nothing   2 w2" in rig.keys.prompt
    rig.press("3")
    assert (rig.taught, rig.corrections, rig.seen) == ([1], ["w3"], ["+w1", "+w2"])


def test_a_word_can_be_confirmed_and_a_refused_one_taught(rig):
    rig.hear("w1")
    rig.controls.write(Frame(199, True, {}, utterance=Utterance(2, 1.5, 0.3, {})))
    for utterance, word in (1, "w1"), (2, "w4"):
        rig.controls.ask(Request("teach", utterance, word, rig.controls.run))
    rig.press("")
    assert (rig.taught, rig.corrections, rig.seen) == ([1, 2], ["w1", "w4"], ["+w1"])


@pytest.mark.parametrize(
    ("utterance", "word", "same_run", "why"),
    [
        (1, "rest", True, "not one of the model's words"),
        (2, "w2", True, "too long ago"),
        (1, "w2", False, "too long ago"),
    ],
)
def test_what_names_no_word_or_no_utterance_of_this_run_is_refused(
    rig, utterance, word, same_run, why
):
    rig.hear("w1")
    run = (rig.controls if same_run else Controls(WORDS, None)).run
    rig.controls.ask(Request("teach", utterance, word, run))
    rig.press("")
    assert not rig.corrections and why in rig.controls.notice


def test_a_decoder_that_cannot_learn_is_not_said_to_be_corrected(monkeypatch):
    rig = Rig(monkeypatch, adapts=False)
    rig.hear("w1")
    rig.press("w2")
    assert "learns nothing" in rig.controls.notice and rig.seen == ["+w1", "stop"]


def test_keys_that_an_action_typed_into_this_terminal_are_not_obeyed(rig):
    rig.keys.echoes = lambda key: True
    rig.press("p")
    assert not rig.controls.paused
