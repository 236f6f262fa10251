"""Finds the moments between words that look most like onsets. They make the filler classes."""

import numpy as np

from phonate_trainer.dataset.timeline import Frames
from phonate_trainer.spotting.envelopes import Envelopes, run_bounds
from phonate_trainer.spotting.onsets import AGE_STEP, FIRST_AGE, OnsetNetwork
from phonate_trainer.spotting.splicing import Background, Splice

MOST_SEARCHED = 6000
MOST_ONSETS = 80
APART = 60
"""Frames. Onsets closer than this are one."""


def false_onsets(envelopes: Envelopes, background: Background, network: OnsetNetwork) -> Splice:
    """The timeline as it was recorded, with those moments for its onsets."""
    # By levels alone, the middle of a hold is the word itself. So only other activity is searched.
    kinds = background.kinds[1:] if envelopes.plan.reads_levels else background.kinds
    if not kinds:
        return Splice(np.arange(len(envelopes.usable)), np.empty(0, np.int64))
    frames, reach = np.concatenate(kinds), envelopes.windows * envelopes.step
    frames = frames[:: max(len(frames) // MOST_SEARCHED, 5)]
    recorded = Splice(np.arange(len(envelopes.usable)), np.empty(0, np.int64))
    by_age = network.scores(envelopes.features(recorded.windows(envelopes, frames)))[:, 1:]
    onsets = frames - FIRST_AGE - AGE_STEP * by_age.argmax(axis=1)
    wordless = np.zeros(len(envelopes.usable), bool)
    wordless[np.concatenate(background.kinds)] = True
    first, last = (bound[frames] for bound in run_bounds(wordless))
    likeness = by_age.sum(axis=1) * ((first <= onsets) & (onsets + reach <= last))
    kept: list[Frames] = []
    while len(kept) < MOST_ONSETS and likeness.max() > 0:
        kept.append(onsets[likeness.argmax()])
        likeness[np.abs(onsets - kept[-1]) < APART] = 0
    return Splice(recorded.source, np.array(kept, np.int64))
