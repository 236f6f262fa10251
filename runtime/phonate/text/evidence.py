"""What one utterance says about the letters: likelihoods, beside a movement that names no word."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from phonate.stages.decision import Utterance
from phonate.text.layout import SPACE, Layout

SOFTENING, EVEN_SHARE = 0.9, 0.015
"""The decoder's scores are too sure on a later day: their power, and the share spread evenly."""
STRAY_AT_PACE, STRAY_AFTER_WAIT, STRAY_IF_HURRIED = 0.01, 0.1, 0.5
"""The odds that an utterance is no letter, if its presence is a half."""
LEAST_DOUBT = 0.1
FAINT = 0.2
"""An utterance of less presence sets no pace, and is activity only if it keeps the usual one."""
HURRIED, SLOW = 0.6, 1.5
"""Of the usual wait. Two so close are seldom both letters, and a slow wait may hide one."""
OTHER_WORD = 0.02
"""The odds that a given word outside the letters is said in a message."""
MISSED, MISSED_AT_END, MISSED_AT_PACE = 0.05, 0.005, 0.0005
"""The odds that a letter went unheard: in a slow wait, at either end, and anywhere else."""
USUAL_WAIT_S, WAITS = 2.0, 15
ASSUMED_CLEAR, CONFUSIONS_KEPT = 8.0, 0.9
"""What the decoder's own word is worth, in utterances; and what each message leaves of the last."""


@dataclass(frozen=True)
class Evidence:
    utterance: Utterance
    letters: NDArray[np.float64]
    """By letter of the alphabet, and then for the space."""
    words: NDArray[np.float64]
    """The softened scores."""
    other_word: float
    """That it is a word outside the letters."""
    pace: float
    """The wait before it, over the usual one; infinite for the first of a message."""
    hurried: bool
    """Whether the wait before it or after it was short."""

    @property
    def doubt(self) -> float:
        """The odds against its being any word."""
        presence = self.utterance.presence
        return (1 - presence + LEAST_DOUBT) / (presence + LEAST_DOUBT)

    @property
    def stray(self) -> float:
        """That it stands for no letter."""
        unhurried = STRAY_AFTER_WAIT if self.pace > SLOW else STRAY_AT_PACE
        return (STRAY_IF_HURRIED if self.hurried else unhurried) * self.doubt + self.other_word

    @property
    def missed(self) -> float:
        """That an unheard letter came before it."""
        if self.pace == np.inf:
            return MISSED_AT_END
        return MISSED if self.pace > SLOW else MISSED_AT_PACE


class Listener:
    """Turns a stream's utterances into evidence. It follows the person's pace, and which words the
    decoder has lately taken for which."""

    def __init__(self, layout: Layout) -> None:
        self.word_of = {c: word for word, letters in layout.letters.items() for c in letters}
        self._layout, self._letters = layout, layout.alphabet + SPACE
        self._waits = deque([USUAL_WAIT_S], WAITS)
        self._last: Utterance | None = None
        self._confusions: dict[str, NDArray[np.float64]] = {}
        """By the word that was meant: the sum of its utterances' scores."""

    @property
    def usual_wait_s(self) -> float:
        return median(self._waits)

    def hear(self, utterance: Utterance, first: bool) -> Evidence:
        """`first` of its message."""
        names = list(utterance.scores)
        shares = np.array(list(utterance.scores.values())) ** SOFTENING
        shares = (1 - EVEN_SHARE) * shares / shares.sum() + EVEN_SHARE / len(names)
        odds = dict(zip(names, (shares * len(names)).tolist(), strict=True))
        for word, seen in self._confusions.items():
            alike = len(names) * float(seen @ shares)
            odds[word] = (ASSUMED_CLEAR * odds[word] + alike) / (ASSUMED_CLEAR + seen.sum())
        others = sum(each for word, each in odds.items() if word not in self._layout.letters)
        letters = np.array([odds[self.word_of[letter]] for letter in self._letters])
        pace = self._pace(utterance, first)
        return Evidence(utterance, letters, shares, OTHER_WORD * others, pace, pace < HURRIED)

    def note(self, meant: Sequence[tuple[Evidence, str]]) -> None:
        """What a message's utterances seem to have stood for."""
        confusions = self._confusions = {
            w: CONFUSIONS_KEPT * seen for w, seen in self._confusions.items()
        }
        for evidence, word in meant:
            confusions[word] = confusions.get(word, 0) + evidence.words

    def _pace(self, utterance: Utterance, first: bool) -> float:
        last, self._last = self._last, utterance
        if first or last is None:
            return np.inf
        wait_s = max(utterance.onset - last.onset, 0.01)
        if min(last.presence, utterance.presence) >= FAINT:
            self._waits.append(wait_s)
        return wait_s / self.usual_wait_s
