"""Electrodes that are not connected as in training: the orders that they could be in.

A spotter tries them on its words, and changes over (csrc/spot/order.c). Any model can only warn,
by `find_swap`, which needs no word and also sees a reversed polarity.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from phonate.stages.plan import Plan

Order = tuple[int, ...]
"""For each of the model's channels, the input that it is taken from."""
Likeness = NDArray[np.float64]
"""As `Watch.take_likeness` gives it."""

MOST_SEARCHED, MOST_SWAPPED = 64, 12
"""Channels. One order is tried a frame, so among many only neighbours are swapped."""
OCTAVE_WEIGHT = 0.28
"""Levels change with the day and the task, so they count for less than who neighbours whom."""
LEFT_OVER = 0.45
"""A change of leads must explain all but this share of the squared difference from training."""
LEAST_EXPLAINED = 0.08


def channel_orders(plan: Plan) -> list[Order]:
    """The order of training, then each turn of a band, either way round, and each swap."""
    count = plan.channels_of(plan.bands[0])
    trained = tuple(range(count))
    if not plan.keeps_channels_apart or count > MOST_SEARCHED:
        return [trained]
    few = count <= MOST_SWAPPED
    turns = [trained[by:] + trained[:by] for by in (range(count) if few else (0, 1, 2, -1, -2))]
    swaps = [order for first, second, order in _swaps(count) if few or second == first + 1]
    return list(dict.fromkeys([*turns, *(turn[::-1] for turn in turns), *swaps]))


def describe_order(order: Order, names: list[str]) -> str:
    """As a phrase, given the names of the model's channels."""
    count, moved = len(order), [name for i, name in enumerate(names) if order[i] != i]
    if not moved:
        return "the electrodes are as they were in training"
    if len(moved) == 2:
        return f"{moved[0]} and {moved[1]} are swapped"
    where = f"what was on {names[0]} is now on {names[order[0]]}"
    if (order[1] - order[0]) % count != 1:
        return f"the electrodes are in reverse order ({where})"
    places = min(order[0], count - order[0])
    return f"the band is turned by {places} place{'s' * (places > 1)} ({where})"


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


def _swaps(count: int) -> Iterator[tuple[int, int, Order]]:
    for first, second in combinations(range(count), 2):
        moves = {first: second, second: first}
        yield first, second, tuple(moves.get(channel, channel) for channel in range(count))


def _changes(today: Likeness, names: Sequence[str]) -> Iterator[tuple[Likeness, str]]:
    count = len(names)
    if count > 3:
        yield today[::-1, ::-1], f"{names[0]} to {names[-1]} look connected in reverse order"
    # Of two channels, the signal shows only which is the stronger, and another day may differ.
    for first, second, order in _swaps(count) if count > 2 else ():
        yield today[np.ix_(order, order)], f"{names[first]} and {names[second]} look swapped"
    for index, signs in enumerate(1 - 2 * np.eye(count)):
        which = names[index] if count > 2 else " or ".join(names)
        yield today * np.outer(signs, signs), f"the two leads of {which} look reversed"
