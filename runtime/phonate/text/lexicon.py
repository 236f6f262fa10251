"""How likely a word is to begin with some letters, whether or not any list holds it."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNLISTED = 0.004
"""The share of words that no list holds."""
CACHED_PREFIXES = 1024
LAST = chr(0x10FFFF)


class Prefix(NamedTuple):
    chance: float
    """That a word begins so."""
    following: NDArray[np.float64]
    """The chance that each letter of the alphabet comes next."""
    whole: float
    """The chance that none does."""
    unlisted: float
    """That a word is just this, and in no list."""


class Lexicon:
    """Listed words, and trigrams of their letters for all others."""

    def __init__(self, alphabet: str, spellings: Sequence[str], chances: NDArray) -> None:
        """`spellings` are sorted."""
        self._alphabet, self._spellings, self._chances = alphabet, spellings, chances
        self._before = np.concatenate([[0], np.cumsum(chances, dtype=float)])
        self._codes = {letter: code for code, letter in enumerate(alphabet)}
        self._trigrams = self._count_trigrams()
        self.prefix = lru_cache(CACHED_PREFIXES)(self._prefix)

    def places(self, spelling: str) -> range:
        """Of the words that are spelt so."""
        first = bisect_left(self._spellings, spelling)
        return range(first, bisect_left(self._spellings, spelling + "\0", first))

    def commonest(self, prefix: str, count: int) -> list[int]:
        """The places of words that begin so."""
        first, last = (bisect_left(self._spellings, prefix + end) for end in ("", LAST))
        chances = self._chances[first:last]
        best = (
            np.argpartition(-chances, count)[:count]
            if count < len(chances)
            else np.arange(len(chances))
        )
        return (first + best).tolist()

    def _prefix(self, prefix: str) -> Prefix:
        spellings, end = self._spellings, len(self._alphabet)
        chance, older, newer = UNLISTED, end, end
        for code in map(self._codes.__getitem__, prefix):
            chance, older, newer = chance * self._trigrams[older, newer, code], newer, code
        chance = max(chance, 1e-200)
        unlisted = chance * self._trigrams[older, newer]
        following, whole = unlisted[:end], unlisted[end]
        first, last = bisect_left(spellings, prefix), bisect_left(spellings, prefix + LAST)
        if first < last:
            starts = [bisect_left(spellings, prefix + c, first, last) for c in self._alphabet]
            before = self._before[[*starts, last]]
            following = following + (before[1:] - before[:-1])
            whole += before[0] - self._before[first]
            chance += before[-1] - self._before[first]
        return Prefix(
            float(chance), following / chance, float(whole / chance), float(unlisted[end])
        )

    def _count_trigrams(self) -> NDArray[np.float64]:
        """The last code is a word's edge. Each order is smoothed by the one below."""
        size = len(self._alphabet) + 1
        text = "\0\0".join(["", *self._spellings[:: 1 + len(self._spellings) // 20_000], ""])
        table = {ord(letter): code for letter, code in self._codes.items()} | {0: size - 1}
        codes = np.frombuffer(text.translate(table).encode("latin-1"), np.uint8).astype(np.int32)
        triples = (codes[:-2] * size + codes[1:-1]) * size + codes[2:]
        counts = np.bincount(triples, minlength=size**3).reshape(size, size, size).astype(float)
        counts[:, -1, -1] = 0
        chances = np.full(size, 1 / size)
        for seen in counts.sum(axis=(0, 1)), counts.sum(axis=0), counts:
            chances = (seen + size * chances) / (seen.sum(axis=-1, keepdims=True) + size)
        return 0.98 * chances + 0.02 / size  # a name may come from any language
