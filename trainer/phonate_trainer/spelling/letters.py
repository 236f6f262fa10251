"""What a language asks of a layout: how common each letter is, and which must be told apart."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phonate.text.layout import MOST_LETTERS, TextError
from phonate.text.ngrams import Ngrams

COMMONEST_WORDS = 10_000


@dataclass(frozen=True)
class Letters:
    alphabet: str
    frequencies: NDArray[np.float64]
    """How many of each a word holds, on average."""
    clashes: NDArray[np.float64]
    """By pair: the share of words that would be misread if the two could not be told apart."""

    @classmethod
    def of(cls, arpa: Path | None) -> "Letters":
        """Of a language model, or with None of the English one."""
        ngrams, chances = Ngrams(arpa), defaultdict[str, float](float)
        for word in heapq.nlargest(COMMONEST_WORDS, ngrams.words, key=ngrams.probability):
            if (plain := word.lower().replace("'", "")).isalpha():
                chances[plain] += ngrams.probability(word)
        alphabet = "".join(sorted({letter for word in chances for letter in word}))
        if not 0 < len(alphabet) < MOST_LETTERS:
            raise TextError(
                f"The words of {arpa} have {len(alphabet)} different letters, and a layout takes "
                f"1 to {MOST_LETTERS - 1}. Name a model whose words are spelt in an alphabet."
            )
        counts, rivals = defaultdict[str, float](float), defaultdict(list)
        for word, chance in chances.items():
            for place, letter in enumerate(word):
                counts[letter] += chance
                rivals[word[:place], word[place + 1 :]].append((alphabet.index(letter), chance))
        clashes = np.zeros((len(alphabet),) * 2)
        for group in rivals.values():
            for (one, chance), (other, other_chance) in combinations(group, 2):
                clashes[one, other] += min(chance, other_chance)
        total = sum(chances.values())
        frequencies = np.array([counts[letter] for letter in alphabet]) / total
        return cls(alphabet, frequencies, (clashes + clashes.T) / total)
