"""A network reads the waveform, carries state from frame to frame, and judges each."""

from dataclasses import dataclass
from importlib import import_module

from phonate_trainer.dataset.channels import ChannelChoice
from phonate_trainer.dataset.splits import Split
from phonate_trainer.dataset.study import Study
from phonate_trainer.features.front_end import FrontEnd
from phonate_trainer.fitting.material import Material
from phonate_trainer.fitting.methods.frames import Method
from phonate_trainer.models.base import Classifier

TRAINING = "phonate_trainer.cnn.training"
"""Imported only when asked for, since it needs torch."""


@dataclass(frozen=True)
class ByNetwork(Method):
    remembers = True

    @classmethod
    def own_front_end(cls, study: Study, channels: ChannelChoice) -> FrontEnd:
        layout = study.task.timeline.layout
        return import_module(TRAINING).waveform_front_end(study.recipe, layout, channels)

    @classmethod
    def fit_classifier(
        cls, study: Study, split: Split, material: Material
    ) -> tuple[Classifier, tuple[str, ...]]:
        task, front = material.timing.task, material.front
        allowed = split.allowed(task.timeline, front.reach_frames)
        frames, fit = material.windows.frame[material.used], import_module(TRAINING).fit_network
        return fit(study.recipe, task, front, allowed, frames, material.examples), ()
