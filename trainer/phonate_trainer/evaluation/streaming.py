"""A fold's held-out time as its decoder hears it, and the events that each rule would raise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.stages.baseline import Calibration
from phonate.stages.decision import Decision, Rule
from phonate_trainer.dataset.task import Task
from phonate_trainer.dataset.timeline import Labels, Mask
from phonate_trainer.evaluation.outcome import Outcome, score_events
from phonate_trainer.evaluation.replay import NO_EVENT, Decoded, decode
from phonate_trainer.fitting.export import to_bare_model
from phonate_trainer.fitting.trained import Trained
from phonate_trainer.recipes.recipe import Recipe


@dataclass(frozen=True)
class Stream:
    decoded: Decoded
    adapting: Model | None
    """The model, if it learns from its own events. Another rule then gives other scores."""

    def fired(self, task: Task, rule: Rule) -> Labels:
        decoded, vocabulary = self.decoded, task.vocabulary
        if self.adapting and rule == self.adapting.manifest.rule:
            return decoded.fired
        if self.adapting:
            held = task.timeline.mask(decoded.frames, decoded.frames)
            return decode(task, Decoder(self.adapting.changed(rule=rule)), held).fired
        fired = np.empty_like(decoded.fired)
        for rows in task.timeline.runs(decoded.frames):
            decision = Decision(rule, vocabulary.labels, vocabulary.silent)
            fired[rows] = decision.run(decoded.scores[rows], decoded.valid[rows])
        return fired


def stream(
    recipe: Recipe, task: Task, trained: Trained, held: Mask, calibration: Calibration | None = None
) -> Stream:
    method = trained.method
    model = to_bare_model(recipe, task, trained, method.rules(recipe)[0], checked=False)
    model = model.changed(calibration=calibration)
    decoded = decode(task, Decoder(model, adapt=method.adapts), held)
    return Stream(decoded, model if method.adapts else None)


def judge(
    task: Task, streams: Sequence[Stream], rules: Sequence[Rule], tolerance_s: float
) -> Outcome:
    """Each stream has its own rule."""
    fired = np.full(task.timeline.frames, NO_EVENT)
    held, live = np.zeros((2, task.timeline.frames), bool)
    for each, rule in zip(streams, rules, strict=True):
        frames = each.decoded.frames
        held[frames], live[frames], fired[frames] = True, each.decoded.valid, each.fired(task, rule)
    frames = np.flatnonzero(fired != NO_EVENT)
    return score_events(task, frames, fired[frames], held, live, tolerance_s)
