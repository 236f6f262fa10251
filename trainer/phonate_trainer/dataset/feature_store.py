"""A recipe's features at any frames. Folds mostly ask for the same, so the latest are kept."""

from dataclasses import dataclass
from functools import cached_property

from phonate.stages.kernel import Features
from phonate_trainer.dataset.bridging import over_lossy_link
from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.offline import offline_features
from phonate_trainer.dataset.timeline import Frames, Mask, Timeline
from phonate_trainer.features.bridge import bridge_for
from phonate_trainer.features.front_end import FrontEnd, design
from phonate_trainer.recipes.recipe import Recipe

MOST_TABLE_VALUES = 40_000_000
"""Frames are taken further apart rather than hold more than this in one table."""
MOST_KEPT_VALUES = 2 * MOST_TABLE_VALUES
MOST_KEPT_TABLES = 8


@dataclass(frozen=True)
class Table:
    """Row for row with the frames that were asked for."""

    features: Features
    valid: Mask


class FeatureStore:
    def __init__(self, timeline: Timeline, recipe: Recipe, offline: bool = False) -> None:
        """If `offline`, the features are a paper's non-causal ones, which cannot be deployed."""
        self.timeline, self.offline, self._recipe = timeline, offline, recipe
        self._designs: dict[object, FrontEnd] = {}
        self._tables: dict[object, Table] = {}

    @cached_property
    def lossy(self) -> "FeatureStore":
        """Of the same recordings, as they would come over a poor radio link."""
        bridge = bridge_for(self._recipe, self.timeline.layout)
        recordings = [over_lossy_link(each, bridge) for each in self.timeline.recordings]
        return FeatureStore(Timeline(recordings), self._recipe)

    def front_end(self, choice: ChannelChoice) -> FrontEnd:
        key = choice.used, choice.mains_hz, choice.effort
        if key not in self._designs:
            self._designs[key] = design(self._recipe, self.timeline.layout, *key)
        return self._designs[key]

    def table(self, front: FrontEnd, frames: Frames) -> Table:
        key, kept = (front.plan, frames.tobytes()), self._tables
        table = kept.pop(key, None) or self._extract(front, frames)
        while len(kept) >= MOST_KEPT_TABLES or (
            kept and sum(t.features.size for t in (table, *kept.values())) > MOST_KEPT_VALUES
        ):
            kept.pop(next(iter(kept)), None)
        kept[key] = table
        return table

    def _extract(self, front: FrontEnd, frames: Frames) -> Table:
        features, quiet = self.timeline.features_at(front.plan, frames)
        if self.offline:
            features = offline_features(self.timeline, front, self._recipe, frames)
        return Table(features, quiet >= front.warmup_frames)
