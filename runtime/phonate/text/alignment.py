"""Which utterance stood for which letter of a text."""

from collections.abc import Sequence

import numpy as np

from phonate.text.evidence import MISSED_AT_END, Evidence

CERTAIN = 0.9


def align(codes: Sequence[int], heard: Sequence[Evidence]) -> list[Evidence | None]:
    """For each letter, by its place in the alphabet: its utterance, unless that is in doubt.

    This is the forward-backward algorithm, where an utterance may be stray and a letter missed.
    """
    if not (codes and heard):
        return [None] * len(codes)
    matches = np.log([each.letters[list(codes)] for each in heard])
    strays = np.log([each.stray for each in heard])
    missed = np.log([*(each.missed for each in heard), MISSED_AT_END])
    before = _forward(matches, strays, missed)
    after = _forward(matches[::-1, ::-1], strays[::-1], missed[::-1])[::-1, ::-1]
    chances = np.exp(before[:-1, :-1] + matches + after[1:, 1:] - before[-1, -1])
    return [heard[column.argmax()] if column.max() > CERTAIN else None for column in chances.T]


def _forward(matches: np.ndarray, strays: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """The log-likelihood of each number of utterances, given each number of letters."""
    places = np.arange(matches.shape[1] + 1)
    rows = [places * missed[0]]
    for match, stray, miss in zip(matches, strays, missed[1:], strict=True):
        row = rows[-1] + stray
        row[1:] = np.logaddexp(row[1:], rows[-1][:-1] + match)
        rows.append(np.logaddexp.accumulate(row - places * miss) + places * miss)
    return np.array(rows)
