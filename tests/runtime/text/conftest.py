"""Utterances made by hand, so that each test says what the decoder heard."""

from string import ascii_lowercase

import pytest

from phonate import Frame, Utterance
from phonate.text import Layout, Speller

KEYS = {key: key for key in ("send", "delete", "next", "accept")}
ALPHABET = {letter: letter for letter in ascii_lowercase} | {"space": " "}
KEYPAD = {group: group for group in ["abc", "def", "ghi", "jkl", "mno", "pqrs", "tuv", "wxyz"]} | {
    "space": " "
}


class Writer:
    """Says a word every two seconds."""

    def __init__(self, layout):
        self.taught, self.texts, self.index, self.count = {}, [], 0, 0
        self.speller = Speller(layout, self.taught.__setitem__)
        self.words = [*layout.letters, *layout.keys.values(), "help"]
        self.word_of = {c: word for word, group in layout.letters.items() for c in group}

    def frame(self, utterance=None, valid=True):
        self.index += 1
        return Frame(self.index, valid, dict.fromkeys(self.words, 0), utterance=utterance)

    def push(self, frame):
        self.texts += self.speller.push(frame)

    def wait(self, seconds, valid=True):
        for _ in range(round(100 * seconds)):
            self.push(self.frame(valid=valid))
        return self

    def say(self, scores, presence=0.99, after_s=2):
        """A word, or the scores of the likeliest words."""
        scores = {scores: 1} if isinstance(scores, str) else scores
        scores = {word: scores.get(word, 1e-5) for word in self.words}
        best, self.count = max(scores, key=scores.get), self.count + 1
        fired = best if scores[best] > 0.6 and presence > 0.5 else None
        self.wait(after_s - 0.01)
        self.push(self.frame(Utterance(self.count, self.index / 100 - 1, presence, scores, fired)))
        return self

    def spell(self, text):
        for letter in text:
            self.say(self.word_of[letter])
        return self

    @property
    def shown(self):
        return self.texts[-1].text

    @property
    def finals(self):
        return [text for text in self.texts if text.final]


@pytest.fixture
def writer():
    def make(keypad=False, keys=False, **more):
        return Writer(Layout(KEYPAD if keypad else ALPHABET, KEYS if keys else {}, **more))

    return make
