"""A decoder that has been fitted, and is not yet a model."""

from dataclasses import dataclass, replace

from phonate.stages.baseline import Baseline
from phonate.stages.kernel import Features
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting.material import Material, Scorer
from phonate_trainer.fitting.methods import Method
from phonate_trainer.fitting.own import Own


@dataclass(frozen=True)
class Trained:
    material: Material
    cued: Scorer
    """Names a window that is known to hold a whole trial."""
    method: Method
    """With what it has learnt of when to ask the classifier."""
    selected: tuple[str, ...]
    """The channels kept by `model.select_channels`."""
    own: Own | None = None
    """If the study has an estimator."""

    @property
    def live(self) -> Scorer:
        """What the model's main graph holds."""
        return self.method.around(self.cued)

    def template(self) -> "Trained":
        """The same decoder, with a slot in place of the estimator."""
        assert self.own
        return replace(self, cued=Scorer(self.own.template, self.cued.labels))

    @property
    def front(self) -> FrontEnd:
        return self.material.front

    @property
    def learnt(self) -> Features:
        return self.material.examples.features

    @property
    def baseline(self) -> Baseline:
        return Baseline.of(self.learnt, self.material.examples.rest)
