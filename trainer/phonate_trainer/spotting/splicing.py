"""Streams that were never recorded: the words in another order, at other speeds, and in quick runs.

A recording has its words at an even pace, and none with another's tail before it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from phonate_trainer.dataset.timeline import Frames, Labels, Mask
from phonate_trainer.spotting.envelopes import Envelopes, run_bounds

STRETCH = 0.15
"""The standard deviation of the log of a word's speed."""
WARP, WARP_CYCLES = 3, (1, 2)
"""Within a word, the timing strays by sine waves of about so many frames and cycles."""
QUICK_SHARE = 0.35
QUICK_LEAD, QUICK_TAIL = (5, 26), (5, 31)
SLOW_LEAD, SLOW_TAIL = (40, 150), 150
"""Frames that are kept before a word's onset and after its end."""
ENDS_UNDER = (0.25, 0.35, 0.5)
"""A word ends when its effort has fallen to such a share of its rise. Nobody knows which."""
SHORTEST, LONGEST, PAUSE = 30, 800, 15
NO_ONSET = 10**6


@dataclass(frozen=True)
class Utterances:
    """In time order. All are frames of the timeline."""

    label: Labels
    onset: Frames
    ends: Frames
    """For each of ENDS_UNDER."""
    first: Frames
    last: Frames
    """The signal between these two is sound, and holds no other word."""

    @classmethod
    def of(
        cls, envelopes: Envelopes, labels: Labels, onsets: Frames, all_onsets: Frames
    ) -> "Utterances":
        """`all_onsets` has those of the words that are not to be learnt too."""
        order = np.argsort(onsets, kind="stable")
        labels, onsets = labels[order], onsets[order]
        effort = uniform_filter1d(envelopes.effort(), 10)
        rest = np.percentile(effort[envelopes.usable], 15)
        first, last = (bound[onsets] for bound in run_bounds(envelopes.usable))
        later = np.append(np.sort(all_onsets), len(effort) + PAUSE)
        following = later[np.searchsorted(later[:-1], onsets + SHORTEST)]
        last = np.minimum(last, following - PAUSE)
        spans = zip(onsets, np.minimum(last, onsets + LONGEST), strict=True)
        ends = onsets[:, None] + np.array([_lengths(effort[a : b + 1] - rest) for a, b in spans])
        first[1:] = np.maximum(first[1:], np.minimum(ends[:-1, 0], onsets[1:]))
        return cls(labels, onsets, ends, first, last)

    def __len__(self) -> int:
        return len(self.label)


def _lengths(rise: np.ndarray) -> list[int]:
    """Until the first pause after the word's peak."""
    peak = int(rise[:100].argmax())
    lengths = []
    for share in ENDS_UNDER:
        low = np.append(rise[peak:] < share * rise[peak], np.ones(PAUSE, bool))
        pause = np.convolve(low, np.ones(PAUSE), "valid").argmax()
        lengths.append(min(max(peak + int(pause), SHORTEST), len(rise) - 1))
    return lengths


def time_warps(count: int, windows: int, random: np.random.Generator) -> Frames:
    """Shaped (count, windows): how far to move each window, for no word is said twice alike."""
    shape = len(WARP_CYCLES), count, 1
    turns = np.outer(WARP_CYCLES, np.arange(windows) / windows)[:, None] + random.random(shape)
    return np.rint((random.normal(0, WARP, shape) * np.sin(2 * np.pi * turns)).sum(0)).astype(int)


@dataclass(frozen=True)
class Splice:
    source: Frames
    """For each of its frames, the one of the timeline that it shows."""
    onsets: Frames
    """Of each utterance, by its own frames."""

    @classmethod
    def spliced(cls, words: Utterances, random: np.random.Generator) -> "Splice":
        pieces, onsets, length = [], np.empty(len(words), np.int64), 0
        quick = np.append(False, random.random(len(words)) < QUICK_SHARE)
        for place, word in enumerate(random.permutation(len(words))):
            onset, end = words.onset[word], random.choice(words.ends[word])
            lead = random.integers(*(QUICK_LEAD if quick[place] else SLOW_LEAD))
            tail = random.integers(*QUICK_TAIL) if quick[place + 1] else SLOW_TAIL
            stretch = np.exp(random.normal(0, STRETCH))
            before = int(min(lead, onset - words.first[word]) * stretch)
            after = int((min(end + tail, words.last[word]) - onset) * stretch)
            pieces.append(onset + np.trunc(np.arange(-before, after + 1) / stretch).astype(int))
            onsets[word], length = length + before, length + len(pieces[-1])
        return cls(np.concatenate(pieces), onsets)

    def ages(self) -> tuple[Frames, Frames]:
        """For each frame, how long ago the last onset was, and the one before it."""
        onsets, frames = (
            np.append([-NO_ONSET] * 2, np.sort(self.onsets)),
            np.arange(len(self.source)),
        )
        latest = np.searchsorted(onsets, frames, "right") - 1
        return frames - onsets[latest], frames - onsets[latest - 1]

    def windows(self, envelopes: Envelopes, frames: Frames, warp: Frames | int = 0) -> Frames:
        """For `Envelopes.features`, at these frames of its own."""
        back = envelopes.step * np.arange(envelopes.windows)[::-1] + warp
        return self.source[np.clip(frames[:, None] - back, 0, len(self.source) - 1)]


@dataclass(frozen=True)
class Background:
    """The frames in which no word has begun lately."""

    kinds: list[Frames]
    """Rest, and other activity if there is any. Each is drawn from equally."""
    starts: Frames
    """For each frame of the timeline, the first of its run of usable ones."""

    @classmethod
    def of(cls, envelopes: Envelopes, wordless: Mask, busy: Mask) -> "Background":
        wordless = wordless & envelopes.usable
        kinds = [np.flatnonzero(wordless & each) for each in (~busy, busy)]
        return cls([kind for kind in kinds if len(kind)], run_bounds(envelopes.usable)[0])

    def draw(self, count: int, random: np.random.Generator) -> Frames:
        return np.concatenate([random.choice(k, count // len(self.kinds)) for k in self.kinds])

    def windows(self, envelopes: Envelopes, frames: Frames, random: np.random.Generator) -> Frames:
        speeds = np.exp(random.normal(0, STRETCH, (len(frames), 1)))
        back = np.rint(envelopes.step * np.arange(envelopes.windows)[::-1] * speeds).astype(int)
        return np.maximum(frames[:, None] - back, self.starts[frames, None])
