"""What a model stores for its spotter. csrc/include/phn_spotter.h defines the fields."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from phonate.schema import Between
from phonate.stages.baseline import Vector
from phonate.stages.orders import Order, channel_orders
from phonate.stages.plan import Plan

Age = Annotated[int, Between(1, 6000)]
Positive = Annotated[float, Between(1e-3, 1e3)]
Share = Annotated[float, Between(0, 1)]
Means = tuple[tuple[Vector, ...], ...]
"""By stage, class, then axis."""

MOST_STAGES = 32
MOST_CORRECTED = 24


# A model stores all these settings, so that it answers as it did whatever later training prefers.
# Format 3 lacks most of them, so their defaults here must stay what they were then.


@dataclass(frozen=True)
class Tracking:
    followed: Share = 0.2
    first_glance: Share = 0.7
    onset_memory: Share = 0.8
    rival_lead: Share = 0.1
    near_ages: Annotated[int, Between(0, 100)] = 5
    words_apart: Age = 45


@dataclass(frozen=True)
class Weighing:
    stage_memory: Share = 0.9
    newest_distance: Share = 0.3
    filler_odds: float = 8.0
    filler_cost: float = 1.5
    vote: Annotated[float, Between(0, 100)] = 0.2
    least_vote: Positive = 0.01
    first_trust: Share = 1.0
    words_for_half_trust: Positive = 6.0
    most_behind: Positive = 12.0


@dataclass(frozen=True)
class Thresholds:
    """At the usual patience."""

    first_presence: float = 2.3
    first_share: float = 4.5
    distance: tuple[float, float] = (1.2, 1.52)
    distance_cost: float = 2.0
    free_distance: float = 0.8
    overlap_cost: float = 2.0
    fixed_spread: Positive = 1.4
    repaired_spread: Positive = 2.0
    first_last_chance: Annotated[int, Between(0, MOST_STAGES)] = 2
    awaits_vote: bool = False


@dataclass(frozen=True)
class Holding:
    kept_share: tuple[Share, Share] = (0.4, 0.7)
    following: tuple[Share, Share] = (0.025, 0.01)
    most_shortfall: Positive = 1.5
    faded: Share = 0.03
    attack_frames: Age = 150


@dataclass(frozen=True)
class Adaptation:
    shared_variance: Positive = 1.0
    own_variance: Positive = 0.1
    temperature: Positive = 5.5
    corrected_twice: Positive = 0.65
    apart: Positive = 2.0
    most_own_variance: Positive = 0.8
    lone_share: Annotated[float, Between(1e-3, 1)] = 0.3
    several_words: Annotated[float, Between(0, 100)] = 4.0
    surprising: Annotated[float, Between(0, 100)] = 1.3
    most_gain: Positive = 0.2
    winning_lead: Positive = 0.22
    losing_total: Annotated[float, Between(0, 100)] = 0.5
    fading: Share = 0.2
    drift: Annotated[float, Between(0, 100)] = 1.8


@dataclass(frozen=True)
class Spotting:
    settling_frames: Age
    first_age: Age
    age_step: Age
    vote_age: Age
    stage_ages: tuple[Age, ...]
    stage_weights: tuple[Positive, ...]
    stage_temperatures: tuple[Positive, ...]
    search_stage: int
    means: Means
    """The words, in the order of the labels, and then the fillers."""
    tracking: Tracking = Tracking()
    weighing: Weighing = Weighing()
    thresholds: Thresholds = Thresholds()
    holding: Holding = Holding()
    adaptation: Adaptation = Adaptation()
    patience: Share = 0.5
    """At 0 a word is named as soon as it leads, and at 1 only once the classifier has voted."""
    stale_vote: Annotated[float, Between(0, 100)] = 0.0
    """Unless 0: once the stored words have moved so far, the classifier, which cannot, is mute."""

    def weighing_after(self, learnt: "Learnt | None", words: int) -> Weighing:
        stale = learnt and 0 < self.stale_vote < learnt.distance_moved(self, words)
        return replace(self.weighing, vote=0) if stale else self.weighing

    def for_levels(self) -> "Spotting":
        """For envelope sensors. A few levels vary little within a recording, so another posture
        lies many spreads away, and often nearer another word: a guess may move the means little."""
        cautious = Adaptation(0.1, 0.03, most_own_variance=0.03, lone_share=0.05)
        return replace(
            self,
            thresholds=replace(self.thresholds, distance=(1.2, 5.0), distance_cost=0.5),
            adaptation=replace(cautious, surprising=0, fading=0, drift=0),
            stale_vote=0.7,
        )

    def for_own_classifier(self) -> "Spotting":
        """The classifier names the words, and the prototypes gain a say as they learn the day."""
        return replace(
            self,
            weighing=replace(self.weighing, vote=1.5, first_trust=0),
            thresholds=replace(self.thresholds, awaits_vote=True),
            stale_vote=0,
        )

    def fits(self, plan: Plan, words: int) -> bool:
        """C trusts these sizes, and a file may hold anything."""
        shape, stages = _shape(self.means), len(self.stage_ages)
        return (
            has_even_windows(plan)
            and len(shape) == 3
            and 2 < stages == shape[0] <= MOST_STAGES
            and stages == len(self.stage_weights) == len(self.stage_temperatures)
            and 0 <= self.search_stage < stages
            and 0 < words <= shape[1]
            and shape[2] % 4 == 0 < shape[2]
        )


@dataclass(frozen=True)
class Corrected:
    word: str | None
    """None if there should have been no event."""
    points: tuple[Vector, ...]
    """By stage, and empty for a stage that the utterance did not reach."""


@dataclass(frozen=True)
class Learnt:
    """What use has added to a model. Without it, the model is as it was trained."""

    order: Order
    offsets: Means
    corrected: tuple[Corrected, ...]
    words: int
    corrections: int
    trusted: bool = False
    """Whether `words` count towards the prototypes' say without adaptation too. Not in format 3."""

    @classmethod
    def nothing(cls, spotting: Spotting, plan: Plan) -> "Learnt":
        zeros = tuple(tuple((0.0,) * len(mean) for mean in stage) for stage in spotting.means)
        return cls(channel_orders(plan)[0], zeros, (), 0, 0)

    def fits(self, spotting: Spotting, plan: Plan, words: list[str]) -> bool:
        stages, _, dims = shape = _shape(spotting.means)
        return (
            self.order in channel_orders(plan)
            and _shape(self.offsets) == shape
            and len(self.corrected) <= MOST_CORRECTED
            and all(each.word in (None, *words) for each in self.corrected)
            and all(len(each.points) == stages for each in self.corrected)
            and all(len(point) in (0, dims) for each in self.corrected for point in each.points)
        )

    def distance_moved(self, spotting: Spotting, words: int) -> float:
        """Of the words' means, in units of how far one utterance lay from its mean in training."""
        squares = np.square(self.offsets)[:, :words].mean(axis=(1, 2))
        return float(np.sqrt(np.average(squares, weights=spotting.stage_weights)))


def has_even_windows(plan: Plan) -> bool:
    """Whether the features make a table of bands by windows by channels."""
    pools = [(plan.channels_of(plan.bands[band]), pool) for band, pool, _ in plan.pool_spans()]
    return len({(channels, pool.windows, pool.step) for channels, pool in pools}) == 1 and all(
        pool.envelope != "waveform" for _, pool in pools
    )


def _shape(values: tuple) -> tuple[int, ...]:
    try:
        return np.shape(values)
    except ValueError:  # ragged
        return ()
