"""A recipe applied to recordings: all that can be worked out before any fold is chosen."""

import copy
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phonate.console import progress
from phonate.errors import RecipeError
from phonate.recordings.channel_quality import Survey, assess
from phonate.recordings.recording import Recording
from phonate.stages.decision import frames_of
from phonate.stages.kernel import MAX_CHANNELS, Features
from phonate_trainer.dataset.audio_following import AudioFollowing
from phonate_trainer.dataset.offline import offline_features
from phonate_trainer.dataset.timeline import Mask, Timeline
from phonate_trainer.dataset.trials import REST, UNLISTED, find_cues, find_trials, listing, shuffled
from phonate_trainer.dataset.windows import find_windows, label_windows
from phonate_trainer.features.front_end import FrontEnd, design, pools_of
from phonate_trainer.features.montage import chosen_channels
from phonate_trainer.recipes.recipe import Recipe

LEAST_TRIALS = 4
MOST_TABLE_VALUES = 40_000_000
"""Per-frame and voting recipes take frames further apart rather than hold more than this."""
TABLES_KEPT = 2
LINEAR_CS = (0.01, 0.1, 1.0)


@dataclass(frozen=True)
class Table:
    """The features of a study's windows, row for row."""

    features: Features
    valid: Mask


@dataclass(frozen=True)
class ChannelChoice:
    used: tuple[str, ...]
    left_out: dict[str, str]
    """Name -> why."""
    mains_hz: int | None


class Study:
    def __init__(self, recipe: Recipe, recordings: Sequence[Recording]) -> None:
        self.recipe, settings = recipe, recipe.trials
        self.timeline = timeline = Timeline(recordings)
        self.offline = False
        self.notes: list[str] = []
        self._candidates = [
            name
            for name in chosen_channels(recordings[0], recipe.signal)
            if name.casefold() != settings.onset_track.casefold() and name != recipe.cnn.audio
        ]
        self.vocabulary, self.cues = find_cues(timeline, settings, self.notes)
        every = self._frames_apart()
        self.trials = find_trials(timeline, self.cues, settings, every, self.notes)
        self._check_trials()
        self.windows = find_windows(timeline, self.trials, recipe, every)
        self._label_windows()
        self._surveys = [Survey.of(recording) for recording in progress(recordings, "Surveying")]
        self._following = None
        if recipe.signal.most_audio_correlation < 1:
            self._following = AudioFollowing.of(timeline, self._candidates[:MAX_CHANNELS])
            if not self._following:
                self.notes.append("There is no audio, so no channel is checked for following it.")
        self._designs: dict[object, FrontEnd] = {}
        self._tables: dict[object, Table] = {}

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.timeline.recordings)

    def shuffled(self, seed: int) -> "Study":
        """The same study with meaningless labels. It shares the features already computed."""
        other, random = copy.copy(self), np.random.default_rng(seed)
        other.trials = shuffled(self.trials, self.recipe.trials.per_frame, random)
        other._label_windows()
        return other

    def as_offline(self) -> "Study":
        """The same study on a paper's non-causal features, which cannot be deployed."""
        other = copy.copy(self)
        other.offline = True
        return other

    def as_linear(self) -> "Study":
        """The same study with logistic regression on the recipe's bands: a network's baseline."""
        other, model = copy.copy(self), replace(self.recipe.model, kind="logistic", c=LINEAR_CS)
        other.recipe = replace(self.recipe, model=model)
        return other

    def choose_channels(self, allowed: Mask) -> ChannelChoice:
        """Judge the channels and the mains by the allowed frames alone."""
        settings = self.recipe.signal
        quality = assess(self._surveys, self.timeline.whole_seconds(allowed))
        bad = [c for c in quality.channels if c.status != "ok" and not settings.keep_bad]
        left_out: dict[str, str] = {c.name: c.status for c in bad if c.name in self._candidates}
        if self._following:
            following = self._following.over(settings.most_audio_correlation, allowed)
            left_out = dict.fromkeys(following, "following the audio") | left_out
        used = tuple(name for name in self._candidates if name not in left_out)
        if not used:
            found = ", ".join(f"{name} is {why}" for name, why in list(left_out.items())[:16])
            raise RecipeError(
                f"No channel is usable: {found or 'the recipe excludes them all'}. "
                "`phonate inspect` shows each one; --set signal.keep_bad=true uses them anyway."
            )
        if len(used) > MAX_CHANNELS:
            raise RecipeError(
                f"The kernel takes up to {MAX_CHANNELS} channels, and {len(used)} are usable. "
                "Choose some with signal.channels or signal.exclude."
            )
        named: dict[object, int | None] = {"auto": quality.mains_hz, "none": None, 50: 50, 60: 60}
        return ChannelChoice(used, left_out, named[settings.mains])

    def front_end(self, choice: ChannelChoice) -> FrontEnd:
        key = choice.used, choice.mains_hz
        if key not in self._designs:
            self._designs[key] = design(self.recipe, self.timeline.layout, *key)
        return self._designs[key]

    def table(self, front: FrontEnd) -> Table:
        """Folds mostly agree on the front end, so the latest tables are kept."""
        key = front.plan, self.offline
        table = self._tables.pop(key, None) or self._extract(front)
        self._tables[key] = table
        if len(self._tables) > TABLES_KEPT:
            del self._tables[next(iter(self._tables))]
        return table

    def _extract(self, front: FrontEnd) -> Table:
        frames = self.windows.frame
        features, quiet = self.timeline.features_at(front.plan, frames)
        if self.offline:
            features = offline_features(self.timeline, front, self.recipe, frames)
        return Table(features, quiet >= front.warmup_frames)

    def _label_windows(self) -> None:
        unlisted = self.cues[self.cues.label == UNLISTED]
        self.window_labels = label_windows(
            self.timeline, self.windows, self.trials, unlisted, self.vocabulary, self.recipe
        )

    def _frames_apart(self) -> int:
        settings = self.recipe.trials
        pools = [p for band in self.recipe.bands for p in pools_of(band, settings.epoch_frames)]
        width = sum(pool.windows for pool in pools) * len(self._candidates)
        frames = len(self.cues) * settings.epoch_frames if settings.vote else self.timeline.frames
        return max(frames_of(settings.every_ms), math.ceil(frames * width / MOST_TABLE_VALUES))

    def _check_trials(self) -> None:
        labels = self.vocabulary.labels
        blocks = [set(self.trials.block[self.trials.label == i]) for i in range(len(labels))]
        counts = Counter(dict(zip(labels, map(len, blocks), strict=True)))
        if not counts[labels[REST]]:
            del counts[labels[REST]]
            self.notes.append(
                f"No annotation is labelled '{labels[REST]}', so silence is learnt only from the "
                "time between trials. If a label means silence, name it with --rest."
            )
        if few := [label for label, count in counts.items() if count < LEAST_TRIALS]:
            raise RecipeError(
                f"Too few trials of {', '.join(few[:10])}: each label needs {LEAST_TRIALS}, and "
                f"the recordings have {listing(counts)}. Record more, or list the labels to learn "
                'with --set \'trials.labels=["a","b"]\'.'
            )
