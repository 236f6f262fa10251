"""Rearranges a real recording into ways of use that it lacks. benches/live.py scores them."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from phonate.recordings.recording import Annotation, Gap, Recording, merge_gaps
from phonate_trainer.dataset.clips import Clip, clips_of, pause_of, spliced

SILENT = "rest", "daily"
ALL_S = 10
"""More than any pause between two words."""


def words_of(recording: Recording) -> list[Annotation]:
    return [cue for cue in recording.annotations if cue.is_cue and cue.label not in SILENT]


def a_third_of_the_words(recording: Recording) -> list[str]:
    return sorted({cue.label for cue in words_of(recording)})[1::3]


def quick(recording: Recording) -> Recording:
    """Runs of four words, with 0.3 s from the end of one to the start of the next."""
    margins_s = (1.5, 0.15), (0.15, 0.15), (0.15, 0.15), (0.15, 1.5)
    cuts = [clips_of(recording, words_of(recording), *margin_s) for margin_s in margins_s]
    return spliced(recording, [cuts[n % 4][n] for n in range(len(cuts[0]))])


def lossy(recording: Recording) -> Recording:
    """Up to 20 ms is lost about once a second."""
    random, rate_hz = np.random.default_rng(0), float(recording.layout.rate_hz)
    starts_s = np.cumsum(0.1 + random.exponential(0.9, 2 * int(recording.duration_s)))
    gaps = (Gap(int(s * rate_hz), int(random.integers(0.02 * rate_hz)) + 1) for s in starts_s)
    return replace(recording, gaps=merge_gaps(gaps, len(recording.counts)))


def sketched(recording: Recording, rate_hz: int) -> Recording:
    """Envelope sensors, as a sketch reads them: seldom, with no filter, and to 10 bits of 14."""
    layout = recording.layout
    kept = np.arange(0, len(recording.counts), float(layout.rate_hz / rate_hz)).astype(int)
    counts = (recording.counts[:][kept] // 16).clip(0, 1023)
    channels = tuple(replace(channel, rails=(0, 1023)) for channel in layout.channels)
    layout = replace(layout, rate_hz=Fraction(rate_hz), channels=channels)
    return replace(recording, layout=layout, counts=counts)


def unequal(recording: Recording) -> Recording:
    """A third of the words are never said, and the nth of the others 1/n as often as the first."""
    clips, places = clips_of(recording, words_of(recording), ALL_S, ALL_S), defaultdict(list)
    for place, clip in enumerate(clips):
        places[clip.cue.label].append(place)
    said = sorted(places.keys() - a_third_of_the_words(recording))
    kept = sorted(place for n, word in enumerate(said, 1) for place in places[word][::n])
    return spliced(recording, [clips[place] for place in kept])


def turned(recording: Recording) -> Recording:
    """A band of electrodes, put back one place round."""
    return replace(recording, counts=np.roll(recording.counts[:], 1, axis=1))


def busy(recording: Recording, daily: Recording) -> Recording:
    """A spell of daily activity, and 2 s of rest, before every ninth word."""
    words = clips_of(recording, words_of(recording), ALL_S, ALL_S)
    firsts, pause, clips = range(0, len(words), 9), pause_of(recording, 2), []
    for first, spell in zip(firsts, np.array_split(daily.counts[:], len(firsts)), strict=True):
        clips += [Clip(spell), pause, *words[first : first + 9]]
    return spliced(recording, clips)
