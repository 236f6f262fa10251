"""Whether the channels would be more like those of training with their leads changed over."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Likeness = NDArray[np.float64]
"""As `Watch.take_likeness` gives it."""

OCTAVE_WEIGHT = 0.28
"""Levels change with the day and the task, so they count for less than who neighbours whom."""
LEFT_OVER = 0.45
"""A change of leads must explain all but this share of the squared difference from training."""
LEAST_EXPLAINED = 0.08


def find_swap(today: Likeness, trained: Likeness, names: Sequence[str]) -> str | None:
    """What looks wrong, as a phrase."""
    weights = 1 - (1 - OCTAVE_WEIGHT) * np.eye(len(names))
    today, trained = today * weights, trained * weights
    as_is = np.square(today - trained).sum()
    if as_is < LEAST_EXPLAINED:
        return None
    left, phrase = min(
        (np.square(changed - trained).sum(), phrase) for changed, phrase in _changes(today, names)
    )
    return phrase if left < LEFT_OVER * as_is and as_is - left > LEAST_EXPLAINED else None


def _changes(today: Likeness, names: Sequence[str]) -> Iterator[tuple[Likeness, str]]:
    count = len(names)
    if count > 3:
        yield today[::-1, ::-1], f"{names[0]} to {names[-1]} look connected in reverse order"
    # Of two channels, the signal shows only which is the stronger, and another day may differ.
    for first, second in combinations(range(count), 2) if count > 2 else ():
        order = np.arange(count)
        order[[first, second]] = second, first
        yield today[np.ix_(order, order)], f"{names[first]} and {names[second]} look swapped"
    for index, signs in enumerate(1 - 2 * np.eye(count)):
        which = names[index] if count > 2 else " or ".join(names)
        yield today * np.outer(signs, signs), f"the two leads of {which} look reversed"
