"""The plainest method, and the interface of them all: the classifier judges every frame."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Self

from phonate.model.manifest import Model
from phonate.stages.decision import Rule
from phonate.stages.kernel import Features
from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.dataset.trials import REST
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting.chain import fit_chain
from phonate_trainer.fitting.material import Material, Scorer
from phonate_trainer.models.base import Classifier
from phonate_trainer.models.transforms.steps import Step
from phonate_trainer.recipes.recipe import Recipe

THRESHOLDS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
HOLDS_MS = (30.0, 60.0, 80.0, 150.0, 200.0, 300.0)


@dataclass(frozen=True)
class Method:
    """The class says how to train. An instance holds what was learnt beside the classifier."""

    threshold_on: ClassVar[str] = "the leading word's score"
    """What the rule's threshold is compared with."""
    remembers: ClassVar[bool] = False
    """Whether its scores depend on earlier frames."""
    adapts: ClassVar[bool] = False
    """Whether it learns from its own events, so that its scores depend on the rule."""

    @classmethod
    def own_front_end(cls, study: Study, channels: ChannelChoice) -> FrontEnd | None:
        """What it reads in place of the recipe's bands."""
        return None

    @classmethod
    def fit_classifier(
        cls, study: Study, split: Split, material: Material
    ) -> tuple[Classifier, tuple[str, ...]]:
        """Also gives the channels that `model.select_channels` kept."""
        has_rest = REST in material.labels
        return fit_chain(
            study.recipe, material.front, material.examples, has_rest, material.is_word
        )

    @classmethod
    def learn(cls, study: Study, split: Split, material: Material) -> Self:
        return cls()

    @classmethod
    def rules(cls, recipe: Recipe) -> list[Rule]:
        """All that the recipe leaves open. A limit on false events opens threshold and hold."""
        given, limited = recipe.decision, recipe.decision.max_false_per_minute
        thresholds = THRESHOLDS if limited else [each for each in THRESHOLDS if each <= 0.9]
        holds_ms = HOLDS_MS if limited or not recipe.trials.align else HOLDS_MS[1:4]
        options = product(
            thresholds if limited or given.threshold is None else [given.threshold],
            holds_ms if limited or given.hold_ms is None else [given.hold_ms],
        )
        fixed = given.refractory_ms, given.smooth_ms
        return [Rule(*each, *fixed, agreement=given.agreement or 0.0) for each in options]

    def around(self, cued: Scorer) -> Scorer:
        """The model's main graph, given the classifier of whole trials."""
        return cued

    def after(self, step: Step) -> Self:
        """The same, for wider features from which `step` takes those that it was fitted to."""
        return self

    def added_to(self, model: Model, examples: Features) -> Model:
        """With all that the method keeps outside the main graph, checked on these examples."""
        return model
