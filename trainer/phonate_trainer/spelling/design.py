"""Gives a person's words their letters and keys, so that their own confusions do the least harm."""

import re
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from phonate.console import suggest
from phonate.text.layout import SPACE, Layout, TextError
from phonate_trainer.spelling.confusions import Confusions
from phonate_trainer.spelling.letters import Letters

FEWEST_WORDS = 6
KEYS_FROM = {"delete": 9, "send": 10, "next": 14, "accept": 18}
"""Each key, and the number of words from which it is worth one: a key can be misheard too."""
NAMES = {
    SPACE: "space",
    "delete": "delete|back|backspace|undo",
    "send": "send|enter|speak",
    "next": "next|other",
    "accept": "accept",
}
"""A word with such a name keeps its plain meaning, unless it is less sure than this:"""
NAMED_SURENESS = 0.5
"""Times that of the median word."""
INITIALS_SHARE = 0.75
"""Words that begin with so many of the letters are a spelling alphabet."""
UNMENDED = 0.05
"""The share of misheard letters, whatever they were taken for, that spoil their word."""
STEPS, TEMPERATURES = 20_000, (3e-3, 2e-5)


def usable_words(words: Sequence[str], reserve: Collection[str]) -> list[str]:
    """Refuses what no layout can be made of. It needs no model, so that training need not wait."""
    for word in set(reserve) - set(words):
        raise TextError(f"There is no word '{word}' to reserve. {suggest(word, words)}")
    if len(usable := [word for word in words if word not in reserve]) < FEWEST_WORDS:
        raise TextError(
            f"A layout needs {FEWEST_WORDS} words, and is better with 10 or more, but there are "
            f"only {len(usable)}. Record more words{', or reserve fewer' * bool(reserve)}."
        )
    return usable


def design(confusions: Confusions, letters: Letters, reserve: Collection[str] = ()) -> Layout:
    sureness = dict(zip(confusions.words, confusions.sureness.tolist(), strict=True))
    free = sorted(usable_words(confusions.words, reserve), key=lambda word: -sureness[word])
    wanted = [SPACE, *(key for key, least in KEYS_FROM.items() if len(free) >= least)]
    least, jobs = NAMED_SURENESS * sureness[free[len(free) // 2]], {}
    for job in wanted:
        named = (word for word in free if _is_named(word, job))
        if (word := next(named, None)) and sureness[word] >= least:
            jobs[job] = free.pop(free.index(word))
    groups = _as_spelling_alphabet(free, letters.alphabet, spare=SPACE not in jobs)
    free = [word for word in free if word not in groups]
    for job in wanted:
        plain = [word for word in free if not any(_is_named(word, other) for other in NAMES)]
        # The space is said most, and another day may move it towards its nearest word.
        plain.sort(key=lambda word: SPACE in jobs and word == confusions.runner_up(jobs[SPACE]))
        if job not in jobs and (choices := plain or free * (job == SPACE)):
            jobs[job] = free.pop(free.index(choices[0]))
    groups = groups or _as_keypad(free, confusions, letters)
    keys = {job: jobs[job] for job in wanted[1:] if job in jobs}
    return Layout(groups | {jobs[SPACE]: SPACE}, keys)


def _is_named(word: str, job: str) -> bool:
    return bool(re.fullmatch(NAMES[job], word, re.IGNORECASE))


def _as_spelling_alphabet(words: list[str], alphabet: str, spare: bool) -> dict[str, str]:
    """Alpha stays A, whatever it is confused with. Empty if the words are no such alphabet."""
    if len(words) < len(alphabet) + spare:
        return {}
    fits = np.array(
        [[2 * w.lower().startswith(c) + (c in w.lower()) for w in words] for c in alphabet]
    )
    rows, columns = linear_sum_assignment(fits, maximize=True)
    if np.mean(fits[rows, columns] > 1) < INITIALS_SHARE:
        return {}
    return {words[column]: alphabet[row] for row, column in zip(rows, columns, strict=True)}


def _as_keypad(words: list[str], confusions: Confusions, letters: Letters) -> dict[str, str]:
    """Each word gets a run of the alphabet, which is easy to learn, by simulated annealing.

    A word that would do more harm than good gets none.
    """
    places = [confusions.words.index(word) for word in words]
    shares = confusions.shares[np.ix_(places, places)]
    alike, misheard = np.minimum(shares + shares.T, 1), 1 - shares.diagonal()
    np.fill_diagonal(alike, 1)

    def misread(owners: NDArray[np.int64]) -> float:
        clashing = np.vdot(letters.clashes, alike[owners][:, owners]) / 2
        return float(clashing + UNMENDED * letters.frequencies @ misheard[owners])

    random, size = np.random.default_rng(0), len(letters.alphabet)
    owners = np.arange(size) * min(len(words), size) // size
    cost, best = misread(owners), (misread(owners), owners)
    for temperature in np.geomspace(*TEMPERATURES, STEPS):
        changed = _changed(owners, len(words), random)
        if (new_cost := misread(changed)) < cost + temperature * random.exponential():
            owners, cost = changed, new_cost
            best = min(best, (cost, owners), key=lambda each: each[0])
    groups: dict[str, str] = {}
    for letter, owner in zip(letters.alphabet, best[1], strict=True):
        groups[words[owner]] = groups.get(words[owner], "") + letter
    return groups


def _changed(
    owners: NDArray[np.int64], words: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """Two words change places, or the end of a run goes to its neighbour or to an idle word."""
    at, other, step = random.integers((len(owners), words, 2))
    own, changed = owners[at], owners.copy()
    if random.random() < 0.4:
        changed[owners == own], changed[owners == other] = other, own
        return changed
    run = np.flatnonzero(owners == own)
    end, beyond = (run[run >= at], run[-1] + 1) if step else (run[run <= at], run[0] - 1)
    if other not in owners:
        changed[end] = other
    elif 0 <= beyond < len(owners):
        changed[end] = owners[beyond]
    return changed
