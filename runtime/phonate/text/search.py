"""Beam search for the text behind a run of utterances.

Readings that agree in their last two words and their unfinished one have the same future. They
share one hypothesis, so old doubts take no room in the beam, and still count against confidence.
Until a word ends, the lexicon stands in for its n-gram probability.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phonate.text.evidence import Evidence
from phonate.text.language import History, Language
from phonate.text.ngrams import START

BEAM, DEPTH = 200, 1e-6
"""Hypotheses that are kept, and the least weight of one beside the best."""
WITH_MISSED_LETTER = 40
ENDINGS, READINGS = 60, 6
BETTER_IN_CONTEXT = 30
SPARE_SPACE = 0.02
OBSCENE, OBSCENE_IN_DOUBT, CLEAR = 0.2, 1e-5, 0.5
"""An obscene word's odds are cut so, if each of its letters has such a score and if one has not."""


class Reading(NamedTuple):
    words: tuple[str, ...] = ()
    unfinished: str = ""
    """The letters of the word after those."""


Hypothesis = tuple[float, dict[tuple[str, ...], float]]
"""A weight, and the share of it that each of the likeliest runs of finished words has."""
Beam = dict[tuple[History, str], Hypothesis]


def history_of(words: Sequence[str]) -> History:
    return (START, *words)[-2:]


class Search:
    def __init__(self, language: Language, word_of: dict[str, str], start: Reading) -> None:
        self.heard: list[Evidence] = []
        self.scale = 0.0
        """The logarithm of what the weights have been divided by."""
        self._language, self._word_of, self._start = language, word_of, start
        self._beam: Beam = {(history_of(start.words), start.unfinished): (1, {start.words: 1})}

        self._before_last = self._beam, self.scale

    @property
    def total(self) -> float:
        return sum(weight for weight, _ in self._beam.values())

    def hear(self, evidence: Evidence) -> None:
        if evidence.hurried and self.heard and not self.heard[-1].hurried:
            self._beam, self.scale = self._before_last
            self._advance(replace(self.heard.pop(), hurried=True))
        self._advance(evidence)

    def _advance(self, evidence: Evidence) -> None:
        self._before_last = self._beam, self.scale
        before = self._with_missed_letter(evidence.missed)
        beam = self._extended(before, evidence.letters, BEAM)
        for state, (weight, shares) in before.items():
            spare = 0 if state[1] else SPARE_SPACE * evidence.letters[-1]
            _add(beam, state, weight * (evidence.stray + spare), shares)
        best = sorted(beam.items(), key=lambda item: -item[1][0])[:BEAM]
        top = best[0][1][0]
        self._beam = {
            state: (weight / top, shares)
            for state, (weight, shares) in best
            if weight > DEPTH * top
        }
        self.scale += np.log(top)
        self.heard.append(evidence)

    def so_far(self) -> dict[Reading, float]:
        """The weights of the likeliest readings, if more is to come."""
        return {
            Reading(words, letters): weight * share * self._decency(letters)
            for (_, letters), (weight, shares) in list(self._beam.items())[: 4 * READINGS]
            for words, share in shares.items()
        }

    def ended(self, missed: float = 0) -> tuple[dict[Reading, float], float]:
        """Their weights if the message ends here, and the sum over all readings."""
        readings: dict[Reading, float] = defaultdict(float)
        total = 0.0
        beam, prefix = self._with_missed_letter(missed), self._language.lexicon.prefix
        roughly = {
            state: beam[state][0] * (prefix(state[1]).whole if state[1] else 1) for state in beam
        }
        for history, letters in sorted(beam, key=lambda state: -roughly[state])[:ENDINGS]:
            weight, shares = beam[history, letters]
            if letters:
                word, odds = self._finished(letters, history)
                history, weight = (history[-1], word), weight * odds
            weight *= self._language.ending(history)
            total += weight
            for words, share in shares.items():
                readings[Reading(words, letters)] += weight * share
        return readings, total

    def _with_missed_letter(self, odds: float) -> Beam:
        if not odds:
            return self._beam
        likeliest = dict(list(self._beam.items())[:WITH_MISSED_LETTER])
        letters = np.full(len(self._language.alphabet) + 1, odds)
        beam = self._extended(likeliest, letters, WITH_MISSED_LETTER)
        for state, hypothesis in self._beam.items():
            _add(beam, state, *hypothesis)
        return beam

    def _extended(self, beam: Beam, odds: NDArray[np.float64], count: int) -> Beam:
        """Each hypothesis with a space, and the best so many with another letter."""
        alphabet, prefix = self._language.alphabet, self._language.lexicon.prefix
        items, extended = list(beam.items()), Beam()
        weights = np.array([weight for weight, _ in beam.values()])
        table = np.array([prefix(letters).following for _, letters in beam])
        table = (table * weights[:, None] * odds[:-1]).ravel()
        space = float(odds[-1])
        least = DEPTH * max(table.max(), space * weights.max())
        best = np.flatnonzero(table > least)
        if len(best) > count:
            best = np.sort(best[np.argpartition(-table[best], count)[:count]])
        for place, weight in zip(best.tolist(), table[best].tolist(), strict=True):
            row, code = divmod(place, len(alphabet))
            (history, letters), (_, shares) = items[row]
            extended[history, letters + alphabet[code]] = weight, shares
        # A word's ending costs several look-ups, so it must be able to reach the beam.
        least = max(least, table[best].min() / BETTER_IN_CONTEXT if len(best) == count else 0)
        for (history, letters), (weight, shares) in items:
            if letters and weight * space * prefix(letters).whole > least:
                word, chance = self._finished(letters, history)
                longer = {(*words, word): share for words, share in shares.items()}
                _add(extended, ((history[-1], word), ""), weight * space * chance, longer)
        return extended

    def _finished(self, letters: str, history: History) -> tuple[str, float]:
        """The word, and its odds beside what the lexicon had given it."""
        word, chance = self._language.word(letters, history)
        return word, chance * self._decency(letters) / self._language.lexicon.prefix(letters).chance

    def _decency(self, letters: str) -> float:
        if letters == self._start.unfinished or not self._language.is_obscene(letters):
            return 1
        recent = [each.utterance for each in self.heard if each.stray < 1]
        pairs = list(zip(reversed(letters), reversed(recent), strict=False))
        scores = [utterance.scores[self._word_of[letter]] + 1e-3 for letter, utterance in pairs]
        return (OBSCENE if min(scores, default=0) > CLEAR else OBSCENE_IN_DOUBT) * prod(scores)


def _add(beam: Beam, state: tuple[History, str], weight: float, shares: dict) -> None:
    if not weight > 0:
        return
    if other := beam.get(state):
        other_weight, other_shares = other
        total = weight + other_weight
        if other_shares is not shares:
            shares = {words: share * weight / total for words, share in shares.items()}
            for words, share in other_shares.items():
                shares[words] = shares.get(words, 0) + share * other_weight / total
            if len(shares) > READINGS:
                shares = dict(sorted(shares.items(), key=lambda item: -item[1])[:READINGS])
        weight = total
    beam[state] = (weight, shares)
