"""A recipe applied to recordings: all that can be worked out before any fold is chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from phonate.recordings.recording import Recording
from phonate.sources.boards.channel_settings import differences
from phonate.stages.decision import frames_of
from phonate.stages.kernel import MAX_CHANNELS
from phonate_trainer.dataset.alignment import own_onsets
from phonate_trainer.dataset.bridging import bridged
from phonate_trainer.dataset.channels import ChannelJudge
from phonate_trainer.dataset.feature_store import MOST_TABLE_VALUES, FeatureStore
from phonate_trainer.dataset.held_clips import set_in_rest
from phonate_trainer.dataset.in_use import for_training, rest_label, with_plain_labels
from phonate_trainer.dataset.sensors import suited_to_sensors
from phonate_trainer.dataset.task import Task, find_task
from phonate_trainer.dataset.trials import find_cues
from phonate_trainer.features.bridge import bridge_for
from phonate_trainer.features.front_end import design, kernel_pools, window_frames
from phonate_trainer.features.montage import chosen_channels
from phonate_trainer.recipes.recipe import DecisionSettings, Recipe

LINEAR_CS = (0.01, 0.1, 1.0)


@dataclass(frozen=True)
class Study:
    """The stages' inputs side by side. Only what runs all the stages takes the whole of it."""

    recipe: Recipe
    task: Task
    channels: ChannelJudge
    store: FeatureStore
    notes: list[str]
    """What the user should be warned of."""
    estimator: Any = None
    """A scikit-learn classifier, to be fitted in place of the recipe's own."""

    @classmethod
    def of(cls, recipe: Recipe, recordings: Sequence[Recording], tested: int = 0) -> "Study":
        """The last `tested` recordings are only to be scored, and so stay whole."""
        settings, notes, learnt = recipe.trials, list[str](), len(recordings) - tested
        rest = rest_label(recordings, settings)
        recordings = [
            *for_training(recordings[:learnt], rest, notes),
            *(with_plain_labels(each, rest) for each in recordings[learnt:]),
        ]
        if not settings.align and any(each.partly_labelled for each in recordings):
            notes.append(
                "A label from use stands at the word's own onset, and this recipe counts each "
                "epoch from a cue, so the trials may not line up. Use `emg`, without --epoch."
            )
        names = [
            name
            for name in chosen_channels(recordings[0], recipe.signal)
            if name.casefold() != settings.onset_track.casefold() and name != recipe.cnn.audio
        ]
        for other in recordings[1:]:
            if changed := differences(recordings[0].layout, other.layout):
                notes.append(f"{other.name} was recorded with {'; '.join(changed)}.")
        recipe = suited_to_sensors(recipe, recordings, names)
        bridge = bridge_for(recipe, recordings[0].layout)
        if settings.align:
            recordings = [set_in_rest(each, settings.rest, notes) for each in recordings]
        recordings = [bridged(recording, bridge) for recording in recordings]
        channels = ChannelJudge(recordings, recipe.signal, names, notes)
        timeline, locate = channels.timeline, None
        if settings.align:
            mains = recipe.signal.mains if recipe.reads_levels else "both"
            plain = replace(recipe, signal=replace(recipe.signal, mains=mains))
            usable = names if len(names) <= MAX_CHANNELS else channels.choose().used
            plan = design(plain, timeline.layout, usable, None, channels.effort(usable)).plan
            locate = partial(own_onsets, timeline, plan)
        vocabulary, cues = find_cues(timeline, settings, notes, locate)
        width = sum(pool.windows for pools in kernel_pools(recipe) for pool in pools) * len(names)
        frames = len(cues) * settings.epoch_frames if settings.vote else timeline.frames
        every = max(frames_of(settings.every_ms), math.ceil(frames * width / MOST_TABLE_VALUES))
        task = find_task(timeline, vocabulary, cues, settings, window_frames(recipe), every, notes)
        return cls(recipe, task, channels, FeatureStore(timeline, recipe), notes)

    def shuffled(self, seed: int) -> "Study":
        """The same study with meaningless labels. It shares the features already computed."""
        return replace(self, task=self.task.shuffled(np.random.default_rng(seed)))

    def as_offline(self) -> "Study":
        return replace(self, store=FeatureStore(self.task.timeline, self.recipe, offline=True))

    def as_linear(self) -> "Study":
        """The same study with logistic regression on the recipe's bands: a network's baseline."""
        model = replace(self.recipe.model, kind="logistic", c=LINEAR_CS)
        recipe = replace(self.recipe, model=model, decision=DecisionSettings())
        return replace(self, recipe=recipe, estimator=None)
