"""The speller's time for an utterance, and the memory that it adds, over a long run.

The utterances are made up: sentences spelt with 14 words, of which about one in seven is misheard.
Each case has a process of its own. The exit status is 1 if a limit is passed. Linux only.
"""

import argparse
import mmap
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from pathlib import Path
from string import ascii_lowercase

import numpy as np

from phonate import Frame, Utterance
from phonate.text import Layout, Speller
from phonate.text.layout import KEYS
from phonate_trainer.spelling.sentences import SENTENCES

MOST_MS, MOST_MB = 20, 60
MOST_SLOWING, MOST_GROWTH_MB = 1.5, 5
"""From the run's second quarter to its last. In the first, the caches fill."""
CASES = "no keys", "keys", "endless"
"""The last never pauses, so that its messages reach their greatest length."""
WORDS, PACE_FRAMES, PAUSE_FRAMES = 14, 150, 600


def layout_for(case: str) -> Layout:
    keys = {key: key for key in KEYS if case == "keys"}
    runs = map("".join, np.array_split(list(ascii_lowercase), WORDS - 1 - len(keys)))
    return Layout({run: run for run in runs} | {"space": " "}, keys)


def said(layout: Layout, case: str, random: np.random.Generator) -> Iterator[str | None]:
    """None is a pause. Every other sentence is of words at random, so that few recur."""
    word_of = {letter: word for word, group in layout.letters.items() for letter in group}
    vocabulary = " ".join(SENTENCES).split()
    for number in count():
        words = random.choice(vocabulary, 6) if number % 2 else random.choice(SENTENCES).split()
        for letter in " ".join(words):
            yield word_of[letter]
            if layout.keys and random.random() < 0.1:
                yield str(random.choice(["delete", "next", "accept"]))
        yield {"no keys": None, "keys": "send", "endless": "space"}[case]


def utterance_of(word: str, words: list[str], index: int, random: np.random.Generator) -> Utterance:
    odds = np.exp(random.normal(0, 2, len(words)) + 5.6 * (np.array(words) == word))
    scores = dict(zip(words, (odds / odds.sum()).tolist(), strict=True))
    fired = next((each for each in words if scores[each] > 0.6), None)
    return Utterance(index // PACE_FRAMES, index / 100 - 1, random.uniform(0.8, 1), scores, fired)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6


def measure(case: str, utterances: int) -> list[str]:
    """Prints the figures, and returns the limits that they pass."""
    random, layout, before_mb = np.random.default_rng(0), layout_for(case), resident_mb()
    speller, words, index = Speller(layout), sorted(layout.words), 0
    times_ms, added_mb, silence = [], [], dict.fromkeys(words, 0.0)
    for word in islice(said(layout, case, random), utterances):
        index += PACE_FRAMES if word else PAUSE_FRAMES
        utterance = utterance_of(word, words, index, random) if word else None
        frame, began_s = Frame(index, True, silence, utterance=utterance), time.perf_counter()
        speller.push(frame)
        times_ms.append(1000 * (time.perf_counter() - began_s))
        added_mb.append(resident_mb() - before_mb)
    median_ms, p99_ms = np.percentile(times_ms, [50, 99])
    _, early_ms, _, late_ms = map(np.median, np.array_split(times_ms, 4))
    _, early_mb, _, late_mb = map(np.max, np.array_split(added_mb, 4))
    print(
        f"{case:9}median {median_ms:.1f} ms, 99th percentile {p99_ms:.1f} ms, "
        f"{max(added_mb):.0f} MB added; from the second quarter to the last, "
        f"{late_ms / early_ms:.2f} times as long and {late_mb - early_mb:+.1f} MB",
        flush=True,
    )
    passed = {
        f"takes over {MOST_MS} ms": p99_ms > MOST_MS,
        f"adds over {MOST_MB} MB": max(added_mb) > MOST_MB,
        "slows down": late_ms > MOST_SLOWING * early_ms,
        "grows": late_mb > early_mb + MOST_GROWTH_MB,
    }
    return [f"{case}: the speller {fault}" for fault, found in passed.items() if found]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--utterances", type=int, default=10_000, help="in each case")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        faults = pool.map(measure, CASES, [parser.parse_args().utterances] * len(CASES))
        sys.exit("\n".join(fault for each in faults for fault in each) or None)
