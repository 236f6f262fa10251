"""What one utterance says about the letters: likelihoods, beside a movement that names no word."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phonate.stages.decision import Utterance
from phonate.text.layout import SPACE, Layout

SOFTENING, EVEN_SHARE = 0.6, 0.02
"""The decoder's scores are too sure on a later day: their power, and the share spread evenly."""
STRAY, LEAST_DOUBT = 0.3, 0.02
"""The odds of an utterance that is no letter, if its presence is a half; and the least doubt."""
OTHER_WORD = 0.02
"""The odds that a given word outside the letters is said in a message."""
MISSED, MISSED_AT_PACE, SLOW = 0.02, 0.001, 1.4
"""The odds that a letter went unheard: in a wait so many times the usual, and in a shorter one."""


@dataclass(frozen=True)
class Evidence:
    utterance: Utterance
    letters: NDArray[np.float64]
    """By letter of the alphabet, and then for the space."""
    stray: float
    """That it stands for no letter."""
    missed: float
    """That an unheard letter came before it."""
    words: NDArray[np.float64]
    """The softened scores."""


class Listener:
    """Turns a stream's utterances into evidence, and follows the person's pace."""

    def __init__(self, layout: Layout) -> None:
        self.word_of = {c: word for word, letters in layout.letters.items() for c in letters}
        self._layout, self._letters = layout, layout.alphabet + SPACE
        self._waits: list[float] = []
        self._last_onset: float | None = None

    def hear(self, utterance: Utterance) -> Evidence:
        names = list(utterance.scores)
        shares = np.array(list(utterance.scores.values())) ** SOFTENING
        shares = (1 - EVEN_SHARE) * shares / shares.sum() + EVEN_SHARE / len(names)
        odds = dict(zip(names, (shares * len(names)).tolist(), strict=True))
        others = sum(each for word, each in odds.items() if word not in self._layout.letters)
        presence = utterance.presence
        stray = (
            STRAY * (1 - presence + LEAST_DOUBT) / (presence + LEAST_DOUBT) + OTHER_WORD * others
        )
        letters = np.array([odds[self.word_of[letter]] for letter in self._letters])
        return Evidence(utterance, letters, stray, self._missed(utterance), shares)

    def _missed(self, utterance: Utterance) -> float:
        last, usual = self._last_onset, np.median(self._waits or 0)
        wait = np.inf if last is None else utterance.onset - last
        if utterance.presence > 0.5:
            self._last_onset, self._waits = utterance.onset, [*self._waits[-14:], min(wait, 60)]
        return MISSED if wait > SLOW * usual else MISSED_AT_PACE
